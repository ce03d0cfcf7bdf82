"""What the guide tells an app to expect before it moves."""

import pytest

from flask_refreshauth import ConfigurationError, Identity, require_token

from ..support.api import Api
from ..support.app import SECRET_KEY


def test_a_process_with_another_secret_key_cannot_issue_tokens(api, make_site):
    tokens = api.login().ok
    with pytest.raises(ConfigurationError, match="SECRET_KEY"):
        make_site(SECRET_KEY="n" * 48).call("issue_tokens", "alice", "app")
    changed = make_site(SECRET_KEY="n" * 48, SECRET_KEY_FALLBACKS=[SECRET_KEY])
    assert Api(changed.app).refresh(tokens).outcome == 200


def test_a_subject_is_never_a_dict_and_always_arrives_as_a_string(site, api):
    with pytest.raises(TypeError, match="not dict"):
        Identity({"id": 7})
    seen = []
    site.auth.identity_loader(lambda subject: seen.append(subject) or Identity(7))
    assert api.call(site.call("issue_tokens", 7, "app")).ok["subject"] == "7"
    assert seen == ["7"]


def test_max_age_measures_the_time_since_the_login(site, api, auth_clock):
    site.app.get("/recent")(require_token(max_age=300)(lambda: {}))
    tokens = site.call("issue_tokens", "alice", "app")
    assert api.call(api.refresh(tokens).ok, "/recent").status == 200
    auth_clock.advance(301)
    assert [api.call(tokens, path).status for path in ("/whoami", "/recent")] == [200, 401]


def test_the_absolute_lifetime_caps_the_access_lifetime(make_site, auth_clock):
    site = make_site(REFRESHAUTH_ACCESS_LIFETIME=365 * 86400).seed()
    assert site.call("issue_tokens", "alice", "app")["expires_in"] == 90 * 86400
