"""Making every failed password check take the same time, whatever the user's hash format."""

import time
from collections.abc import Callable

from ..common import hashing
from .formats import StoredHash

_MAX_COSTS = 100
_LONGEST_WAIT = 2


class FailureTimer:
    """Delays a failed check until the slowest format that this process has seen would have ended.

    Without this, the time would tell a user with an old hash from an unknown user, for whom we run
    bcrypt. An app that has only current hashes never waits.
    """

    def __init__(self) -> None:
        self._seconds: dict[str | int, float] = {}  # by format and cost, or by our own rounds

    def check_own_format(self, password: str, hashed: str | None, rounds: int) -> bool:
        started_at = time.perf_counter()
        is_right = self._run_bcrypt(password, hashed, rounds)
        if not is_right and len(self._seconds) > 1:
            self._wait(started_at)
        return is_right

    def check_other_format(self, stored: StoredHash, password: str, rounds: int) -> bool:
        started_at = time.perf_counter()
        if self._measure(stored.cost, lambda: stored.matches(password)):
            return True
        if rounds not in self._seconds:
            self._run_bcrypt(password, None, rounds)
        self._wait(started_at)
        return False

    def _run_bcrypt(self, password: str, hashed: str | None, rounds: int) -> bool:
        return self._measure(rounds, lambda: hashing.verify_chosen(password, hashed, rounds))

    def _measure(self, cost: str | int, check: Callable[[], bool]) -> bool:
        started_at = time.perf_counter()
        is_right = check()
        seconds = time.perf_counter() - started_at
        if cost in self._seconds or isinstance(cost, int) or len(self._seconds) < _MAX_COSTS:
            self._seconds[cost] = 0.75 * self._seconds.get(cost, seconds) + 0.25 * seconds
        return is_right

    def _wait(self, started_at: float) -> None:
        # The margin covers the slowest format's own variation.
        target = min(1.1 * max(list(self._seconds.values())), _LONGEST_WAIT)
        time.sleep(max(0, target - (time.perf_counter() - started_at)))
