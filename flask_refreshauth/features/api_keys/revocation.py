"""Revoking API keys, and stopping the copies of them that verifiers have cached."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial

from ...common import clock
from ...common.log import log_event
from ...common.text import is_plain
from ...services import Services
from ...sessions.hooks import SessionHooks
from ...users.identity import stamp_hash, subject_hash
from .storage import ApiKeyStore, KeyRow

# No verifier keeps a key's claims for longer than this, whatever its settings were at the time.
LONGEST_CACHING = 3600
# A key can still be loaded while a revoking transaction is open. It may stay open this long.
LONGEST_TRANSACTION = 3600


def claims_tag(row: KeyRow) -> str:
    """Return the tag that ``expire_claims`` revokes."""
    return f"{row.id}.{row.claims_version}"


@dataclass(frozen=True)
class KeyRevoker:
    """Applies ``revoke``, and the core's calls about a user, to API keys."""

    services: Services
    store: ApiKeyStore

    def register(self, hooks: SessionHooks) -> None:
        hooks.user_revoked.append(self._revoke_user)
        hooks.claims_expired.append(self._expire_claims)
        hooks.restamped.append(self._restamp)
        hooks.disconnected.append(self._disconnect)

    def revoke(self, key_id: object, owner: str | None = None) -> bool:
        """Return False if there is no such key, or if it does not belong to ``owner``."""
        if not isinstance(key_id, str) or not is_plain(key_id):
            return False

        def work() -> bool:
            # MySQL ignores trailing spaces when it compares.
            rows = [row for row in self.store.lock(key_id) if row.id == key_id]
            rows = [row for row in rows if owner in (None, row.subject)]
            self._delete(rows, "revoke_api_key")
            return bool(rows)

        return self.services.database.transaction(work)

    def _revoke_user(self, subject: str, reason: str) -> None:
        if reason != "logout":  # A user who logs out on other devices expects scripts to go on.
            self._delete(self.store.lock_all_of(subject_hash(subject)), reason)

    def _disconnect(self, subject: str, client_id: str) -> None:
        """An app must not keep its access through a key that it created while it was connected."""
        rows = self.store.lock_all_of(subject_hash(subject))
        self._delete([row for row in rows if row.client_id == client_id], "disconnected")

    def _expire_claims(self, subject: str) -> None:
        rows = self.store.lock_all_of(subject_hash(subject))
        self.store.bump_claims_version([row.id for row in rows], clock.now())
        self._publish(map(claims_tag, rows))

    def _restamp(self, subject: str, old_stamp: str | None, new_stamp: str | None) -> None:
        for row in self.store.lock_all_of(subject_hash(subject)):
            if row.stamp_hash == stamp_hash(old_stamp, row.id):
                self.store.set_stamp(row.id, stamp_hash(new_stamp, row.id))

    def _delete(self, rows: Sequence[KeyRow], reason: str) -> None:
        self.store.delete([row.id for row in rows])
        self._publish(row.id for row in rows)
        for row in rows:
            self.services.database.after_commit(partial(self._report, row, reason))

    def _publish(self, tags: Iterable[str]) -> None:
        until = clock.now() + LONGEST_TRANSACTION + LONGEST_CACHING
        self.services.revoker.publish(dict.fromkeys(tags, until))

    def _report(self, row: KeyRow, reason: str) -> None:
        log_event(logging.INFO, "api_key_revoked", id=row.id, subject=row.subject, reason=reason)
        self.services.send_signal(
            "revoked", reason=reason, subject=row.subject, client_id=row.client_id, session_id=None
        )
