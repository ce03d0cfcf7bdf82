"""Lets the throttle see what ``verify_password`` answered inside the app's authenticator."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# The list is shared, so it also works from a copy of the context, as in an async callback.
_results: ContextVar[list[bool] | None] = ContextVar("refreshauth_password_checks", default=None)


def record_password_check(is_right: bool) -> None:
    if (results := _results.get()) is not None:
        results.append(is_right)


@contextmanager
def collecting_password_checks(results: list[bool]) -> Iterator[None]:
    token = _results.set(results)
    try:
        yield
    finally:
        _results.reset(token)
