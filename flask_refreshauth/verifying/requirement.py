"""``require_token``: what it checks on each request, and its answers (RFC 6750 3)."""

from collections.abc import Callable
from dataclasses import dataclass
from urllib.parse import parse_qs

from flask import Flask, Request, current_app

from ..common import clock
from ..common.errors import (
    ConfigurationError,
    OAuthError,
    invalid_proof,
    invalid_request,
    invalid_token,
)
from .current import REQUEST_ATTRIBUTE
from .dpop import ALGORITHMS, accept_proof
from .responses import EarlyResponse, as_server_error, error_response
from .transport import current_request, request_urls, require_tls
from .verifier import EXTENSION_KEY, VerifiedToken, Verifier

_current_app: Callable[[], Flask] = current_app._get_current_object  # type: ignore[attr-defined]

_NO_TOKEN = "missing_token"
_BEARER = 'Bearer realm="api"'
_DPOP_ALGORITHMS = f'algs="{" ".join(ALGORITHMS)}"'


@dataclass(frozen=True, slots=True)
class Requirement:
    scopes: tuple[str, ...] = ()
    roles: tuple[str, ...] = ()
    optional: bool = False
    max_age: float | None = None

    def enforce(self) -> None:
        """Raises unless the view may run, so that no caller can ignore a refusal."""
        request = current_request()
        if request.method == "OPTIONS" and "HTTP_ACCESS_CONTROL_REQUEST_METHOD" in request.environ:
            # A CORS preflight carries no token; it is answered without the view.
            raise EarlyResponse(current_app.make_default_options_response())
        try:
            # Under several guards, a DPoP proof must be spent only once.
            token = request.__dict__.get(REQUEST_ATTRIBUTE) or _authenticate(request)
            if token is not None:
                self._authorize(token)
            elif not self.optional:
                raise OAuthError(_NO_TOKEN, "Send the header 'Authorization: Bearer <token>'.", 401)
        except ConfigurationError as error:
            raise EarlyResponse(error_response(as_server_error(error))) from None
        except OAuthError as error:
            raise self._refusal(error, request) from None
        setattr(request, REQUEST_ATTRIBUTE, token)

    def _authorize(self, token: VerifiedToken) -> None:
        for scope in self.scopes:
            if scope not in token.scopes:
                raise OAuthError("insufficient_scope", f"The scope '{scope}' is required.", 403)
        for role in self.roles:
            if role not in token.roles:
                raise OAuthError("insufficient_scope", f"The role '{role}' is required.", 403)
        if self.max_age is not None and (
            token.authenticated_at is None
            or int(clock.now()) - token.authenticated_at > self.max_age
        ):  # RFC 9470 3
            raise OAuthError("insufficient_user_authentication", "Log in again to do this.", 401)

    def _refusal(self, error: OAuthError, request: Request) -> EarlyResponse:
        response = error_response(error)
        if error.error == _NO_TOKEN:  # RFC 6750 3.1: the challenge then has no error code
            response.headers["WWW-Authenticate"] = _BEARER
        elif error.status < 500:
            parts = [f'error="{error.error}"', f'error_description="{error.description}"']
            if error.status == 403 and self.scopes:
                parts.append(f'scope="{" ".join(self.scopes)}"')
            if error.error == "insufficient_user_authentication":
                parts.append(f'max_age="{int(self.max_age or 0)}"')
            scheme = "Bearer"
            if _credentials(request)[0] == "dpop":
                # RFC 9449 7.2. Some clients take a header that opens with DPoP to demand a nonce.
                scheme = f"{_BEARER}, DPoP"
                parts.append(_DPOP_ALGORITHMS)
            if error.error == "invalid_dpop_proof":  # RFC 9449 7.1
                response.status_code = 401
            response.headers["WWW-Authenticate"] = f"{scheme} {', '.join(parts)}"
        return EarlyResponse(response)


def _credentials(request: Request) -> tuple[str, str]:
    scheme, _, text = request.environ.get("HTTP_AUTHORIZATION", "").strip().partition(" ")
    return scheme.lower(), text.lstrip()


def _authenticate(request: Request) -> VerifiedToken | None:
    verifier: Verifier | None = _current_app().extensions.get(EXTENSION_KEY)
    if verifier is None:
        raise ConfigurationError(
            "require_token needs RefreshAuth or RemoteAuth: call init_app(app)."
        )
    scheme, text = _credentials(request)
    has_token, query = scheme in ("bearer", "dpop"), request.query_string
    if b"access_token" in query and "access_token" in parse_qs(query.decode("latin-1")):
        raise invalid_request(
            "An access token in the query string ends up in logs. Use the Authorization header.",
            400 if has_token else 401,
        )
    if not has_token:
        return None
    require_tls(request.environ, verifier.settings)
    token = verifier.verify(text, clock.now())
    if verifier.settings.audience not in token.audience:
        raise invalid_token("The access token is meant for another audience.")
    if scheme == "dpop":
        _check_possession(request, verifier, token, text)
    elif token.key_thumbprint is not None:  # RFC 9449 7.2
        raise invalid_token("The access token is bound to a key. Use the DPoP scheme.")
    return token


def _check_possession(
    request: Request, verifier: Verifier, token: VerifiedToken, text: str
) -> None:
    if token.key_thumbprint is None:
        raise invalid_token("The access token is not bound to a key. Use the Bearer scheme.")
    proof = request.headers.get("DPoP")
    if proof is None:
        raise invalid_proof("The DPoP header is missing.")
    urls = request_urls(request, verifier.public_root)
    accept_proof(
        proof, request.method, urls, verifier.feed, access_token=text, bound_to=token.key_thumbprint
    )
