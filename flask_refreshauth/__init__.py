"""An OAuth 2 token server for Flask APIs, with client-bound one-time refresh tokens."""

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = [
    "AccessToken",
    "Client",
    "ConfigurationError",
    "Identity",
    "OAuthError",
    "Policy",
    "RefreshAuth",
    "RegisterExtensionMixin",
    "RemoteAuth",
    "Session",
    "allow_anonymous",
    "current_token",
    "current_user",
    "get_current_user",
    "hash_password",
    "needs_rehash",
    "require_token",
    "verify_password",
    "verify_request",
    "verify_token",
]

if TYPE_CHECKING:
    from .clients.client import Client
    from .common.errors import ConfigurationError, OAuthError
    from .common.policy import Policy
    from .extension import RefreshAuth
    from .mixin import RegisterExtensionMixin
    from .passwords import hash_password, needs_rehash, verify_password
    from .sessions.listing import Session
    from .users.identity import Identity
    from .verifying.guard.access_token import AccessToken
    from .verifying.guard.anonymous import allow_anonymous
    from .verifying.guard.checks import verify_request, verify_token
    from .verifying.guard.current import current_token, current_user, get_current_user
    from .verifying.guard.decorator import require_token
    from .verifying.remote import RemoteAuth
else:
    # Names are imported on first use, because pytest imports this package in every project that
    # has it installed, and a service that only verifies tokens does not need SQLAlchemy or Authlib.
    _MODULES = {
        "AccessToken": ".verifying.guard.access_token",
        "Client": ".clients.client",
        "ConfigurationError": ".common.errors",
        "Identity": ".users.identity",
        "OAuthError": ".common.errors",
        "Policy": ".common.policy",
        "RefreshAuth": ".extension",
        "RegisterExtensionMixin": ".mixin",
        "RemoteAuth": ".verifying.remote",
        "Session": ".sessions.listing",
        "allow_anonymous": ".verifying.guard.anonymous",
        "current_token": ".verifying.guard.current",
        "current_user": ".verifying.guard.current",
        "get_current_user": ".verifying.guard.current",
        "hash_password": ".passwords",
        "needs_rehash": ".passwords",
        "require_token": ".verifying.guard.decorator",
        "verify_password": ".passwords",
        "verify_request": ".verifying.guard.checks",
        "verify_token": ".verifying.guard.checks",
    }

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        if name in ("RefreshAuth", "RemoteAuth"):
            # This comes first, because the import could fail with an error that explains nothing.
            from .internals import versions

            is_issuer = name == "RefreshAuth"
            versions.require_versions(versions.FOR_ISSUER if is_issuer else versions.FOR_GUARDS)
        value = globals()[name] = getattr(import_module(_MODULES[name], __name__), name)
        return value

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
