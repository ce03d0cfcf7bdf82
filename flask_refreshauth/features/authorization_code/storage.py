"""The table of authorization codes. A code is stored as its hash."""

import json
from typing import NamedTuple

import sqlalchemy as sa

from ...storage.database import Database
from ...storage.schema import HASH, ID, TIME, Schema, index, optional, primary_key, required
from ...storage.sessions import Details
from ...storage.tables import grant_columns


def define_table(schema: Schema) -> sa.Table:
    return schema.table(
        "codes",
        primary_key("id", HASH),
        *grant_columns(),
        optional("redirect_uri", sa.Text()),
        required("code_challenge", HASH),
        optional("session_id", ID),  # set by the request that redeems the code
        required("expires_at", TIME),
        optional("details", sa.Text()),  # JSON: the details of the future session
        index("codes", "subject_hash"),
    )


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
    def __init__(self, database: Database, table: sa.Table) -> None:
        self._database = database
        self._table = table

    def get(self, code_hash: str) -> CodeRow | None:
        columns = (self._table.c[name] for name in CodeRow._fields)
        query = sa.select(*columns).where(self._table.c.id == code_hash)
        row = self._database.execute(query).first()
        return None if row is None else CodeRow._make(row)

    def details_of(self, code_hash: str) -> Details:
        if not self._database.has_column(self._table.c.details):
            return {}
        query = sa.select(self._table.c.details).where(self._table.c.id == code_hash)
        details: Details = json.loads(self._database.execute(query).scalar() or "{}")
        return details

    def add(self, row: CodeRow, details: Details) -> None:
        values = row._asdict()
        if details:
            self._database.require_column(self._table.c.details)
            values["details"] = json.dumps(details)
        self._database.execute(self._table.insert(), values)

    def claim(self, code_hash: str, session_id: str) -> bool:
        """Return True for the one caller that gets to redeem the code."""
        table = self._table
        unused = table.update().where(table.c.id == code_hash, table.c.session_id.is_(None))
        return self._database.execute(unused.values(session_id=session_id)).rowcount == 1
