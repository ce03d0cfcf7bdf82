"""Calling the app's callbacks and signal receivers, which may be async."""

import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from functools import partial
from inspect import iscoroutinefunction
from typing import Any

from flask import current_app


def make_sync(callback: Callable[..., Any]) -> Callable[..., Any]:
    """Return a plain function that runs ``callback`` to completion, also in an async view."""
    is_async = iscoroutinefunction(callback) or iscoroutinefunction(type(callback).__call__)
    return partial(_run_async, callback) if is_async else callback


def _run_async(callback: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Any:
    async def run() -> Any:
        return await callback(*args, **kwargs)

    call = current_app.ensure_sync(run)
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
