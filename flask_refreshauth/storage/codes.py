"""Authorization codes, by their hash."""

from typing import NamedTuple

import sqlalchemy as sa

from .database import Database
from .statements import by_subject
from .tables import Tables


class CodeRow(NamedTuple):
    id: str
    subject: str
    subject_hash: str
    client_id: str
    client_generation: str
    scope: str
    stamp_hash: str | None
    key_thumbprint: str | None
    authenticated_at: float | None
    redirect_uri: str | None
    code_challenge: str
    session_id: str | None
    expires_at: float


class CodeStore:
    def __init__(self, database: Database, tables: Tables) -> None:
        self._database = database
        self._table = tables.codes

    def get(self, code_hash: str) -> CodeRow | None:
        query = sa.select(self._table).where(self._table.c.id == code_hash)
        row = self._database.execute(query).first()
        return None if row is None else CodeRow(**row._asdict())

    def add(self, row: CodeRow) -> None:
        self._database.execute(self._table.insert(), row._asdict())

    def claim(self, code_hash: str, session_id: str) -> bool:
        """True for the one caller that gets to redeem the code."""
        table = self._table
        unused = table.update().where(table.c.id == code_hash, table.c.session_id.is_(None))
        return self._database.execute(unused.values(session_id=session_id)).rowcount == 1

    def delete_unused(self, subject_hash: str) -> None:
        table = self._table
        unused = (table.c.subject_hash == subject_hash) & table.c.session_id.is_(None)
        self._database.execute(by_subject(table.delete().where(unused), table))
