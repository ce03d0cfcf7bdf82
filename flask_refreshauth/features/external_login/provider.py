"""One provider: its metadata and keys, and the code flow with it, on Authlib's client."""

import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple
from urllib.parse import quote

from authlib.integrations.requests_client import OAuth2Session, OAuthError

from . import id_tokens
from .errors import ProviderError
from .options import ENDPOINTS, ProviderOptions, web_url
from .transport import BoundedAdapter, Cached, call_slots

_HEADERS = {
    "Accept": "application/json",  # Without this, GitHub answers with a form.
    "Accept-Encoding": "identity",
    "User-Agent": "Flask-RefreshAuth",
}
_MAX_KEYS = 100


class Flow(NamedTuple):
    """The values that tie a provider's answer to one login."""

    redirect_uri: str
    state: str
    nonce: str
    code_verifier: str


class Provider:
    """Each public method finishes within ``timeout`` seconds, or raises ProviderError."""

    def __init__(self, options: ProviderOptions, timeout: float) -> None:
        self.options, self._timeout = options, timeout
        self._slots = call_slots()
        self._discovered, self._keys = Cached(self._discover), Cached(self._load_keys)

    def authorization_url(self, flow: Flow, *, new_login: bool) -> str:
        options, parameters = self.options, dict(self.options.parameters)
        endpoint = self._metadata(time.monotonic() + self._timeout)["authorization_endpoint"]
        if options.is_openid:
            # With max_age, the provider must report the time of the login (Core 3.1.2.1).
            parameters.update({"prompt": "login", "max_age": "0"} if new_login else {})
            parameters["nonce"] = flow.nonce
        parameters.update(redirect_uri=flow.redirect_uri, scope=options.scope)
        with OAuth2Session(options.client_id, code_challenge_method="S256") as client:
            url, _ = client.create_authorization_url(
                endpoint, flow.state, flow.code_verifier, **parameters
            )
        return str(url)

    def redeem(self, flow: Flow, code: str, named_issuer: str | None) -> dict[str, Any]:
        """Return the claims of the user whom the provider has sent back with this code."""
        options, deadline = self.options, time.monotonic() + self._timeout
        metadata = self._metadata(deadline)
        _check_named_issuer(named_issuer, metadata)
        with self._client(deadline, **self._credentials(metadata)) as client:
            tokens = client.fetch_token(
                metadata["token_endpoint"],
                grant_type="authorization_code",
                code=code,
                code_verifier=flow.code_verifier,
                redirect_uri=flow.redirect_uri,
            )
        if not options.is_openid:
            user = self._userinfo(metadata, tokens, deadline)
            subject = user.get("sub", user.get("id"))
            return {**user, "sub": str(subject) if type(subject) is int else subject}
        id_token = _token_in(tokens, "id_token")
        claims = self._verify(id_token, [options.client_id], deadline, flow.nonce)
        # Core 5.4: a provider may keep the profile out of the ID token.
        if "email" in claims or options.scope == "openid" or "userinfo_endpoint" not in metadata:
            return claims
        user = self._userinfo(metadata, tokens, deadline)
        if user.get("sub") != claims.get("sub"):  # Core 5.3.2
            raise ProviderError("the userinfo is another user's")
        user.pop("auth_time", None)  # Only the ID token's has been checked.
        return {**user, **claims}

    def verify_native(self, id_token: str) -> dict[str, Any]:
        client_ids = [self.options.client_id, *self.options.native_client_ids]
        return self._verify(id_token, client_ids, time.monotonic() + self._timeout)

    def _verify(
        self, id_token: str, client_ids: list[str], deadline: float, nonce: str | None = None
    ) -> dict[str, Any]:
        def find_keys(key_id: object) -> id_tokens.Jwks:
            def named(keys: id_tokens.Jwks) -> id_tokens.Jwks:
                return [key for key in keys if key_id in (None, key.get("kid"))]

            return named(self._keys.get(deadline, lambda keys: bool(named(keys))))

        issuer = self._metadata(deadline)["issuer"]
        return id_tokens.verify(id_token, issuer, client_ids, find_keys, nonce)

    def _metadata(self, deadline: float) -> Mapping[str, Any]:
        if self.options.is_openid:
            return self._discovered.get(deadline)
        return {**self.options.endpoints, "issuer": self.options.issuer}

    def _discover(self, deadline: float) -> Mapping[str, Any]:
        issuer = str(self.options.issuer)
        metadata = self._get(f"{issuer.rstrip('/')}/.well-known/openid-configuration", deadline)
        named = str(metadata.get("issuer"))
        # Discovery 4.3. The count keeps a strange document from making a slow pattern.
        is_sane = named.count(id_tokens.TENANT) <= 1
        if not is_sane or not id_tokens.is_issuer(issuer, named, "common|organizations"):
            raise ProviderError(f"it calls itself {named}, so that must be its issuer option")
        for name in {*ENDPOINTS, "jwks_uri"} - ({"userinfo_endpoint"} - metadata.keys()):
            try:
                web_url(metadata.get(name))
            except ValueError as problem:
                raise ProviderError(f"its {name} {problem}") from None
        return metadata

    def _load_keys(self, deadline: float) -> id_tokens.Jwks:
        keys = self._get(self._metadata(deadline)["jwks_uri"], deadline).get("keys")
        if not isinstance(keys, list):
            raise ProviderError("its key set has no keys")
        return [key for key in keys[:_MAX_KEYS] if isinstance(key, dict)]

    def _credentials(self, metadata: Mapping[str, Any]) -> dict[str, str]:
        options, secret = self.options, self.options.client_secret
        if secret is None:
            return {"client_id": options.client_id}
        offered = metadata.get("token_endpoint_auth_methods_supported", "client_secret_basic")
        takes_basic = options.is_openid and "client_secret_basic" in str(offered)
        default = "client_secret_basic" if takes_basic else "client_secret_post"
        method = options.token_endpoint_auth_method or default
        pair = {"client_id": options.client_id, "client_secret": secret}
        texts = {name: each if isinstance(each, str) else each() for name, each in pair.items()}
        if method == "client_secret_basic":  # RFC 6749 2.3.1
            texts = {name: quote(text, safe="") for name, text in texts.items()}
        return {**texts, "token_endpoint_auth_method": method}

    def _userinfo(
        self, metadata: Mapping[str, Any], tokens: Mapping[str, Any], deadline: float
    ) -> dict[str, Any]:
        return self._get(metadata["userinfo_endpoint"], deadline, _token_in(tokens, "access_token"))

    def _get(self, url: str, deadline: float, token: str | None = None) -> dict[str, Any]:
        bearer = token and {"access_token": token, "token_type": "Bearer"}
        with self._client(deadline, token=bearer) as client:
            response = client.get(url, withhold_token=not token)
            document = response.json() if response.status_code == 200 else None
        if not isinstance(document, dict):
            raise ProviderError(f"{url} answers {response.status_code}, with no JSON object")
        return document

    @contextmanager
    def _client(self, deadline: float, **options: Any) -> Iterator[Any]:
        # We encode the credentials ourselves, because Authlib 1.9 cannot.
        with OAuth2Session(encode_client_credentials=False, **options) as client:
            client.headers.update(_HEADERS)
            for scheme in ("http://", "https://"):
                client.mount(scheme, BoundedAdapter(self._slots.get(), deadline))
            try:
                yield client
            except OAuthError as refusal:  # Authlib looks at the body, whatever the status is.
                raise ProviderError(f"it refused the code with {refusal.error!s:.50}") from None
            except (OSError, ValueError, TypeError, ArithmeticError, RecursionError) as error:
                raise ProviderError(f"its answer is unusable: {type(error).__name__}") from None


def _token_in(tokens: Mapping[str, Any], name: str) -> str:
    token = tokens.get(name)
    if not isinstance(token, str) or not token:
        raise ProviderError(f"it sent no {name}")
    return token


def _check_named_issuer(named: str | None, metadata: Mapping[str, Any]) -> None:
    """RFC 9207 2.4. Each provider also has its own redirect URI, which prevents a mix-up too."""
    if named is None and metadata.get("authorization_response_iss_parameter_supported") is not True:
        return
    if metadata["issuer"] is not None and not id_tokens.is_issuer(named, metadata["issuer"]):
        raise ProviderError("the iss parameter of its answer is missing or names another issuer")
