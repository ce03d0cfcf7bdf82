"""Replacing before.py with after.py, on the same database."""

import ast
import shutil
from pathlib import Path

import pytest

import flask_refreshauth

from ..support.docs import shell
from .front_end import FrontEnd, add_users

BEFORE, AFTER = (Path(__file__).with_name(name) for name in ("before.py", "after.py"))


@pytest.mark.databases
def test_only_those_who_had_logged_out_are_logged_out(load_app):
    add_users(before := load_app(BEFORE))
    alice, gone, leaving = (FrontEnd(before["app"]).log_in() for _ in range(3))
    bob, bobs_phone = (FrontEnd(before["app"]).log_in("bob") for _ in range(2))
    old_access_token = alice.access_token
    gone.log_out()

    app = load_app(AFTER)["app"]
    for front_end in (alice, gone, leaving, bob, bobs_phone):
        front_end.app = app
    assert alice.call(path="/users") == (200, ["alice", "bob"])
    assert alice.refresh()[0] == 200
    assert alice.send("POST", "/auth/refresh", old_access_token)[0] == 401
    assert gone.call()[0] == 401

    assert bob.call("PATCH", password="new")[0] == 200
    assert bob.refresh()[0] == bobs_phone.refresh()[0] == 401
    for front_end in (leaving, alice):
        front_end.log_out()
        assert front_end.call()[0] == front_end.refresh()[0] == 401


@pytest.mark.slow
@pytest.mark.databases
def test_flask_migrate_only_adds_our_tables(load_app, tmp_path):
    def deploy(source, commands=""):
        shutil.copy(source, tmp_path / "app.py")
        shell(f"{commands}flask db migrate --rev-id {source.stem}; flask db upgrade", tmp_path)
        return load_app(source, create_tables=False)

    add_users(before := deploy(BEFORE, "flask db init; "))
    alice = FrontEnd(before["app"]).log_in()
    alice.app = deploy(AFTER)["app"]
    assert alice.call() == (200, {"id": 1, "username": "alice"})
    (revision,) = tmp_path.glob("migrations/versions/after*.py")
    assert "'users'" not in revision.read_text()
    assert "token_blocklist" not in revision.read_text()
    assert FrontEnd(before["app"]).log_in().call()[0] == 200  # The old release still runs.


def test_the_moved_app_uses_only_public_names():
    nodes = list(ast.walk(ast.parse(AFTER.read_text())))
    imported = {
        f"{node.module}.{name.name}" if isinstance(node, ast.ImportFrom) else name.name
        for node in nodes
        if isinstance(node, ast.Import | ast.ImportFrom)
        for name in node.names
    }
    ours = {name for name in imported if name.startswith("flask_refreshauth")}
    assert ours
    assert ours <= {f"flask_refreshauth.{name}" for name in flask_refreshauth.__all__}
    attributes = {node.attr for node in nodes if isinstance(node, ast.Attribute)}
    assert not {name for name in attributes if name.startswith("_")}
    assert not attributes & {"extensions", "environ", "test_client"}


def test_the_moved_app_is_shorter():
    before, after = (path.read_text().splitlines() for path in (BEFORE, AFTER))
    assert len(after) < len(before)
    assert len(list(filter(None, after))) < len(list(filter(None, before)))
