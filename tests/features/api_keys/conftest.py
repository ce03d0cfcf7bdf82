import pytest
import sqlalchemy as sa

from flask_refreshauth.features import ApiKeys

from ...support.app import SCOPES

ROUTE = "/oauth/api-keys"
FORBIDDEN = (403, "insufficient_scope")


class Keys:
    """The calls of ApiKeys, each in an app context of the site."""

    def __init__(self, site):
        self._app = site.app

    def create(self, subject="alice", name="backup", scopes="read write", **options):
        return self._call("create", subject, name=name, scopes=scopes, **options)

    def list(self, subject="alice"):
        return self._call("list", subject)

    def revoke(self, key_id, **options):
        return self._call("revoke", key_id, **options)

    def _call(self, method, *args, **kwargs):
        with self._app.app_context():
            return getattr(ApiKeys(), method)(*args, **kwargs)


@pytest.fixture
def options():
    """The arguments of ApiKeys. A test can parametrize this."""
    return {}


@pytest.fixture
def site(make_site, options, auth_clock):
    # A purge would add to the statements that some tests count.
    site = make_site(features=[ApiKeys(**options)], REFRESHAUTH_AUTO_PURGE=False).seed()
    site.call("update_client", "app", scopes=f"{SCOPES} api-keys factors")
    return site


@pytest.fixture
def keys(site):
    return Keys(site)


@pytest.fixture
def key(keys):
    return keys.create()


@pytest.fixture
def tokens(api):
    return api.login().ok


@pytest.fixture
def statements(site):
    """The SQL that the site runs."""
    seen = []
    sa.event.listen(site.engine, "before_cursor_execute", lambda *call: seen.append(call[2]))
    return seen


def post_key(api, tokens, **body):
    return api.call(tokens, ROUTE, "POST", json={"name": "backup", "scopes": ["read"], **body})
