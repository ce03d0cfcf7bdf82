"""Deciding whether an access token is currently valid (RFC 9068 4)."""

from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import TYPE_CHECKING

from joserfc import jws
from joserfc.util import urlsafe_b64decode

from ...common import clock
from ...common.credentials import PREFIX, CredentialKind, prefix_of
from ...common.errors import OAuthError, invalid_token
from ...common.feed import ACCESS_TOKEN_TYPE, SIGNING_ALGORITHMS, Claims, Feed
from ...common.findings import Finding
from ...common.limits import MAX_TOKEN_LENGTH
from ...config import Settings
from ..feed.revocation_cache import RevocationCache
from .jose import UNREADABLE, as_text, as_time, read_claims
from .loaded import LoadedCredentials
from .resource import ProtectedResource
from .verified_token import VerifiedToken as VerifiedToken

if TYPE_CHECKING:
    from ..guard.login_cookie import LoginCookie

EXTENSION_KEY = "refreshauth.verifier"

_CACHED_TOKENS = 10_000
_TYPES = (ACCESS_TOKEN_TYPE, f"application/{ACCESS_TOKEN_TYPE}")
_REGISTRY = jws.JWSRegistry(algorithms=SIGNING_ALGORITHMS)


class _NotLegacyError(Exception):
    pass


class Verifier:
    """Checks the signature, claims, expiry and revocation of access tokens for one app."""

    def __init__(self, settings: Settings, feed: Feed, public_root: str | None = None) -> None:
        self.settings = settings
        self.public_root = public_root  # This app's own URL, if it is known.
        self.schemes = frozenset(scheme.lower() for scheme in settings.token_schemes)
        self.checks: list[Callable[[], Iterable[Finding]]] = []  # for "flask refreshauth check"
        if settings.proof_store is not None:
            from ..dpop.redis_store import RedisProofFeed

            feed = RedisProofFeed(feed, settings.proof_store)
            self.checks.append(feed.check)
        self.feed = feed
        self.revocation_cache = RevocationCache(settings, feed)
        # These are told of each refusal by a guard or by one of our routes.
        self.refusal_hooks: list[Callable[[OAuthError], None]] = []
        # Features add to these.
        self.credential_kinds: dict[str, CredentialKind] = {}  # by prefix
        self.resources: list[ProtectedResource] = []
        self.login_cookie: LoginCookie | None = None
        self.legacy_kind: CredentialKind | None = None  # reads the tokens of a previous system
        self._legacy = LoadedCredentials(self._load_legacy, self.revocation_cache)
        self._loaded = LoadedCredentials(self._load, self.revocation_cache)
        # Only results that cannot change are cached: the signature check and the parsed claims.
        self._decode_once = lru_cache(maxsize=_CACHED_TOKENS)(self._decode)

    def verify(self, text: str, now: float) -> VerifiedToken:
        """Return the token or raise OAuthError. The caller checks the audience and DPoP binding."""
        if text.startswith(PREFIX):
            return self._loaded.verify(text, now)
        try:
            token = self._decode_once(text)
        except OAuthError as error:
            if error.status != 401:
                raise
            try:
                return self._legacy.verify(text, now)
            except _NotLegacyError:
                raise error from None
        if now >= token.expires_at + self.settings.leeway:
            raise invalid_token("The access token has expired.", "expired")
        revocation_cache = self.revocation_cache
        revocation_cache.sync_if_due(now)
        if token.key_id not in revocation_cache.keys or (
            not revocation_cache.revoked.keys().isdisjoint(token.tags)
            and revocation_cache.refuses(token)
        ):
            raise invalid_token("The access token has been revoked.", "revoked")
        return token

    def report_refusal(self, error: OAuthError) -> None:
        for hook in self.refusal_hooks:
            hook(error)

    def recognize(self, text: str) -> VerifiedToken | None:
        """Return a session's token for logging out, even if it or its claims have expired."""
        token = self._decode_once(text)
        self.revocation_cache.sync_if_due(clock.now())
        return (
            token
            if token.session_id is not None and token.key_id in self.revocation_cache.keys
            else None
        )

    def kind_of(self, text: str) -> CredentialKind | None:
        return self.credential_kinds.get(prefix_of(text))

    def with_resources(self, audience: tuple[str, ...]) -> tuple[str, ...]:
        """Return what a client with this audience may use. The whole app includes its resources."""
        if self.settings.audience not in audience:
            return audience
        return (*audience, *(resource.url for resource in self.resources))

    def _load(self, text: str) -> Claims | None:
        if CredentialKind.id_in(text) is None:
            raise invalid_token(
                "This is not an access token, or it is malformed. Check that all of it was copied."
            )
        # A service needs no set-up for a kind of credential, because it asks the issuer.
        kind = self.kind_of(text)
        return self.feed.introspect(text) if kind is None else kind.claims_of(text)

    def _load_legacy(self, text: str) -> Claims:
        if self.legacy_kind is None or (claims := self.legacy_kind.claims_of(text)) is None:
            raise _NotLegacyError
        return claims

    def _decode(self, text: str) -> VerifiedToken:
        if len(text) > MAX_TOKEN_LENGTH:
            raise invalid_token(f"An access token has at most {MAX_TOKEN_LENGTH} characters.")
        try:
            header, payload, signature = text.encode("ascii").split(b".")
            algorithm, key_id = _read_header(header)
        except UNREADABLE:
            raise invalid_token("This is not an access token.") from None
        now = clock.now()
        self.revocation_cache.sync_if_due(now)
        key = self.revocation_cache.find_key(key_id)
        if key is None:
            raise invalid_token("The access token was signed with an unknown key.", "unknown_key")
        try:
            # RFC 8725 3.1: the key determines the algorithm, and the token's header must match.
            if algorithm != key.algorithm or not key.check_signature(
                header + b"." + payload, urlsafe_b64decode(signature)
            ):
                raise invalid_token("The access token's signature is wrong.")
            return self._read(urlsafe_b64decode(payload), key_id, now)
        except UNREADABLE:
            raise invalid_token("The access token is malformed.") from None

    def _read(self, payload: bytes, key_id: str, now: float) -> VerifiedToken:
        claims = read_claims(payload)
        if claims["iss"] != self.settings.issuer:
            raise invalid_token("The access token is from another issuer.", "wrong_issuer")
        latest = now + self.settings.leeway
        if as_time(claims["iat"]) > latest or ("nbf" in claims and as_time(claims["nbf"]) > latest):
            raise invalid_token(
                "The access token is not valid yet. Check the clocks.", "not_yet_valid"
            )
        return VerifiedToken.from_claims(claims, payload, key_id)


@lru_cache(maxsize=64)  # All tokens signed with one key have the same header.
def _read_header(encoded: bytes) -> tuple[str, str]:
    """Return the algorithm and the key id."""
    header = jws.extract_compact(encoded + b"..").headers()
    token_type, key_id = as_text(header.get("typ", "")), as_text(header["kid"])
    if token_type.lower() not in _TYPES:
        raise invalid_token(f"The token's typ is not {ACCESS_TOKEN_TYPE}.")
    _REGISTRY.check_header(header)
    return as_text(header["alg"]), key_id
