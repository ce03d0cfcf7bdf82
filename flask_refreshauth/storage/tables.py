"""The schema. Plain types only, so that generated migrations import nothing of ours.

Times are seconds since the Unix epoch. Hashes are lower-case hex.
"""

from typing import Any, NamedTuple

import sqlalchemy as sa

from ..common.limits import MAX_IDENTIFIER_LENGTH

PREFIX = "refreshauth_"

# MySQL compares without regard to case by default. Even this collation ignores trailing
# spaces, so subjects are looked up by hash and client ids may hold no space.
_EXACT_COMPARISON: dict[str, Any] = {
    f"{dialect}_{option}": value
    for dialect in ("mysql", "mariadb")
    for option, value in (("engine", "InnoDB"), ("charset", "utf8mb4"), ("collate", "utf8mb4_bin"))
}

_TIME: sa.Double[float] = sa.Double()
_ID = sa.String(32)
_HASH = sa.String(64)
_NAME = sa.String(MAX_IDENTIFIER_LENGTH)


class Tables(NamedTuple):
    clients: sa.Table
    sessions: sa.Table
    codes: sa.Table
    revocations: sa.Table
    keys: sa.Table
    throttles: sa.Table
    proofs: sa.Table
    locks: sa.Table


def define_tables(metadata: sa.MetaData) -> Tables:
    """Add our tables to the app's metadata, unless they are there already."""

    def table(name: str, *items: sa.schema.SchemaItem) -> sa.Table:
        return sa.Table(PREFIX + name, metadata, *items, keep_existing=True, **_EXACT_COMPARISON)

    return Tables(
        clients=table(
            "clients",
            _key("id", _NAME),
            _required("options", sa.Text()),  # JSON
            _required("disabled", sa.Boolean()),
            _optional("secret_hash", _NAME),  # NULL: a public client
            _optional("previous_secret_hash", _NAME),
            _optional("previous_secret_expires_at", _TIME),
            _required("generation", _ID),
            _required("longest_access_lifetime", _TIME),
            _required("created_at", _TIME),
        ),
        # No column that a refresh changes is indexed, which keeps that UPDATE cheap.
        sessions=table(
            "sessions",
            _key("id", _ID),
            *_grant_columns(),
            _optional("secret_hash", _HASH),  # NULL: the client gets no refresh token
            _optional("salt", _HASH),
            _required("claims_version", sa.Integer()),
            _required("created_at", _TIME),
            _required("refreshed_at", _TIME),
            _required("expires_at", _TIME),
            _required("access_expires_at", _TIME),
            _optional("address", sa.String(64)),
            _optional("user_agent", _NAME),
            sa.Index(f"ix_{PREFIX}sessions_subject_hash", "subject_hash"),
        ),
        codes=table(
            "codes",
            _key("id", _HASH),
            *_grant_columns(),
            _optional("redirect_uri", sa.Text()),
            _required("code_challenge", _HASH),
            _optional("session_id", _ID),  # set by the one redemption that wins
            _required("expires_at", _TIME),
            sa.Index(f"ix_{PREFIX}codes_subject_hash", "subject_hash"),
        ),
        revocations=table(
            "revocations",
            _key("tag", _HASH),
            _required("position", sa.BigInteger()),
            _required("expires_at", _TIME),
            sa.Index(f"ix_{PREFIX}revocations_position", "position"),
        ),
        keys=table(
            "keys",
            _key("id", _ID),
            _required("algorithm", sa.String(16)),
            _required("public_jwk", sa.Text()),
            _required("sealed_private_key", sa.Text()),
            _required("signs_from", _TIME),
        ),
        throttles=table(
            "throttles",
            _key("id", _HASH),
            _required("failures", sa.Integer()),
            _required("failures_until", _TIME),
            _required("pending", sa.Integer()),
            _required("pending_until", _TIME),
        ),
        proofs=table("proofs", _key("id", _HASH), _required("expires_at", _TIME)),
        locks=table("locks", _key("id", _HASH), _required("tick", sa.BigInteger())),
    )


def _grant_columns() -> list[sa.Column[Any]]:
    return [
        _required("subject", _NAME),
        _required("subject_hash", _HASH),
        _required("client_id", _NAME),
        _required("client_generation", _ID),
        _required("scope", sa.Text()),
        _optional("stamp_hash", _HASH),
        _optional("key_thumbprint", _HASH),
        _optional("authenticated_at", _TIME),
    ]


def _key(name: str, kind: sa.types.TypeEngine[Any]) -> sa.Column[Any]:
    return sa.Column(name, kind, primary_key=True)


def _required(name: str, kind: sa.types.TypeEngine[Any]) -> sa.Column[Any]:
    return sa.Column(name, kind, nullable=False)


def _optional(name: str, kind: sa.types.TypeEngine[Any]) -> sa.Column[Any]:
    return sa.Column(name, kind, nullable=True)
