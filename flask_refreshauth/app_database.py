"""Finding the app's SQLAlchemy session and metadata, with or without Flask-SQLAlchemy."""

from collections.abc import Callable
from typing import Any

import sqlalchemy as sa
from flask import Flask, g
from flask_sqlalchemy import SQLAlchemy
from sqlalchemy.orm import Session, scoped_session

from .common.errors import ConfigurationError
from .storage.database import PRIVATE_SESSION

SessionSource = Callable[[], Session | scoped_session[Any]]

_OWN_SESSION = "_refreshauth_session"
_OTHER_SETUPS = (
    "With plain SQLAlchemy, Flask-SQLAlchemy-Lite or Alchemical, write "
    "RefreshAuth(app, session=lambda: db.session, metadata=Model.metadata)."
)


def find_metadata(db: object, session: object, metadata: object) -> sa.MetaData | None:
    """Check the database arguments, and return the metadata that gets our tables, if known."""
    if db is not None and not isinstance(db, SQLAlchemy):
        raise ConfigurationError(f"db must be a Flask-SQLAlchemy object. {_OTHER_SETUPS}")
    if metadata is not None and not isinstance(metadata, sa.MetaData):
        raise ConfigurationError("metadata must be a MetaData object, such as Model.metadata.")
    if session is not None and (not callable(session) or (metadata is None and db is None)):
        raise ConfigurationError(
            f"session must be a function, and it needs metadata as well. {_OTHER_SETUPS}"
        )
    return metadata or (None if db is None else db.metadata)


def session_getter(
    app: Flask, db: SQLAlchemy | None, source: SessionSource | None
) -> Callable[[], Session]:
    if source is not None:
        return _AppSession(app, source)
    if db is None:
        raise ConfigurationError(
            f"There is no database. Pass Flask-SQLAlchemy: RefreshAuth(db=db). {_OTHER_SETUPS}"
        )
    # This is looked up on each use, because test suites replace db.session.
    return lambda: db.session()


class _AppSession:
    """Returns the same session for a whole app context, even if the source is a sessionmaker."""

    def __init__(self, app: Flask, source: SessionSource) -> None:
        self._source = source
        self._makes_new_sessions: bool | None = None
        app.teardown_appcontext(_close_own_session)

    def __call__(self) -> Session:
        if self._makes_new_sessions is None:
            self._makes_new_sessions = self._ask() is not self._ask()
        if not self._makes_new_sessions:
            return self._ask()
        session: Session | None = g.get(_OWN_SESSION)
        if session is None:
            session = g.setdefault(_OWN_SESSION, self._ask())
            session.info[PRIVATE_SESSION] = True
        return session

    def _ask(self) -> Session:
        session: object = self._source()
        if isinstance(session, scoped_session):
            session = session()
        if not isinstance(session, Session):
            raise ConfigurationError(
                f"The session function must return a Session, not {type(session).__name__}."
            )
        return session


def _close_own_session(error: BaseException | None) -> None:
    if session := g.get(_OWN_SESSION):
        session.close()
