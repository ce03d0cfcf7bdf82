"""Finding guards that are in the wrong place, and applying those whose purpose is certain."""

from collections.abc import Iterable, Iterator
from typing import Any

from flask import Flask

from ...internals.flask_apps import (
    Hook,
    hooks_of,
    replace_before_request,
    replace_views,
    view_of,
    views_of,
)
from ...internals.flask_extensions import socket_handlers_of
from ...internals.python_code import names_used_by
from ..guard.anonymous import is_marked
from ..guard.decorator import Guard, as_guard
from ..guard.requirement import Requirement
from ..guard.wrapping import (
    is_bypassing_guard,
    layers_of,
    needs_token,
    requirements_of,
    skipped_wrappings,
)
from ..transport import BLUEPRINT_NAME
from .view_problems import view_problems

_GUARD_THE_APP = "Apply it to the app or the blueprint, as in require_token(app)."


def find_guard_problems(app: Flask) -> list[str]:
    """Return a message for each use of a guard that probably does not do what was intended."""
    views = views_of(app)
    problems = [problem for hook in hooks_of(app) for problem in _hook_problems(app, hook)]
    problems = [*dict.fromkeys(problems), *_extension_problems(app), *_socket_io_problems(app)]
    in_use = _wrappings_in_use(views.values())
    for endpoint, view in views.items():
        problems += _order_problems(endpoint, view, in_use[_function_id(view)])
        problems += view_problems(endpoint, view)
    return problems


def is_guarded(app: Flask, endpoint: str) -> bool:
    """Return False only if the view is a plain function with no sign of a guard."""
    view = view_of(app, endpoint)
    functions = [*layers_of(view), *_before_request(app, endpoint)]
    return hasattr(view, "view_class") or any(
        as_guard(each) or needs_token(each) or "verify_request" in names_used_by(each)
        for each in functions
    )


def apply_misplaced_guards(app: Flask) -> None:
    """Make guards work that were passed to ``before_request`` or written above a route."""
    for hook in hooks_of(app):
        if hook.decorator == "before_request" and (guard := as_guard(hook.function)):
            guarded: Any = app if hook.blueprint is None else app.blueprints.get(hook.blueprint)
            replace_before_request(app, hook, guard.hook_for(guarded))
    # The views are read and replaced all at once. A concurrent request that saw only one of a
    # function's endpoints protected would conclude that the others are meant to be public.
    views, protected = views_of(app), {}
    in_use = _wrappings_in_use(views.values())
    for endpoint, view in views.items():
        for requirement in _lost_decorators(view, in_use[_function_id(view)]):
            protected[endpoint] = view = Guard(requirement).protect(view)
    replace_views(app, protected)


def _order_problems(endpoint: str, view: object, in_use: set[Requirement | None]) -> Iterator[str]:
    if _lost_decorators(view, in_use):
        yield (
            f"@require_token is above the route decorator of {endpoint!r}. The extension protects "
            "the view anyway, but the route decorator should come first."
        )
    elif is_bypassing_guard(view):
        yield (
            f"The view {endpoint!r} is registered without the require_token that was applied to "
            "its function, so that guard does not protect it. Apply require_token before the "
            "route is added. If the view is meant to be public, give it a function of its own."
        )
    if None not in in_use and any(each.requirement is None for each in skipped_wrappings(view)):
        yield (
            f"allow_anonymous has no effect on {endpoint!r}, because the route was added first. "
            "Put @allow_anonymous below the route decorator."
        )


def _hook_problems(app: Flask, hook: Hook) -> Iterator[str]:
    decorator, blueprint, function = hook
    name = getattr(function, "__name__", type(function).__name__)
    if decorator in ("after_request", "teardown_request"):
        if as_guard(function) or requirements_of(function) or is_bypassing_guard(function):
            yield (
                f"require_token is used with {decorator}, which runs after the view, so it "
                f"protects nothing. {_GUARD_THE_APP}"
            )
    elif is_bypassing_guard(function):
        advice = "Put it below that decorator." if decorator == "errorhandler" else _GUARD_THE_APP
        yield f"require_token is above {decorator} on {name!r}, so it protects nothing. {advice}"
    runs_for_logins = (decorator, blueprint) == ("before_request", None)
    is_decorated = hasattr(function, "__wrapped__") and needs_token(function)
    if is_decorated and runs_for_logins and BLUEPRINT_NAME in app.blueprints:
        yield (
            f"require_token on the before_request function {name!r} also blocks the "
            "token routes, so nobody can log in. Use require_token(app) instead."
        )


def _socket_io_problems(app: Flask) -> Iterator[str]:
    if (found := socket_handlers_of(app)) is None:
        yield (
            "Misplaced guards on Socket.IO handlers cannot be found with this version of "
            "python-socketio. Install an earlier version, or upgrade Flask-RefreshAuth."
        )
        return
    functions, objects = found
    open_namespaces = {name for name, each in objects.items() if not hasattr(each, "on_connect")}
    for namespace, handlers in functions.items():
        if "connect" not in handlers and not all(map(needs_token, handlers.values())):
            open_namespaces.add(namespace)
        for event, handler in handlers.items():
            if is_bypassing_guard(handler):
                yield (
                    f"require_token is above @socketio.on for the event {event!r}, so it protects "
                    "nothing. Put it below that decorator."
                )
    if any(as_guard(each) or needs_token(each) for each in _before_request(app)):
        for namespace in sorted(open_namespaces):
            yield (
                f"The app's require_token does not cover the Socket.IO namespace {namespace!r}. "
                "Add a connect handler that calls verify_token."
            )


def _extension_problems(app: Flask) -> Iterator[str]:
    for name, extension in list(app.extensions.items()):
        if callable(extension) and is_bypassing_guard(extension):
            yield (
                f"require_token was applied to the extension {name!r}, which protects nothing. "
                "Apply it to a view, a blueprint or the app."
            )


def _wrappings_in_use(views: Iterable[object]) -> dict[int, set[Requirement | None]]:
    """Map each view function to the guards that any of its routes has, with None for exemptions."""
    in_use: dict[int, set[Requirement | None]] = {}
    for view in views:
        found = in_use.setdefault(_function_id(view), set())
        found.update(requirements_of(view), [None] if is_marked(view) else [])
    return in_use


def _lost_decorators(view: object, in_use: set[Requirement | None]) -> list[Requirement]:
    """Return the guards that are written on the view's function, but that no route runs."""
    return [
        each.requirement
        for each in skipped_wrappings(view)
        if each.requirement and each.is_decorator and each.requirement not in in_use
    ]


def _function_id(view: object) -> int:
    return id(layers_of(view)[-1])


def _before_request(app: Flask, endpoint: str = "") -> Iterator[object]:
    """Yield the functions that run before this endpoint, or by default before every endpoint."""
    for decorator, blueprint, function in hooks_of(app):
        applies = blueprint is None or endpoint.startswith(f"{blueprint}.")
        if decorator == "before_request" and applies:
            yield function
