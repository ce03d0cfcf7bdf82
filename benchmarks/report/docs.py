"""The generated parts of the performance page."""

from pathlib import Path

from benchmarks.harness.errors import BenchmarkError

PAGE = Path(__file__).parents[2] / "docs" / "performance.md"
START, END = "<!-- results -->", "<!-- /results -->"


def prose_around_results() -> tuple[str, str]:
    page = PAGE.read_text(encoding="utf-8") if PAGE.exists() else ""
    before, _, rest = page.partition(START)
    _, found, after = rest.partition(END)
    if not found:
        raise BenchmarkError(f"{PAGE} needs a line {START} and, after it, a line {END}")
    return before, after


def write_docs(results: str, chart: str) -> None:
    before, after = prose_around_results()
    PAGE.write_text(f"{before}{START}\n\n{results}\n\n{END}{after}", encoding="utf-8")
    PAGE.with_suffix(".svg").write_text(chart, encoding="utf-8")
