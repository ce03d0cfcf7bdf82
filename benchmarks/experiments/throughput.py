"""Requests per second through gunicorn, for every contender."""

from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Any

from benchmarks.contenders.contract import USER_IDS, bearer_request
from benchmarks.contenders.roster import EVERYONE, JWT_EXTENDED_BLOCKLIST, OURS, TOOLKIT_HASHED
from benchmarks.harness import gunicorn, wrk
from benchmarks.harness.driver import Driver
from benchmarks.harness.lab import Lab
from benchmarks.harness.rounds import Series, interleave
from benchmarks.harness.workers import Worker
from benchmarks.report.findings import Findings, Table, faster_than, with_spread

SESSIONS = 2 * wrk.CONNECTIONS


def protected_load(driver: Driver[Any]) -> wrk.Load:
    # wrk cannot tell which request a response answers, so all the tokens have one subject.
    user_id = USER_IDS[0]
    tokens = [driver.contender.log_in(user_id).access for _ in range(SESSIONS)]
    template = bearer_request(wrk.TOKEN_PLACEHOLDER)
    return wrk.Load(template, tokens, [f'"subject": ?"{user_id}"'], rotating=False)


def refresh_load(driver: Driver[Any]) -> wrk.Load:
    tokens = [pair.refresh for _, pair in driver.log_in(SESSIONS)]
    template = driver.contender.refresh_request(wrk.TOKEN_PLACEHOLDER)
    fields = driver.contender.token_fields
    patterns = [f'"{field}": ?"([^"]+)"' for field in (fields.refresh, fields.access)]
    return wrk.Load(template, tokens, patterns, rotating=True)


LOADS = {"protected requests": protected_load, "refreshes": refresh_load}


def measure(
    worker: Worker,
    server: gunicorn.Server,
    prepare: Callable[[Driver[Any]], wrk.Load],
    seconds: float,
) -> wrk.Outcome:
    if worker.entry == TOOLKIT_HASHED and prepare is refresh_load:
        seconds += 2  # Otherwise too few requests would finish.
    # Each run gets new sessions, because wrk loses the tokens of its last requests when it stops.
    return wrk.apply_load(server, worker.call(prepare), seconds)


def run(lab: Lab) -> Findings:
    workers = lab.everyone
    with ExitStack() as stack:
        servers = {w: stack.enter_context(gunicorn.serve(w.entry, w.database_url)) for w in workers}
        for server in servers.values():
            server.wait_until_idle()
        trials = {
            (worker.entry, work): partial(measure, worker, server, prepare, lab.effort.load_seconds)
            for worker, server in servers.items()
            for work, prepare in LOADS.items()
        }
        outcomes = interleave(trials, lab.effort.slow_rounds)

    rows = []
    for entry in EVERYONE:
        runs = [outcomes[entry, work] for work in LOADS]
        rates = [with_spread(Series.of(o.per_second for o in rounds), 1, 0) for rounds in runs]
        busiest = max(outcome.cpu_share for rounds in runs for outcome in rounds)
        rows.append([entry.label, *rates, f"{busiest:.0%}"])
    note = (
        f"{gunicorn.WORKERS} sync workers and {wrk.CONNECTIONS} connections from wrk, which checks "
        "every response. The last column is the most of one core that wrk used in any run."
    )
    header = ["contender", *(f"{work} per second" for work in LOADS), "wrk's CPU"]
    ours, peer = (
        Series.of(outcome.per_second for outcome in outcomes[entry, "refreshes"])
        for entry in (OURS, JWT_EXTENDED_BLOCKLIST)
    )
    verdict = faster_than("refreshes over gunicorn", 1.3, JWT_EXTENDED_BLOCKLIST.label, ours / peer)
    return Findings([Table("Over gunicorn", note, header, rows)], [verdict])
