"""The one source of time. Call it as ``clock.now()``, so that the pytest plugin can replace it."""

import time


def now() -> float:
    """Return the seconds since the Unix epoch."""
    return time.time()
