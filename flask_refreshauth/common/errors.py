"""What can go wrong: the set-up, the request, or a service we depend on."""

import re
from collections.abc import Mapping
from typing import Any

# RFC 6749 5.2 keeps descriptions to these characters, which also makes them safe in a header.
_NOT_IN_DESCRIPTION = re.compile(r"[^\x20\x21\x23-\x5b\x5d-\x7e]")


class ConfigurationError(RuntimeError):
    """The app is set up wrongly. The message names the fault and the mend."""


class OAuthError(Exception):
    """A refusal, with the error code and the status that the client should get."""

    def __init__(
        self,
        error: str,
        description: str,
        status: int = 400,
        headers: Mapping[str, str] | None = None,
        *,
        reason: str | None = None,
        extra: Mapping[str, object] | None = None,
    ) -> None:
        self.reason = reason
        self.extra = dict(extra or {})
        self.error = error
        self.description = _NOT_IN_DESCRIPTION.sub("?", description)
        self.status = status
        self.headers = dict(headers or {})
        super().__init__(f"{error}: {self.description}")

    @property
    def body(self) -> dict[str, Any]:
        return {**self.extra, "error": self.error, "error_description": self.description}


class UnavailableError(OAuthError):
    """We cannot tell right now. Clients keep their tokens on this answer and try again."""

    def __init__(self, description: str) -> None:
        super().__init__("temporarily_unavailable", description, 503, {"Retry-After": "1"})


def invalid_request(description: str, status: int = 400) -> OAuthError:
    return OAuthError("invalid_request", description, status)


def invalid_grant(description: str, reason: str | None = None) -> OAuthError:
    return OAuthError("invalid_grant", description, reason=reason)


def invalid_client(description: str) -> OAuthError:
    challenge = {"WWW-Authenticate": 'Basic realm="oauth", charset="UTF-8"'}
    return OAuthError("invalid_client", description, 401, challenge)


def invalid_token(description: str) -> OAuthError:
    return OAuthError("invalid_token", description, 401)


def invalid_proof(description: str) -> OAuthError:
    return OAuthError("invalid_dpop_proof", description)
