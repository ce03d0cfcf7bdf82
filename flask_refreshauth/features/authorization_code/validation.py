"""Checking the parameters of an authorization request (RFC 6749 4.1.1, RFC 7636 4.3)."""

import re
from collections.abc import Mapping

from ...feature import OAuthError, invalid_request
from ...feature.core import Core
from .hooks import Authorization, AuthorizationHooks

PKCE_PARAMETERS = ("code_challenge", "code_challenge_method")
AUTHORIZATION_PARAMETERS = (
    "response_type",
    "response_mode",
    "client_id",
    "redirect_uri",
    "scope",
    "state",
    *PKCE_PARAMETERS,
    "dpop_jkt",
    "max_age",
)

_SHA256_BASE64 = re.compile(r"[A-Za-z0-9_-]{43}")
_SECONDS = re.compile(r"[0-9]{1,10}")


def validate(core: Core, asked: Authorization, hooks: AuthorizationHooks) -> None:
    """Raise OAuthError for anything that is wrong whoever the user is."""
    parameters = asked.parameters
    for hook in hooks.before_validation:
        hook(asked)
    asked.max_age = read_max_age(parameters)
    core.clients.grant_scopes(asked.scope, asked.client, None)
    if "response_type" not in parameters:
        raise invalid_request("The response_type is missing.")
    if parameters["response_type"] != "code":
        raise OAuthError("unsupported_response_type", "The response_type must be code.")
    read_code_challenge(parameters, is_required=asked.needs_pkce)
    if "dpop_jkt" in parameters:
        if asked.client.policy.dpop == "off":
            raise invalid_request("DPoP is off for this client, so it cannot send 'dpop_jkt'.")
        if not _SHA256_BASE64.fullmatch(parameters["dpop_jkt"]):
            raise invalid_request("The dpop_jkt must be a SHA-256 key thumbprint.")


def read_max_age(parameters: Mapping[str, str]) -> int | None:
    if "max_age" not in parameters:
        return None
    if not _SECONDS.fullmatch(parameters["max_age"]):
        raise invalid_request("The max_age must be a number of seconds.")
    return int(parameters["max_age"])


def read_code_challenge(parameters: Mapping[str, str], *, is_required: bool) -> str | None:
    if not is_required and parameters.keys().isdisjoint(PKCE_PARAMETERS):
        return None
    if parameters.get("code_challenge_method") != "S256":
        raise invalid_request("PKCE is required, with code_challenge_method=S256.")
    if not _SHA256_BASE64.fullmatch(parameters.get("code_challenge", "")):
        raise invalid_request("The code_challenge must be 43 characters of base64url.")
    return parameters["code_challenge"]
