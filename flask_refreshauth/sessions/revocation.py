"""Ending sessions, and stopping the access tokens that have already been issued.

A token carries a few tags, and a revocation names one tag. No clocks are compared, so a token that
is issued at the same moment as a revocation is still treated correctly.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from ..common import clock
from ..common.events import AppBindings
from ..common.limits import EXPIRY_MARGIN
from ..common.text import is_plain
from ..storage.database import Database
from ..storage.revocations import append_revocations
from ..storage.sessions import Details, SessionRow, SessionStore
from ..storage.tables import Tables
from ..users.identity import subject_hash
from .hooks import SessionHooks


def claims_tag(session: SessionRow) -> str:
    """Return the tag that ``expire_claims`` revokes."""
    return f"{session.id}.{session.claims_version}"


@dataclass(frozen=True)
class Revoker:
    """Deletes sessions, publishes their tags to the verifiers, and sends ``revoked``."""

    database: Database
    tables: Tables
    sessions: SessionStore
    hooks: SessionHooks
    app: AppBindings

    def end_session(self, session_id: str, reason: str) -> bool:
        return self.database.transaction(lambda: self._end_one(session_id, reason))

    def end_replayed(
        self, session_id: str, subject: str, client_id: str, address: str | None
    ) -> None:
        def work() -> None:
            if self._end_one(session_id, "replay"):
                self._send_after_commit(
                    "replay_detected",
                    subject=subject,
                    client_id=client_id,
                    session_id=session_id,
                    address=address,
                )

        # The caller is about to raise, after which the app is likely to roll back.
        self.database.independent_transaction(work)

    def end_user(self, subject: str, keep: str | None, reason: str) -> int:
        return self.database.transaction(
            lambda: self.end_user_in_transaction(subject, keep, reason)
        )

    def end_user_in_transaction(self, subject: str, keep: str | None, reason: str) -> int:
        """End the user's sessions and cancel their pending grants. The caller commits."""
        rows = self.lock_user(subject)
        for hook in self.hooks.user_revoked:
            hook(subject, reason)
        return self.end_locked([row for row in rows if row.id != keep], reason)

    def expire_claims(self, subject: str) -> None:
        def work() -> None:
            rows = self.lock_user(subject)
            self.sessions.bump_claims_version([row.id for row in rows])
            self.publish({claims_tag(row): row.access_expires_at for row in rows})
            for hook in self.hooks.claims_expired:
                hook(subject)
            self._report("expire_claims", subject=subject)

        self.database.transaction(work)

    def replace_details(self, row: SessionRow, details: Details, authenticated_at: float) -> None:
        """Record a new authentication in a locked session. The caller commits.

        The session's access tokens stop working, and its next refresh gets the new values.
        """
        self.sessions.replace_details(row, details, authenticated_at)
        self.publish({claims_tag(row): row.access_expires_at})

    def revoke_client_token(self, token_id: str, expires_at: float, client_id: str) -> None:
        self.database.transaction(
            lambda: self.revoke_client_tag(token_id, expires_at, client_id, "logout")
        )

    def end_locked(self, rows: Sequence[SessionRow], reason: str) -> int:
        """The caller has locked the rows, so no refresh can issue a token that this would miss."""
        self.sessions.delete([row.id for row in rows])
        self.publish({row.id: row.access_expires_at for row in rows})
        for row in rows:
            self._report(reason, row.subject, row.client_id, row.id)
        return len(rows)

    def revoke_client_tag(self, tag: str, expires_at: float, client_id: str, reason: str) -> None:
        """The caller commits."""
        self.publish({tag: expires_at})
        self._report(reason, client_id=client_id)

    def lock_user(self, subject: str) -> list[SessionRow]:
        """Make the user's logins wait for this transaction, and lock the user's sessions."""
        self.sessions.block_logins(subject_hash(subject))
        return self.sessions.lock_all_of(subject_hash(subject))

    def publish(self, tags: Mapping[str, float]) -> None:
        """Revoke each tag until its last token expires. The caller commits."""
        past = clock.now() - EXPIRY_MARGIN
        if live := {tag: expires_at for tag, expires_at in tags.items() if expires_at > past}:
            append_revocations(self.database.connection(), self.tables, live)
            self.database.after_commit(partial(self.app.tags_revoked, live))

    def _end_one(self, session_id: str, reason: str) -> bool:
        rows = self.sessions.lock(session_id) if is_plain(session_id) else []
        return self.end_locked([row for row in rows if row.id == session_id], reason) > 0

    def _report(
        self,
        reason: str,
        subject: str | None = None,
        client_id: str | None = None,
        session_id: str | None = None,
    ) -> None:
        self._send_after_commit(
            "revoked", reason=reason, subject=subject, client_id=client_id, session_id=session_id
        )

    def _send_after_commit(self, event: str, **fields: object) -> None:
        self.database.after_commit(partial(self.app.send_signal, event, **fields))
