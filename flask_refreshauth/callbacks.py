"""Calling the app's callbacks and signal receivers, which may be async."""

import sys
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from types import CoroutineType
from typing import Any

from flask import current_app


def make_sync(callback: Callable[..., Any]) -> Callable[..., Any]:
    """Return a plain function that runs ``callback`` to completion, also in an async view."""
    if callback is None:  # Registering None removes a callback.
        return callback

    def call(*args: Any, **kwargs: Any) -> Any:
        # Only the result shows that a lambda or a decorator hides an async function. An awaitable
        # that was passed on instead of being awaited would count as a user.
        result = callback(*args, **kwargs)
        # inspect.isawaitable is true for every LocalProxy, such as Flask-Login's current_user.
        return _wait_for(result) if hasattr(result.__class__, "__await__") else result

    return call


def _wait_for(awaitable: Awaitable[Any]) -> Any:
    async def run() -> Any:
        result = await awaitable
        while type(result) is CoroutineType:  # The callback's return statement lacks an await.
            result = await result
        return result

    def call() -> Any:
        # Older versions of asgiref use the loop of the thread in which the function was wrapped.
        return current_app.ensure_sync(run)()

    if not _is_in_event_loop():
        return call()
    # This thread's loop is busy with the view that called us, so the callback needs another
    # thread. The copied context gives it the same request and the same database session.
    with ThreadPoolExecutor(1) as executor:
        return executor.submit(copy_context().run, call).result()


def _is_in_event_loop() -> bool:
    asyncio = sys.modules.get("asyncio")
    try:
        return asyncio is not None and asyncio.get_running_loop() is not None
    except RuntimeError:
        return False
