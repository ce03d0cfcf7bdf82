"""Ending sessions, and stopping the access tokens that are already out.

A token carries a few tags, and a revocation names one. No clocks are compared, so a token issued
in the same instant as a revocation still falls on the right side of it.
"""

from collections.abc import Mapping, Sequence
from functools import partial

from ..common import clock
from ..common.events import Listeners
from ..common.limits import EXPIRY_MARGIN
from ..common.text import is_plain
from ..storage.codes import CodeStore
from ..storage.database import Database
from ..storage.revocations import append_revocations
from ..storage.sessions import SessionRow, SessionStore
from ..storage.tables import Tables
from ..users.identity import subject_hash


def claims_tag(session: SessionRow) -> str:
    return f"{session.id}.{session.claims_version}"


class Revoker:
    def __init__(
        self,
        database: Database,
        tables: Tables,
        sessions: SessionStore,
        codes: CodeStore,
        listeners: Listeners,
    ) -> None:
        self._database = database
        self._tables = tables
        self._sessions = sessions
        self._codes = codes
        self._listeners = listeners

    def end_session(self, session_id: str, reason: str, *, commit: bool = True) -> bool:
        def work() -> int:
            rows = self._sessions.lock(session_id) if is_plain(session_id) else []
            return self.end_locked([row for row in rows if row.id == session_id], reason)

        return self._database.transaction(work, commit=commit) > 0

    def end_replayed(
        self, session_id: str, subject: str, client_id: str, address: str | None
    ) -> None:
        if self.end_session(session_id, "replay"):
            self._listeners.announce(
                "replay_detected",
                subject=subject,
                client_id=client_id,
                session_id=session_id,
                address=address,
            )

    def end_user(self, subject: str, keep: str | None, reason: str, *, commit: bool = True) -> int:
        def work() -> int:
            rows = self._lock_user(subject)
            self._codes.delete_unused(subject_hash(subject))
            return self.end_locked([row for row in rows if row.id != keep], reason)

        return self._database.transaction(work, commit=commit)

    def expire_claims(self, subject: str, *, commit: bool = True) -> None:
        def work() -> None:
            rows = self._lock_user(subject)
            self._sessions.bump_claims_version([row.id for row in rows])
            self._publish({claims_tag(row): row.access_expires_at for row in rows})
            self._announce("expire_claims", subject=subject)

        self._database.transaction(work, commit=commit)

    def revoke_client_token(self, token_id: str, expires_at: float, client_id: str) -> None:
        self._database.transaction(
            lambda: self.revoke_client_tag(token_id, expires_at, client_id, "logout")
        )

    def end_locked(self, rows: Sequence[SessionRow], reason: str) -> int:
        """The caller holds the rows' locks, so no refresh can add a token that we miss."""
        self._sessions.delete([row.id for row in rows])
        self._publish({row.id: row.access_expires_at for row in rows})
        for row in rows:
            self._announce(reason, row.subject, row.client_id, row.id)
        return len(rows)

    def revoke_client_tag(self, tag: str, expires_at: float, client_id: str, reason: str) -> None:
        """The caller commits."""
        self._publish({tag: expires_at})
        self._announce(reason, client_id=client_id)

    def _lock_user(self, subject: str) -> list[SessionRow]:
        self._sessions.hold_logins(subject_hash(subject))
        return self._sessions.lock_all_of(subject_hash(subject))

    def _publish(self, tags: Mapping[str, float]) -> None:
        past = clock.now() - EXPIRY_MARGIN
        if live := {tag: expires_at for tag, expires_at in tags.items() if expires_at > past}:
            append_revocations(self._database.connection(), self._tables, live)
            self._database.after_commit(partial(self._listeners.tags_revoked, live))

    def _announce(
        self,
        reason: str,
        subject: str | None = None,
        client_id: str | None = None,
        session_id: str | None = None,
    ) -> None:
        fields = {"subject": subject, "client_id": client_id, "session_id": session_id}
        self._database.after_commit(
            partial(self._listeners.announce, "revoked", reason=reason, **fields)
        )
