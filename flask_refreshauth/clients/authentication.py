"""Checking that a client is who it says."""

import hmac
import secrets
from collections.abc import Sequence

from ..common import clock
from ..common.errors import invalid_client
from ..common.events import Announce
from ..common.hashing import verify_chosen
from ..config import Settings
from ..sessions.granting import is_live
from ..sessions.rotation import Found
from ..users.throttle import Limits, Throttle
from .client import StoredClient
from .registry import ClientRegistry
from .secrets import hash_generated, is_chosen

_REMEMBERED = 10_000


class ClientAuthenticator:
    def __init__(
        self, settings: Settings, registry: ClientRegistry, throttle: Throttle, announce: Announce
    ) -> None:
        self._settings = settings
        self._registry = registry
        self._throttle = throttle
        self._announce = announce
        # Chosen secrets that passed bcrypt in this process, and the addresses they came from.
        self._memory_key = secrets.token_bytes(32)
        self._proven: set[tuple[str, bytes]] = set()
        self._proven_from: set[tuple[str, str | None]] = set()

    def authenticate(
        self,
        client_id: str,
        readings: Sequence[str],
        address: str | None,
        found: Found | None = None,
    ) -> StoredClient:
        """``readings`` are the ways to read the secret that was sent; none if there was none.
        ``found`` is by the refresh token that came with it."""
        own = found if found is not None and found.owner.client_id == client_id else None
        client = self._registry.find(client_id) if own is None else own.owner
        if client is not None and not client.disabled:
            if (
                not readings
                if client.public
                else self._knows_secret(client, readings, address, own)
            ):
                return client
            self._announce(
                "login_failed", reason="bad_client_secret", client_id=client_id, address=address
            )
        raise invalid_client("The client is unknown or disabled, or its secret is wrong.")

    def _knows_secret(
        self, client: StoredClient, readings: Sequence[str], address: str | None, own: Found | None
    ) -> bool:
        hashes = [client.secret_hash]
        if clock.now() < (client.previous_secret_expires_at or 0):
            hashes.append(client.previous_secret_hash)
        chosen = []
        for stored in filter(None, hashes):
            for secret in readings:
                if is_chosen(stored):
                    chosen.append((stored, secret))
                elif hmac.compare_digest(stored, hash_generated(secret)):
                    return True
        return bool(chosen) and self._knows_chosen(
            self._limits(client, address, own), chosen, address
        )

    def _limits(self, client: StoredClient, address: str | None, own: Found | None) -> Limits:
        limits = self._throttle.client_limits(client.client_id, address)
        if own is None or not is_live(own.session, client, clock.now()):
            return limits
        # A session has an allowance of its own, so that strangers' guesses stop no refresh.
        of_session = self._throttle.client_limits(f"{client.client_id} {own.session.id}", address)
        return limits._replace(account=of_session.account)

    def _knows_chosen(
        self, limits: Limits, pairs: Sequence[tuple[str, str]], address: str | None
    ) -> bool:
        secrets_by_mark = {(stored, self._mark(secret)): secret for stored, secret in pairs}
        # An address that has passed before is spared what others' guesses have brought on. Its
        # own limit holds for right and wrong alike, or the refusal would tell them apart for free.
        if any((stored, address) in self._proven_from for stored, _ in pairs):
            limits = Limits(limits.pair, limits.account.waived(), limits.address.waived())
            is_proven = not self._proven.isdisjoint(secrets_by_mark)
            if is_proven and self._throttle.has_room([limits.pair]):
                return True

        def check() -> tuple[str, bytes] | None:
            for mark in self._proven.intersection(secrets_by_mark):
                return mark
            for mark, secret in secrets_by_mark.items():
                if verify_chosen(secret, mark[0], self._settings.bcrypt_rounds):
                    return mark
            return None

        mark = self._throttle.attempt(limits, check)
        if mark is not None:
            for memory in (self._proven, self._proven_from):
                if len(memory) >= _REMEMBERED:
                    memory.clear()
            self._proven.add(mark)
            self._proven_from.add((mark[0], address))
        return mark is not None

    def _mark(self, secret: str) -> bytes:
        return hmac.digest(self._memory_key, secret.encode(), "sha256")
