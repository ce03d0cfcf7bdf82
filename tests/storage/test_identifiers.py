"""Identifiers compare exactly, whatever the database's default collation is."""

import pytest

from flask_refreshauth import Identity

from ..support.api import INVALID_CLIENT, INVALID_GRANT

pytestmark = pytest.mark.databases

LOOKALIKES = [
    "rene",
    "Rene",
    "rené",
    "rene\N{COMBINING ACUTE ACCENT}",
    "rene ",
    "😀",
    "😁",
    "ß",
    "s",
]


def test_subjects(site, api):
    site.auth.identity_loader(Identity)
    subjects = [*LOOKALIKES, "😀" * 255]
    issued = {subject: site.call("issue_tokens", subject, "app") for subject in subjects}
    for subject, tokens in issued.items():
        assert api.call(api.refresh(tokens).ok).ok["subject"] == subject
        assert len(site.call("list_sessions", subject)) == 1
        assert site.call("revoke_user", subject) == 1


def test_client_ids(site, api):
    for lookalike in ("App", "àpp", "app "):
        assert site.call("get_client", lookalike) is None
    assert api.login(client="APP").outcome == INVALID_CLIENT
    site.add_client("APP", public=True)
    tokens = api.login().ok
    assert api.refresh(tokens, client="APP").outcome == INVALID_GRANT
    site.call("revoke_client", "APP")
    site.call("purge")
    assert api.refresh(tokens).outcome == 200


def test_session_ids(site, api):
    session_id = api.call(api.login().ok).ok["session_id"]
    for lookalike in (session_id.upper(), f"{session_id} ", session_id[:-1]):
        assert site.call("revoke_session", lookalike) is False
    assert site.call("revoke_user", "alice", keep=f"{session_id} ") == 1
