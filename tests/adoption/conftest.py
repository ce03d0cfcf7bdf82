import runpy
from pathlib import Path

import pytest

from ..support.app import SECRET_KEY
from .own_routes import OwnApi, add_own_routes


@pytest.fixture
def site(site):
    return add_own_routes(site)


@pytest.fixture
def own(app):
    return OwnApi(app)


@pytest.fixture
def load_app(database_url, monkeypatch):
    """Run the source file of an app, and return its global names."""
    monkeypatch.setenv("FLASK_SECRET_KEY", SECRET_KEY)
    monkeypatch.setenv("FLASK_SQLALCHEMY_DATABASE_URI", database_url)
    monkeypatch.setenv("FLASK_REFRESHAUTH_BCRYPT_ROUNDS", "4")
    loaded = []

    def load(path, create_tables=True):
        loaded.append(names := runpy.run_path(str(Path(__file__).parent / path)))
        if create_tables:
            with names["app"].app_context():
                names["db"].create_all()
        return names

    yield load
    for names in loaded:
        with names["app"].app_context():
            names["db"].engine.dispose()
