"""``require_token``: where it can be put."""

import inspect
from collections.abc import Callable, Iterable
from datetime import timedelta
from functools import wraps
from typing import Any, TypeVar, overload

from flask import Blueprint
from flask.views import View

from ..common import values
from ..common.scopes import Scopes, parse_scopes
from .requirement import Requirement

Target = TypeVar("Target", bound=Callable[..., Any] | Blueprint)


class Guard:
    def __init__(self, requirement: Requirement) -> None:
        self._enforce = requirement.enforce

    @overload
    def __call__(self, /) -> None: ...
    @overload
    def __call__(self, target: Target, /) -> Target: ...
    def __call__(self, target: Any = None, /) -> Any:
        if target is None:  # as a before_request function
            return self._enforce()
        if isinstance(target, Blueprint):
            target.before_request(self._enforce)
            return target
        if isinstance(target, type) and issubclass(target, View):
            target.dispatch_request = self._wrap(target.dispatch_request)  # type: ignore[method-assign]
            return target
        if not callable(target):
            raise TypeError("require_token takes keywords, as in require_token(scopes='read').")
        return self._wrap(target)

    def _wrap(self, view: Callable[..., Any]) -> Callable[..., Any]:
        enforce = self._enforce

        @wraps(view)
        def guarded(*args: Any, **kwargs: Any) -> Any:
            enforce()
            return view(*args, **kwargs)

        @wraps(view)
        async def guarded_async(*args: Any, **kwargs: Any) -> Any:
            enforce()
            return await view(*args, **kwargs)

        return guarded_async if inspect.iscoroutinefunction(view) else guarded


@overload
def require_token(target: Target, /) -> Target: ...
@overload
def require_token(
    *,
    scopes: Scopes | None = None,
    roles: str | Iterable[str] | None = None,
    optional: bool = False,
    max_age: float | timedelta | None = None,
) -> Guard: ...
def require_token(
    target: Any = None,
    /,
    *,
    scopes: Scopes | None = None,
    roles: str | Iterable[str] | None = None,
    optional: bool = False,
    max_age: float | timedelta | None = None,
) -> Any:
    """Protect a view function, a view class or a blueprint.

    The token must have all of ``scopes``, and all of ``roles`` in its "roles" claim. ``max_age``
    (seconds or a timedelta) bounds the time since the user logged in. With ``optional``, a request
    that has no token gets through and ``current_token`` is falsy; a bad token is still refused.
    """
    checked = values.check_all(
        {"scopes": scopes, "roles": roles, "max_age": max_age},
        {
            "scopes": parse_scopes,
            "roles": values.several(values.text),
            "max_age": values.duration(0),
        },
    )
    guard = Guard(Requirement(optional=optional, **checked))
    return guard if target is None else guard(target)
