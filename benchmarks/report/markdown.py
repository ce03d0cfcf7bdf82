"""Findings as Markdown."""

from benchmarks.report.findings import Findings, Table

HOW_TO_READ = (
    "A figure is the median over interleaved rounds, with the quartiles in brackets. "
    "Ratios are taken within each round."
)


def render_table(table: Table) -> str:
    rows = [table.header, ["---"] * len(table.header), *table.rows]
    lines = "\n".join(f"| {' | '.join(row)} |" for row in rows)
    return f"### {table.title}\n\n{table.note}\n\n{lines}"


def render(findings: list[Findings], machine: Table) -> str:
    verdicts = [
        [verdict.work, verdict.target, verdict.measured, "met" if verdict.met else "**missed**"]
        for finding in findings
        for verdict in finding.verdicts
    ]
    targets = Table("Targets", HOW_TO_READ, ["work", "target", "measured", "result"], verdicts)
    tables = [targets, *(table for finding in findings for table in finding.tables), machine]
    return "\n\n".join(render_table(table) for table in tables if table.rows)
