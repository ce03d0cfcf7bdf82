"""The ``WWW-Authenticate`` header of a refusal (RFC 6750 3)."""

from ..common.errors import OAuthError
from ..common.methods import MULTI_FACTOR
from .dpop import ALGORITHMS
from .requirement import Requirement

_DPOP_ALGORITHMS = f'algs="{" ".join(ALGORITHMS)}"'


def add_challenge(
    error: OAuthError, requirement: Requirement, scheme: str, *, used_dpop: bool = False
) -> None:
    """Add the header that tells the client which credentials it needs."""
    if error.error == "invalid_dpop_proof":  # RFC 9449 7.1
        error.status = 401
    if error.status not in (400, 401, 403) or "WWW-Authenticate" in error.headers:
        return
    plain_challenge = f'{scheme} realm="api"'
    if error.error == "missing_token":  # RFC 6750 3.1: this challenge has no error code.
        error.headers["WWW-Authenticate"] = plain_challenge
        return
    parts = [f'error="{error.error}"', f'error_description="{error.description}"']
    scopes = dict.fromkeys(requirement.scopes + requirement.any_scope)
    if error.status == 403 and scopes:
        parts.append(f'scope="{" ".join(scopes)}"')
    if error.error == "insufficient_user_authentication":
        if requirement.second_factor:
            parts.append(f'acr_values="{MULTI_FACTOR}"')
        if requirement.max_age is not None:
            parts.append(f'max_age="{int(requirement.max_age)}"')
    if used_dpop:
        # RFC 9449 7.2. Some clients read a header that starts with DPoP as a demand for a nonce.
        scheme = f"{plain_challenge}, DPoP"
        parts.append(_DPOP_ALGORITHMS)
    error.headers["WWW-Authenticate"] = f"{scheme} {', '.join(parts)}"
