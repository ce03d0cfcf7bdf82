"""An OAuth 2 token server for Flask APIs, with client-bound one-time refresh tokens."""

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = [
    "ConfigurationError",
    "Identity",
    "OAuthError",
    "RefreshAuth",
    "RegisterExtensionMixin",
    "RemoteAuth",
    "current_token",
    "hash_password",
    "require_token",
    "verify_password",
]

if TYPE_CHECKING:
    from .common.errors import ConfigurationError, OAuthError
    from .extension import RefreshAuth
    from .mixin import RegisterExtensionMixin
    from .passwords import hash_password, verify_password
    from .users.identity import Identity
    from .verifying.current import current_token
    from .verifying.guard import require_token
    from .verifying.remote import RemoteAuth
else:
    # Names load on first use. pytest imports this package in every project that has it
    # installed, and a service that only verifies tokens has no use for SQLAlchemy or Authlib.
    _HOMES = {
        "ConfigurationError": ".common.errors",
        "Identity": ".users.identity",
        "OAuthError": ".common.errors",
        "RefreshAuth": ".extension",
        "RegisterExtensionMixin": ".mixin",
        "RemoteAuth": ".verifying.remote",
        "current_token": ".verifying.current",
        "hash_password": ".passwords",
        "require_token": ".verifying.guard",
        "verify_password": ".passwords",
    }

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        value = globals()[name] = getattr(import_module(_HOMES[name], __name__), name)
        return value

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
