"""Making every failed password check take the same time, whatever the user's hash format."""

import time
from collections.abc import Callable

from ..common import hashing

_MAX_COSTS = 100
_LONGEST_WAIT = 2
_MARGIN = 1.1  # for the variation in the time of the slowest format


class FailureTimer:
    """Delays a failed check until the slowest format that this process has seen would have ended.

    Without this, the time would tell a user with an old hash from an unknown user, for whom we run
    bcrypt. An app that has only current hashes never waits.
    """

    def __init__(self) -> None:
        self._seconds: dict[str | int, float] = {}  # by format and cost, or by bcrypt's rounds

    def run(self, check: Callable[[], bool], cost: str | int, rounds: int) -> bool:
        """Run a check. ``cost`` is that of the stored hash, and ``rounds`` that of new hashes."""
        started_at = time.perf_counter()
        if self._measure(cost, check):
            return True
        if rounds not in self._seconds:
            self._measure(rounds, lambda: hashing.verify_chosen("", None, rounds))
        if len(self._seconds) > 1:
            # One very slow hash must not hold up every login, but our own time is never cut short.
            slowest = min(max(list(self._seconds.values())), _LONGEST_WAIT)
            target = _MARGIN * max(slowest, self._seconds[rounds])
            time.sleep(max(0, target - (time.perf_counter() - started_at)))
        return False

    def _measure(self, cost: str | int, check: Callable[[], bool]) -> bool:
        started_at = time.perf_counter()
        is_right = check()
        seconds = time.perf_counter() - started_at
        if cost in self._seconds or isinstance(cost, int) or len(self._seconds) < _MAX_COSTS:
            self._seconds[cost] = 0.75 * self._seconds.get(cost, seconds) + 0.25 * seconds
        return is_right
