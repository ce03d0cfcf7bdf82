"""``app.register_extension``, for app classes that want it."""

from typing import Any, Protocol, TypeVar


class _Extension(Protocol):
    def init_app(self, app: Any, /) -> object: ...


E = TypeVar("E", bound=_Extension)


class RegisterExtensionMixin:
    """Adds ``register_extension`` to an app: ``class App(RegisterExtensionMixin, Flask)``."""

    def register_extension(self, extension: E, *args: Any, **kwargs: Any) -> E:
        """Call ``extension.init_app(self, *args, **kwargs)`` and return the extension."""
        extension.init_app(self, *args, **kwargs)
        return extension
