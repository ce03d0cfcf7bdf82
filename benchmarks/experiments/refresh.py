"""A refresh on PostgreSQL, for every contender."""

from functools import partial

from benchmarks.contenders.roster import AUTHLIB, EVERYONE, OURS, TOOLKIT_PLAIN
from benchmarks.harness.audit import audit_refresh
from benchmarks.harness.driver import Driver
from benchmarks.harness.lab import Lab
from benchmarks.harness.postgres import run_sql
from benchmarks.harness.rounds import median_times
from benchmarks.harness.workers import call_all
from benchmarks.report.findings import Findings, Panel, Table, faster_than, milliseconds, times

BATCH = 15


def run(lab: Lab) -> Findings:
    workers = lab.everyone
    call_all(workers, audit_refresh)
    call_all(workers, Driver.open_sessions, lab.effort.sessions)
    for worker in workers:
        run_sql(worker.database_url, "ANALYZE")
    batches = {w.entry: partial(w.call, Driver.time_refreshes, BATCH) for w in workers}
    time = median_times(batches, lab.effort.rounds)

    relative = {entry: time[entry] / time[OURS] for entry in EVERYONE}
    table = Table(
        "Refresh on PostgreSQL",
        f"Whole WSGI requests, taking turns on {lab.effort.sessions:,} sessions. "
        "Flask-JWT-Extended and Simple JWT have no client to authenticate. With no blocklist, "
        "Flask-JWT-Extended writes nothing, and the old refresh token still works.",
        ["contender", "refresh", f"against {OURS.label}"],
        [[e.label, milliseconds(time[e]), "" if e == OURS else times(relative[e])] for e in time],
    )
    verdicts = [
        faster_than("refresh", factor, peer.label, relative[peer])
        for peer, factor in ((AUTHLIB, 2), (TOOLKIT_PLAIN, 6))
    ]
    bars = {entry.label: series.median for entry, series in time.items()}
    return Findings([table], verdicts, Panel("Refresh on PostgreSQL, median time", bars))
