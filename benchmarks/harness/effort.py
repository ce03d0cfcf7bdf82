"""How much work a run does."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Effort:
    rounds: int
    #: Logins that each contender's refreshes take turns on.
    sessions: int
    many_sessions: int
    revocations: int
    distinct_tokens: int
    #: For trials that take seconds each.
    slow_rounds: int
    load_seconds: int


FULL = Effort(
    rounds=40,
    sessions=1_000,
    many_sessions=1_000_000,
    revocations=100_000,
    distinct_tokens=1_000_000,
    slow_rounds=3,
    load_seconds=2,
)
QUICK = Effort(
    rounds=2,
    sessions=25,
    many_sessions=2_000,
    revocations=1_000,
    distinct_tokens=2_000,
    slow_rounds=1,
    load_seconds=1,
)
