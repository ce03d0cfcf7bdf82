"""``prompt=login``, ``max_age`` and ``id_token_hint`` cause a new login, which is verified."""

from urllib.parse import parse_qsl, urlencode, urlsplit

import pytest

from .provider import answer, given, is_login_page

DEMANDS = [{"prompt": "login"}, {"prompt": "select_account"}, {"max_age": "0"}, {"max_age": "30"}]


def go_back_with(provider, to_login, **changes):
    query = dict(parse_qsl(urlsplit(answer(to_login)["next"]).query))
    return provider.browser.get(f"/oauth/authorize?{urlencode(given({**query, **changes}))}")


def test_a_login_page_that_skips_the_password_gives_an_error_and_no_loop(provider, auth_clock):
    for demand in DEMANDS:
        for age in (60, 86400, None):
            to_login = provider.log_in(age=age).authorize(**demand)
            assert answer(to_login)["prompt"] == "login"
            assert answer(provider.go_back(to_login))["error"] == "login_required"
    assert provider.site.rows("codes") == []


def test_a_login_just_before_the_request_is_not_a_new_one(provider, auth_clock):
    for demand in ({"prompt": "login"}, {"max_age": "0"}):
        to_login = provider.log_in().authorize(**demand)
        assert answer(provider.go_back(to_login))["error"] == "login_required"
        auth_clock.advance(0.01)
        assert "code" in answer(provider.log_in().go_back(to_login))


def test_a_logged_out_user_logs_in_once_and_a_restored_login_does_not_count(provider):
    for demand in DEMANDS:
        provider.log_out()
        to_login = provider.authorize(**demand)
        assert answer(provider.log_in(age=60).go_back(to_login))["error"] == "login_required"
        # The app may have rounded the time down.
        assert "code" in answer(provider.log_in(age=0.9).go_back(to_login))


def test_the_marker_cannot_be_dropped_forged_or_moved_to_another_request(provider, auth_clock):
    to_login = provider.authorize(prompt="login")
    marker = dict(parse_qsl(urlsplit(answer(to_login)["next"]).query))["login_asked"]
    provider.log_in()
    for changes in [
        {"login_asked": None},
        {"login_asked": f"WzAsbnVsbF0.{marker.rpartition('.')[2]}"},
        {"login_asked": "\xe9."},
        {"nonce": "another"},
        {"state": "another"},
    ]:
        assert is_login_page(go_back_with(provider, to_login, **changes)), changes
    assert "code" in answer(provider.go_back(to_login))
    auth_clock.advance(601)
    again = provider.go_back(to_login)
    assert answer(provider.go_back(again))["error"] == "login_required"
    assert "code" in answer(provider.log_in().go_back(again))


def test_the_user_may_take_time_over_the_login_and_the_consent(provider, auth_clock):
    provider.add_client("blog")
    to_login = provider.authorize(client_id="blog", max_age="1")
    auth_clock.advance(hours=1)
    page = provider.log_in().go_back(to_login)
    auth_clock.advance(90)
    assert "code" in answer(provider.submit(page, decision="allow"))


def test_the_consent_form_does_not_get_around_max_age(provider, auth_clock):
    provider.add_client("blog")
    page = provider.authorize(client_id="blog", max_age="90")
    auth_clock.advance(31)
    assert is_login_page(provider.submit(page, decision="allow"))


def test_the_user_must_be_the_one_in_the_id_token_hint(provider, auth_clock):
    provider.site.add_user("bob")
    hint = provider.tokens()["id_token"]
    auth_clock.advance(days=30)
    provider.log_in("bob", age=60)
    assert (
        answer(provider.authorize(id_token_hint=hint, prompt="none"))["error"] == "login_required"
    )
    to_login = provider.authorize(id_token_hint=hint)
    assert answer(provider.log_in("bob").go_back(to_login))["error"] == "login_required"
    assert (
        provider.id_claims(provider.redeem(provider.log_in().go_back(to_login)).ok)["sub"]
        == "alice"
    )


@pytest.mark.parametrize("demand", [{"prompt": "login"}, {"prompt": "none"}])
def test_a_hint_must_be_an_id_token_of_this_client(provider, demand):
    provider.add_client("blog", first_party=True)
    tokens = provider.tokens()
    for changes in [
        {"id_token_hint": tokens["access_token"]},
        {"id_token_hint": tokens["id_token"], "client_id": "blog"},
    ]:
        assert answer(provider.authorize(**demand, **changes))["error"] == "invalid_request"
