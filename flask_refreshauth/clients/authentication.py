"""Checking a client's secret."""

import hmac
import secrets
from collections.abc import Sequence

from ..common import clock
from ..common.errors import invalid_client
from ..events import Events
from ..users.throttle import Limits, Throttle
from .client import StoredClient
from .secrets import is_chosen, secret_matches

_MAX_REMEMBERED = 10_000


class ClientAuthenticator:
    """Checks generated secrets with SHA-256, and chosen ones with bcrypt and limits on guessing."""

    def __init__(self, throttle: Throttle, events: Events) -> None:
        self._throttle = throttle
        self._events = events
        # Chosen secrets that passed bcrypt in this process, and the addresses they came from.
        self._fingerprint_key = secrets.token_bytes(32)
        self._verified: set[tuple[str, bytes]] = set()
        self._verified_from: set[tuple[str, str | None]] = set()

    def authenticate(
        self,
        client: StoredClient | None,
        candidates: Sequence[str],
        address: str | None,
        session_id: str | None = None,
    ) -> StoredClient:
        """Return the client, or raise ``invalid_client``.

        ``candidates`` are the possible decodings of the secret that was sent, if any.
        ``session_id`` names a live session of this client whose refresh token came with it.
        """
        if client is not None and not client.disabled:
            if client.public and not candidates:
                return client
            if self._check_secret(client, candidates, address, session_id):
                return client
            self._events.emit_failure(
                "login_failed",
                reason="bad_client_secret",
                client_id=client.client_id,
                address=address,
            )
        raise invalid_client("The client is unknown or disabled, or its secret is wrong.")

    def _check_secret(
        self,
        client: StoredClient,
        candidates: Sequence[str],
        address: str | None,
        session_id: str | None,
    ) -> bool:
        chosen = []
        for stored in client.secret_hashes(clock.now()):
            for secret in candidates:
                if is_chosen(stored):
                    chosen.append((stored, secret))
                elif secret_matches(secret, stored):
                    return True
        return bool(chosen) and self._check_chosen(
            self._limits(client, address, session_id), chosen, address
        )

    def _limits(self, client: StoredClient, address: str | None, session_id: str | None) -> Limits:
        limits = self._throttle.limits("client", client.client_id, address)
        if session_id is None:
            return limits
        # A session has its own allowance, so that other people's guesses cannot stop its refresh.
        of_session = self._throttle.limits("client", f"{client.client_id} {session_id}", address)
        return limits._replace(account=of_session.account)

    def _check_chosen(
        self, limits: Limits, pairs: Sequence[tuple[str, str]], address: str | None
    ) -> bool:
        secrets_by_key = {(stored, self._fingerprint(secret)): secret for stored, secret in pairs}
        # An address that has passed before is exempt from the limits that others can use up. Its
        # own limit also refuses the right secret, or the refusal would reveal which one is right.
        if any((stored, address) in self._verified_from for stored, _ in pairs):
            limits = Limits(limits.pair, limits.account.waived(), limits.address.waived())
            is_verified = not self._verified.isdisjoint(secrets_by_key)
            if is_verified and self._throttle.has_room([limits.pair]):
                return True

        def check() -> tuple[str, bytes] | None:
            for key in self._verified.intersection(secrets_by_key):
                return key
            for key, secret in secrets_by_key.items():
                if secret_matches(secret, key[0]):
                    return key
            return None

        key = self._throttle.attempt(limits, check)
        if key is not None:
            for remembered in (self._verified, self._verified_from):
                if len(remembered) >= _MAX_REMEMBERED:
                    remembered.clear()
            self._verified.add(key)
            self._verified_from.add((key[0], address))
        return key is not None

    def _fingerprint(self, secret: str) -> bytes:
        return hmac.digest(self._fingerprint_key, secret.encode(), "sha256")
