"""Refreshes from more workers than the database has connections for them."""

from contextlib import ExitStack
from functools import partial

from benchmarks.contenders.roster import OURS
from benchmarks.experiments.throughput import measure, refresh_load
from benchmarks.harness import gunicorn, wrk
from benchmarks.harness.daemons import pgbouncer
from benchmarks.harness.lab import Lab
from benchmarks.harness.postgres import run_sql
from benchmarks.harness.rounds import Series, interleave
from benchmarks.harness.workers import installed_workers
from benchmarks.report.findings import Findings, Table, with_spread

WORKERS = 8
POOL_SIZE = 3
# This leaves out the connections of this query and of the process that starts the sessions.
COUNT_CONNECTIONS = (
    "SELECT count(*) - 2 FROM pg_stat_activity "
    "WHERE datname = current_database() AND backend_type = 'client backend'"
)


def run(lab: Lab) -> Findings:
    with ExitStack() as stack:
        direct, pooled = stack.enter_context(installed_workers(OURS, OURS))
        urls = {
            direct: direct.database_url,
            pooled: stack.enter_context(pgbouncer(pooled.database_url, POOL_SIZE)),
        }
        trials = {}
        for worker, url in urls.items():
            server = stack.enter_context(gunicorn.serve(OURS, url, WORKERS))
            server.wait_until_idle()
            trials[worker] = partial(measure, worker, server, refresh_load, lab.effort.load_seconds)
        outcomes = interleave(trials, lab.effort.slow_rounds + 1)
        rows = [
            [
                label,
                with_spread(Series.of(each.per_second for each in outcomes[worker][1:]), 1, 0),
                str(run_sql(worker.database_url, COUNT_CONNECTIONS)),
            ]
            for label, worker in (("direct", direct), ("through PgBouncer", pooled))
        ]
    note = (
        f"{WORKERS} sync workers and {wrk.CONNECTIONS} connections from wrk, which checks every "
        f"response. PgBouncer is in transaction mode with a pool of {POOL_SIZE}, on the same "
        "cores. The engine has its default options."
    )
    header = ["route to PostgreSQL", "refreshes per second", "server connections"]
    return Findings([Table("Through a pooler", note, header, rows)])
