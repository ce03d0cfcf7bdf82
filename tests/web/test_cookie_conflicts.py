"""Several refresh cookies of one name, such as one that a sibling subdomain has set."""

import pytest

from flask_refreshauth.sessions.refresh_token import RefreshToken

from ..support.api import INVALID_GRANT, INVALID_REQUEST, INVALID_TOKEN, Api

ORIGIN = "https://app.example"
# Browsers already hold cookies with this name for the client "app", so it must never change.
NAME = "__Secure-refreshauth-a172cedcae47"


@pytest.fixture(autouse=True)
def cookie_client(site):
    site.call("update_client", "app", delivery="cookie", allowed_origins=[ORIGIN])


def sending(*cookies):
    header = "; ".join(cookies).encode().decode("latin-1")
    return {"headers": {"Origin": ORIGIN}, "environ_overrides": {"HTTP_COOKIE": header}}


def cookies_of(reply):
    """Return the refresh cookie and the cookie that names its session."""
    assert reply.outcome == 200
    return [header.partition(";")[0] for header in reply.headers.getlist("Set-Cookie")[:2]]


def log_in(api, username="alice"):
    return cookies_of(api.login(username, options=sending()))


def refresh(api, *cookies):
    return api.post("token", grant_type="refresh_token", options=sending(*cookies))


def subject_of(api, reply):
    return api.call(reply.ok).ok["subject"]


def test_only_this_host_can_set_the_cookie_that_names_the_session(api):
    reply = api.login(options=sending())
    cookie, *attributes = reply.headers.getlist("Set-Cookie")[1].split("; ")
    assert cookie.startswith("__Host-")
    assert {"Secure", "HttpOnly", "Path=/"} <= set(attributes)
    assert not any(each.startswith("Domain") for each in attributes)
    assert refresh(api, cookie).outcome == INVALID_GRANT


def test_a_planted_cookie_never_replaces_the_users_session(api):
    (own, session), (planted, _) = log_in(api), log_in(api, "bob")
    for before, after in [([planted], []), ([], [planted]), ([f"{NAME}=junk", f"{NAME}="], [])]:
        reply = refresh(api, *before, own, *after, session)
        assert subject_of(api, reply) == "alice"
        own, session = cookies_of(reply)
    assert refresh(api, planted, session).outcome == INVALID_GRANT
    _, logged_out = cookies_of(api.post("revoke", options=sending(own, session)))
    assert refresh(api, planted, logged_out).outcome == INVALID_GRANT


def test_only_the_exact_name_counts_as_the_cookie_that_names_the_session(api):
    """Browsers let any subdomain set these, and Werkzeug's parser would be misled by them."""
    (own, session), (planted, planted_session) = log_in(api), log_in(api, "bob")
    for lookalike in ("\N{EN QUAD}", "\xa0", "\x85"):
        reply = refresh(api, lookalike + planted_session, planted, own, session)
        assert subject_of(api, reply) == "alice"
        own, session = cookies_of(reply)
    assert subject_of(api, refresh(api, planted, 'open="', own, session, 'close="')) == "alice"


def test_a_browser_with_only_the_refresh_cookie_stays_logged_in(api):
    """The previous release set no other cookie."""
    (own, _), (planted, _) = log_in(api), log_in(api, "bob")
    assert own.startswith(f"{NAME}=")
    assert refresh(api, planted, own).outcome == INVALID_REQUEST
    upgraded = cookies_of(refresh(api, own, own))
    assert subject_of(api, refresh(api, planted, *upgraded)) == "alice"


def test_logout_ends_the_session_whatever_other_cookies_are_sent(api):
    of_other_client = f"{NAME}={api.login('bob', client='other').ok['refresh_token']}"
    of_bob = [log_in(api, "bob")[0] for _ in range(2)]
    for planted in (of_bob, [of_other_client], [f"{NAME}={n}" for n in range(100)]):
        for has_session_cookie in (True, False):
            login = api.login(options=sending())
            cookies = cookies_of(login)[: 1 + has_session_cookie]
            assert api.post("revoke", options=sending(*planted, *cookies)).outcome == 200
            assert api.call(login.ok).outcome == INVALID_TOKEN
    assert api.refresh(of_other_client.partition("=")[2], client="other").outcome == 200


def test_many_planted_cookies_do_not_crowd_the_users_own_out_of_a_logout(api):
    login = api.login(options=sending())
    planted = [f"{NAME}={RefreshToken.generate().serialize()}" for _ in range(100)]
    assert api.post("revoke", options=sending(*planted, *cookies_of(login))).outcome == 200
    assert api.call(login.ok).outcome == INVALID_TOKEN


def test_an_outdated_copy_under_another_path_does_not_block_the_session(api, auth_clock):
    outdated, session = log_in(api)
    current, _ = cookies_of(refresh(api, outdated, session))
    auth_clock.advance(60)
    current, _ = cookies_of(refresh(api, outdated, current, session))
    assert subject_of(api, refresh(api, current, outdated, session)) == "alice"


def test_changing_the_cookie_path_back_and_forth_logs_nobody_out(site, make_site, auth_clock):
    browser, moved = site.app.test_client(), make_site(REFRESHAUTH_COOKIE_PATH="/").app
    form, headers = {"grant_type": "refresh_token", "client_id": "app"}, {"Origin": ORIGIN}
    browser.set_cookie(*log_in(Api(site.app))[0].split("="), path="/oauth")
    for browser.application in (moved, moved, site.app, site.app, moved, moved):
        auth_clock.advance(60)
        assert browser.post("/oauth/token", data=form, headers=headers).status_code == 200
    assert browser.get_cookie(NAME, path="/") is not None
    assert browser.get_cookie(NAME, path="/oauth") is None
