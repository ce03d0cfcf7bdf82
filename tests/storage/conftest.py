import pytest
import sqlalchemy as sa

from flask_refreshauth import signals

from .outages import LockedFile, Relay


@pytest.fixture
def dialect(database_url):
    return sa.make_url(database_url).get_backend_name()


@pytest.fixture
def row_locks(dialect):
    if dialect == "sqlite":
        pytest.skip("SQLite has one writer at a time")


@pytest.fixture
def link(database_url, dialect):
    """A link to the database that the test can cut and restore."""
    link = (LockedFile if dialect == "sqlite" else Relay)(sa.make_url(database_url))
    yield link
    link.close()


@pytest.fixture
def heard(app):
    """The names of the signals that the app has sent."""
    names = []
    with (
        signals.revoked.connected_to(lambda _, **fields: names.append("revoked"), app),
        signals.logged_in.connected_to(lambda _, **fields: names.append("logged_in"), app),
    ):
        yield names
