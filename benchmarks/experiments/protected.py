"""What a token check adds to a request, for every contender."""

from functools import partial

from benchmarks.contenders.roster import EVERYONE, JWT_EXTENDED, OURS
from benchmarks.harness.audit import audit_protected_route
from benchmarks.harness.driver import Driver
from benchmarks.harness.lab import Lab
from benchmarks.harness.rounds import median_times
from benchmarks.harness.workers import call_all
from benchmarks.report.findings import Findings, Panel, Table, at_most, faster_than, microseconds

UNPROTECTED, SEEN, UNSEEN = "unprotected route", "token seen before", "token never seen"
# Each unseen token costs a login, so those batches are the smallest.
BATCHES = {
    UNPROTECTED: (Driver.time_unprotected, 40),
    SEEN: (Driver.time_seen_tokens, 40),
    UNSEEN: (Driver.time_unseen_tokens, 15),
}


def run(lab: Lab) -> Findings:
    workers = lab.everyone
    call_all(workers, audit_protected_route)
    batches = {
        (worker.entry, work): partial(worker.call, *batch)
        for worker in workers
        for work, batch in BATCHES.items()
    }
    time = median_times(batches, lab.effort.rounds)

    table = Table(
        "Protected request",
        "Whole WSGI requests. The unprotected route is in the same app, and answers the same way.",
        ["contender", *BATCHES],
        [[e.label, *(microseconds(time[e, work]) for work in BATCHES)] for e in EVERYONE],
    )
    overhead = time[OURS, SEEN] / time[OURS, UNPROTECTED]
    lead = {work: time[JWT_EXTENDED, work] / time[OURS, work] for work in (SEEN, UNSEEN)}
    verdicts = [
        at_most(f"protected request, {SEEN}", 1.2, "an unprotected route", overhead),
        faster_than(f"protected request, {SEEN}", 3, JWT_EXTENDED.label, lead[SEEN]),
        faster_than(f"protected request, {UNSEEN}", 1.25, JWT_EXTENDED.label, lead[UNSEEN]),
    ]
    bars = {entry.label: time[entry, SEEN].median for entry in EVERYONE}
    bars[f"{OURS.label}, new token"] = time[OURS, UNSEEN].median
    return Findings([table], verdicts, Panel("Protected request, median time", bars))
