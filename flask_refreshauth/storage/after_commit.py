"""Work that must wait for a commit, which may be the app's to make."""

from collections.abc import Callable
from dataclasses import dataclass, field

from sqlalchemy import event
from sqlalchemy.orm import Session, SessionTransaction

_KEY = "refreshauth.after_commit"


@dataclass
class _Waiting:
    """Callbacks by the transaction or savepoint they belong to."""

    callbacks: dict[SessionTransaction | None, list[Callable[[], None]]] = field(
        default_factory=dict
    )
    committed: SessionTransaction | None = None

    def note_commit(self, session: Session) -> None:
        self.committed = _innermost(session)

    def finish(self, session: Session, transaction: SessionTransaction) -> None:
        callbacks = self.callbacks.pop(transaction, [])
        if transaction is not self.committed:
            return
        if transaction.nested:
            self.callbacks.setdefault(_innermost(session), []).extend(callbacks)
            return
        for callback in callbacks:
            callback()


def run_after_commit(session: Session, callback: Callable[[], None]) -> None:
    """Call back once the open transaction commits. A rollback, to a savepoint too, drops it."""
    if _KEY not in session.info:
        waiting = session.info[_KEY] = _Waiting()
        event.listen(session, "after_commit", waiting.note_commit)
        # Unlike after_commit, this event leaves the session free for the callback to use.
        event.listen(session, "after_transaction_end", waiting.finish)
    session.info[_KEY].callbacks.setdefault(_innermost(session), []).append(callback)


def run_after_transaction(session: Session, callback: Callable[[], None]) -> None:
    """Call back once the open transaction has ended, whichever way."""
    outermost = session.get_transaction()

    def finish(session: Session, transaction: SessionTransaction) -> None:
        if transaction is outermost:
            callback()

    event.listen(session, "after_transaction_end", finish)


def _innermost(session: Session) -> SessionTransaction | None:
    return session.get_nested_transaction() or session.get_transaction()
