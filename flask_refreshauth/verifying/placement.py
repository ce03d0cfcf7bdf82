"""Finding guards that are in the wrong place, and applying those whose purpose is certain."""

from collections.abc import Iterator
from typing import Any

from flask import Flask

from .anonymous import handler_of, is_marked, is_method_marked, method_decorators
from .guard import Guard, as_guard, requirements_of
from .requirement import Requirement
from .transport import BLUEPRINT_NAME
from .wrapping import layers_of, wrappings_of


def find_guard_problems(app: Flask) -> list[str]:
    """Return a message for each use of a guard that probably does not do what was intended."""
    problems = [*_hook_problems(app), *_extension_problems(app), *_socketio_problems(app)]
    wrapped = _wrapped_functions(app)
    for endpoint, view in list(app.view_functions.items()):
        problems += _order_problems(endpoint, view, is_also_wrapped=_identity(view) in wrapped)
        if _has_ignored_exemption(view):
            problems.append(
                f"The view {endpoint!r} has both allow_anonymous and require_token, so it requires "
                "a token. allow_anonymous only lifts the guard of an app or a blueprint. Remove "
                "one of them, or use require_token(optional=True)."
            )
        if _overrides_guarded_dispatch(getattr(view, "view_class", object)):
            problems.append(
                f"The view {endpoint!r} replaces the dispatch_request of a protected base class, "
                "so that guard does not run. Put require_token on the subclass too."
            )
    return problems


def apply_misplaced_guards(app: Flask) -> None:
    """Make guards work that were passed to ``before_request`` or written above a route."""
    for name, hooks in list(app.before_request_funcs.items()):
        guarded: Any = app if name is None else app.blueprints.get(name)
        for index, hook in enumerate(hooks):
            if guard := as_guard(hook):
                hooks[index] = guard.hook_for(guarded)
    wrapped = _wrapped_functions(app)
    for endpoint, view in list(app.view_functions.items()):
        if _identity(view) not in wrapped and (requirements := _decorators_above(view)):
            for requirement in requirements:
                view = Guard(requirement).protect(view)
            app.view_functions[endpoint] = view


def _order_problems(endpoint: str, view: object, *, is_also_wrapped: bool) -> Iterator[str]:
    if not is_also_wrapped and _decorators_above(view):
        yield (
            f"@require_token is above the route decorator of {endpoint!r}. The extension protects "
            "the view anyway, but the route decorator should come first."
        )
    elif _is_bypassing_guard(view):
        yield (
            f"The view {endpoint!r} is registered without the require_token that was applied to "
            "its function, so that guard does not protect it. Apply require_token before the "
            "route is added. If the view is meant to be public, give it a function of its own."
        )
    if not is_also_wrapped and any(each.requirement is None for each in wrappings_of(view)):
        yield (
            f"allow_anonymous has no effect on {endpoint!r}, because the route was added first. "
            "Put @allow_anonymous below the route decorator."
        )


def _hook_problems(app: Flask) -> Iterator[str]:
    for name, hooks in list(app.before_request_funcs.items()):
        for hook in hooks:
            label = getattr(hook, "__name__", type(hook).__name__)
            if _is_bypassing_guard(hook):
                yield (
                    f"require_token is above before_request on {label!r}, so it protects nothing. "
                    "Apply it to the app or the blueprint, as in require_token(app)."
                )
            is_decorated = hasattr(hook, "__wrapped__") and _needs_token(hook)
            if is_decorated and name is None and BLUEPRINT_NAME in app.blueprints:
                yield (
                    f"require_token on the before_request function {label!r} also blocks the "
                    "token routes, so nobody can log in. Use require_token(app) instead."
                )


def _extension_problems(app: Flask) -> Iterator[str]:
    for name, extension in list(app.extensions.items()):
        if callable(extension) and _is_bypassing_guard(extension):
            yield (
                f"require_token was applied to the extension {name!r}, which protects nothing. "
                "Apply it to a view, a blueprint or the app."
            )


def _socketio_problems(app: Flask) -> Iterator[str]:
    server = getattr(app.extensions.get("socketio"), "server", None)
    if server is None:
        return
    open_namespaces = {
        name for name, each in server.namespace_handlers.items() if not hasattr(each, "on_connect")
    }
    for namespace, handlers in server.handlers.items():
        if "connect" not in handlers and not all(map(_needs_token, handlers.values())):
            open_namespaces.add(namespace)
        for event, handler in handlers.items():
            if _is_bypassing_guard(getattr(handler, "__wrapped__", handler)):
                yield (
                    f"require_token is above @socketio.on for the event {event!r}, so it protects "
                    "nothing. Put it below that decorator."
                )
    if any(as_guard(hook) or _needs_token(hook) for hook in app.before_request_funcs.get(None, ())):
        for namespace in sorted(open_namespaces):
            yield (
                f"The app's require_token does not cover the Socket.IO namespace {namespace!r}. "
                "Add a connect handler that calls verify_token."
            )


def _has_ignored_exemption(view: object) -> bool:
    """Return whether an ``allow_anonymous`` is beside or inside a guard that it cannot lift."""
    view_class = getattr(view, "view_class", None)
    if view_class is None:
        return is_marked(view) and _needs_token(view)
    guards_all = _needs_token(view) or _needs_token(getattr(view_class, "dispatch_request", None))
    if guards_all and (is_marked(view) or is_marked(view_class)):
        return True
    for method in getattr(view_class, "methods", None) or ["GET"]:
        guards = filter(None, map(as_guard, method_decorators(view_class, method)))
        if is_method_marked(view_class, method) and (
            guards_all
            or _needs_token(handler_of(view_class, method))
            or any(not guard.requirement.optional for guard in guards)
        ):
            return True
    return False


def _overrides_guarded_dispatch(view_class: type) -> bool:
    dispatchers = [vars(each).get("dispatch_request") for each in view_class.__mro__]
    own, *inherited = [each for each in dispatchers if each is not None] or [None]
    if requirements_of(own) or not any(map(requirements_of, inherited)):
        return False
    # An override that calls super().dispatch_request() still reaches the guard.
    code = getattr(layers_of(own)[-1], "__code__", None)
    return code is None or "dispatch_request" not in code.co_names


def _wrapped_functions(app: Flask) -> set[int]:
    """Return the identities of the functions that the app serves through a wrapper."""
    views = list(app.view_functions.values())
    return {id(layer) for view in views for layer in layers_of(view)[1:]}


def _identity(view: object) -> int:
    return id(layers_of(view)[0])


def _decorators_above(view: object) -> list[Requirement]:
    wrappings = wrappings_of(view)
    return [each.requirement for each in wrappings if each.requirement and each.is_decorator]


def _is_bypassing_guard(function: object) -> bool:
    return any(each.requirement for each in wrappings_of(function))


def _needs_token(function: object) -> bool:
    return any(not requirement.optional for requirement in requirements_of(function))
