"""The lock file, the bounds in setup.cfg, and the check of versions at start-up."""

import os
import subprocess
import sys

import pytest
from packaging.utils import canonicalize_name

from flask_refreshauth.internals.versions import FOR_ISSUER

from ..support.package import declared, foreign_subclasses, locked
from ..support.servers import ROOT


def bound(specifiers, operator):
    return next((each.version for each in specifiers if each.operator == operator), None)


@pytest.mark.parametrize("python", ["3.10", "3.11", "3.12", "3.13"])
def test_the_lock_has_an_allowed_version_of_every_requirement(python):
    pins = locked(python)
    assert "setuptools" in pins
    for name, allowed in declared(python).items():
        assert name in pins, "Run make lock."
        assert allowed.contains(bound(pins[name], "=="), prereleases=True), "Run make lock."


def test_the_lock_names_no_index():
    text = (ROOT / "requirements.lock").read_text()
    assert "/" not in text
    assert "--" not in text


def test_the_check_at_start_up_agrees_with_setup_cfg_and_the_guide():
    guide = (ROOT / "docs/guides/upgrading.md").read_text()
    for name, (oldest, too_new) in FOR_ISSUER.items():
        allowed = declared()[canonicalize_name(name)]
        assert (bound(allowed, ">="), bound(allowed, "<")) == (oldest, too_new), name
        assert f"| {name} | {oldest} | {too_new} |" in guide


def test_every_library_that_we_subclass_has_an_upper_bound():
    # We do not require httpx, so we cannot bound it. The client also starts without its Auth.
    libraries = set().union(*foreign_subclasses().values()) - {"httpx", "httpx2"}
    assert "authlib" in libraries
    assert [name for name in libraries if not bound(declared()[name], "<")] == []


@pytest.fixture
def start(tmp_path):
    """Import a name in a new process, in which one library claims to have another version."""

    def run(name, library, version):
        folder = tmp_path / f"{library.replace('-', '_')}-{version}.dist-info"
        folder.mkdir()
        (folder / "METADATA").write_text(f"Name: {library}\nVersion: {version}\n")
        command = [sys.executable, "-c", f"from flask_refreshauth import {name}"]
        env = {**os.environ, "PYTHONPATH": str(tmp_path)}
        return subprocess.run(command, cwd=ROOT, env=env, capture_output=True, text=True).stderr

    return run


@pytest.mark.parametrize(
    ("name", "library", "version"),
    [
        ("RefreshAuth", "Authlib", "1.9.2"),
        ("RefreshAuth", "SQLAlchemy", "2.2.0b1"),
        ("RefreshAuth", "Flask", "3.2.0"),
        ("RemoteAuth", "Werkzeug", "3.10.0"),
        ("RemoteAuth", "joserfc", "2.0"),
        ("RemoteAuth", "Flask-SocketIO", "5.6.0"),
        ("RemoteAuth", "Flask-RESTX", "2.dev0"),
        ("RefreshAuth", "Flask-RESTful", "0.4.0"),
    ],
)
def test_an_untested_version_is_refused_at_start_up(start, name, library, version):
    error = start(name, library, version).splitlines()[-1]
    assert f"ConfigurationError: Flask-RefreshAuth has not been tested with {library} " in error
    assert f'{version}. Run pip install "{library}>=' in error


@pytest.mark.parametrize("library", ["Authlib", "Flask", "joserfc", "SQLAlchemy", "Werkzeug"])
def test_the_refusal_comes_before_an_import_that_would_fail(start, tmp_path, library):
    (tmp_path / f"{library.lower()}.py").touch()
    assert f"not been tested with {library} 9.0" in start("RefreshAuth", library, "9.0")


@pytest.mark.parametrize(
    ("name", "library", "version"),
    [("RefreshAuth", "Flask", "3.1.99"), ("RemoteAuth", "Authlib", "2.0.0")],
    ids=["a later patch", "a library that a service does not use"],
)
def test_other_versions_start(start, name, library, version):
    assert start(name, library, version) == ""
