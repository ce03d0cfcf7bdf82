"""Limiting how often one address can make us store a client or fetch a document."""

import math

from flask import Request

from ...common import clock
from ...common.errors import OAuthError
from ...services import Services
from ...storage.throttles import Counter, ThrottleStore
from ...users.throttle import network_of
from ...web.callers import caller_address

_WINDOW = 3600


def too_many(cause: str, wait: float) -> OAuthError:
    seconds = max(1, math.ceil(wait))
    return OAuthError(
        "temporarily_unavailable",
        f"{cause} Try again in {seconds} s.",
        429,
        {"Retry-After": str(seconds)},
        reason="throttled",
    )


class RateLimit:
    """Counts attempts in the table of the limits on guessing, which all workers share."""

    def __init__(self, services: Services, per_hour: int) -> None:
        self._services = services
        self._store = ThrottleStore(services.database, services.tables)
        self._per_hour = per_hour

    def count(self, request: Request, kind: str) -> None:
        """Count one attempt and commit, or raise a 429."""
        network = network_of(caller_address(request))
        ids = [self._services.throttle.limit(self._per_hour, kind, network).counter_id]
        database, store = self._services.database, self._store
        # This only reads, so a flood of refused requests takes no lock.
        database.transaction(lambda: [self._increased(each) for each in store.get(ids)])
        database.transaction(lambda: store.save(self._increased(store.lock(ids)[0])))

    def _increased(self, counter: Counter) -> Counter:
        now = clock.now()
        if now >= counter.failures_until:
            return counter._replace(failures=1, failures_until=now + _WINDOW)
        if counter.failures >= self._per_hour:
            cause = "Too many clients have been registered from this address."
            raise too_many(cause, counter.failures_until - now)
        return counter._replace(failures=counter.failures + 1)
