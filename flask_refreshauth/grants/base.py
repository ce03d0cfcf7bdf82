"""Our requests and clients, in the form that Authlib expects, and the base class of our grants."""

from collections.abc import Collection, Mapping
from typing import Any, ClassVar, Protocol, cast

from authlib.oauth2 import rfc6749
from authlib.oauth2.rfc6749.requests import BasicOAuth2Payload
from joserfc.jwk import KeySet

from ..clients.client import StoredClient
from ..clients.secrets import secret_matches
from ..common import clock
from ..services import Services
from ..sessions.caller import Caller
from ..verifying.tokens.jose import import_public_key
from ..verifying.tokens.verifier import Verifier

# Authlib 1.10 needs Python 3.11, so this can go when Python 3.10 does.
IS_AUTHLIB_1_9 = not hasattr(rfc6749, "JsonResponse")

# Parameters that narrow a token, and that only some grants can honour.
AUTHORIZATION_RESTRICTIONS = frozenset(("code_challenge", "max_age", "acr_values"))

_UNKNOWN_CALLER = Caller()


class AuthlibClient(rfc6749.ClientMixin):
    """Answers Authlib's questions about one of our clients."""

    def __init__(self, stored: StoredClient) -> None:
        self.stored = stored

    def get_client_id(self) -> str:
        return self.stored.client_id

    def get_default_redirect_uri(self) -> str | None:
        registered = self.stored.redirect_uris
        return registered[0] if len(registered) == 1 else None  # RFC 6749 3.1.2.3

    def check_redirect_uri(self, redirect_uri: str) -> bool:
        return self.stored.allows_redirect(redirect_uri)

    def check_grant_type(self, grant_type: str) -> bool:
        return grant_type in self.stored.grant_types

    def check_response_type(self, response_type: str) -> bool:
        return response_type == "code" and self.check_grant_type("authorization_code")

    def get_allowed_scope(self, scope: str | None) -> str:
        """Never refuse here. Our scope rules decide whether to drop or refuse the other scopes."""
        return " ".join(each for each in (scope or "").split() if each in self.stored.scopes)

    def check_endpoint_auth_method(self, method: str, endpoint: str) -> bool:
        if method == "none":
            return self.stored.public
        if method == "private_key_jwt":
            return self.stored.jwks is not None
        return method in ("client_secret_basic", "client_secret_post") and self.stored.has_secret

    def check_client_secret(self, client_secret: str) -> bool:
        """Only compare the secret. Routes use ClientAuthenticator, which also limits guessing."""
        hashes = self.stored.secret_hashes(clock.now())
        return any(secret_matches(client_secret, each) for each in hashes)

    def get_jwks(self) -> KeySet | None:
        jwks = self.stored.jwks
        return None if jwks is None else KeySet([import_public_key(each) for each in jwks["keys"]])


class Request(rfc6749.OAuth2Request):
    """A request whose parameters the route has checked, and whose client it has authenticated."""

    def __init__(
        self,
        parameters: Mapping[str, str],
        caller: Caller = _UNKNOWN_CALLER,
        client: StoredClient | None = None,
    ) -> None:
        # The route has already required HTTPS. Authlib's own check can be turned off only for
        # the whole process, so it is given a URL that passes.
        super().__init__("POST", "https://localhost/")
        self.payload = BasicOAuth2Payload(parameters)
        self.caller = caller
        self.client = client and AuthlibClient(client)

    @property
    def form(self) -> Mapping[str, str]:
        return self.payload.data

    @property
    def args(self) -> Mapping[str, str]:
        """The parameters are all in ``form``, wherever the route found them."""
        return {}


class HasServices(Protocol):
    services: Services
    verifier: Verifier


class Grant(rfc6749.BaseGrant):
    """The base class of our grants. Register a subclass with ``Server.add_grant``.

    Authlib validates the request, and ``issue_tokens`` then does the rest. Authlib's own
    ``create_token_response`` creates, saves and revokes tokens in separate steps, which cannot be
    one atomic write, and it logs the tokens at DEBUG level.
    """

    PARAMETERS: ClassVar[tuple[str, ...]] = ()  # of the token request
    RESTRICTIONS: ClassVar[Collection[str]] = ()  # the AUTHORIZATION_RESTRICTIONS it honours
    CALLBACKS: ClassVar[tuple[str, ...]] = ()  # that the app must have registered
    SHORT_NAME: ClassVar[str | None] = None  # accepted in a client's grant_types

    state: Any

    @property
    def services(self) -> Services:
        return cast(HasServices, self.server).services

    @property
    def stored_client(self) -> StoredClient:
        client: StoredClient = self.request.client.stored
        return client

    @property
    def caller(self) -> Caller:
        return cast(Request, self.request).caller

    def issue_tokens(self) -> dict[str, Any]:
        """Store whatever the grant changes, and return the body of the token response."""
        raise NotImplementedError

    def create_token_response(self) -> Any:
        tokens = self.issue_tokens()
        return (200, tokens, []) if IS_AUTHLIB_1_9 else rfc6749.JsonResponse(tokens)
