"""What keeps an account's owner from being locked out."""

import pytest
from flask import abort, request
from werkzeug.exceptions import Forbidden

from flask_refreshauth import OAuthError

from ..support.api import INVALID_GRANT, Api
from ..support.app import PASSWORD
from .limits import (
    ELSEWHERE,
    GUESSER,
    HOME,
    LIMITS,
    PER_ACCOUNT,
    PER_ADDRESS,
    PER_PAIR,
    THROTTLED,
    coming_from,
    guess,
    log_in,
    use_up,
)


@pytest.fixture
def site(make_site):
    return make_site(**LIMITS).seed()


def lock_account(api, username="alice"):
    for number in range(PER_ACCOUNT // PER_PAIR):
        use_up(api, f"198.51.100.{number + 1}", username)
    assert log_in(api, ELSEWHERE, username).outcome == THROTTLED


def authenticate(site, address, username="alice", password=PASSWORD):
    with site.app.test_request_context(**coming_from(address)):
        site.load("bob")  # The app's transaction is already open.
        return site.auth.authenticate(username, password)


@pytest.mark.databases
def test_a_known_address_skips_the_accounts_limit_and_keeps_its_own(site, api):
    assert log_in(api, HOME).outcome == 200
    assert authenticate(site, "2001:db8::1").subject == "alice"
    lock_account(api)
    assert log_in(api, "2001:db8::2").outcome == 200
    assert authenticate(site, HOME).subject == "alice"
    use_up(api, HOME)
    assert log_in(api, HOME).outcome == THROTTLED


def test_fifty_guesses_from_five_addresses_do_not_lock_the_owner_out_at_home(site, make_site):
    api = Api(make_site(REFRESHAUTH_ALLOW_HTTP=True).app)  # with the default limits
    assert log_in(api, HOME).outcome == 200
    for number in range(5):
        assert guess(api, f"198.51.100.{number}", times=10) == [INVALID_GRANT] * 10
    assert (log_in(api, ELSEWHERE).outcome, log_in(api, HOME).outcome) == (THROTTLED, 200)


def test_a_known_address_keeps_its_limit_across_accounts(api):
    assert log_in(api, HOME).outcome == 200
    for number in range(PER_ADDRESS):
        assert guess(api, HOME, f"user{number}") == [INVALID_GRANT]
    assert log_in(api, HOME).outcome == THROTTLED


def test_an_address_becomes_known_only_by_logging_in_to_that_account(site, api):
    site.add_user("a.lice")
    assert log_in(api, HOME, "bob").outcome == log_in(api, HOME, "a.lice").outcome == 200
    assert guess(api, HOME) == [INVALID_GRANT]
    assert guess(api, GUESSER, times=2) == [INVALID_GRANT] * 2
    use_up(api, ELSEWHERE)
    assert log_in(api, HOME).outcome == THROTTLED


@pytest.mark.databases
def test_an_address_is_known_for_thirty_days_after_its_last_login(site, api, auth_clock):
    assert log_in(api, HOME).outcome == 200
    for days, outcome in [(29.9, 200), (29.9, 200), (30.1, THROTTLED)]:
        auth_clock.advance(days=days)
        site.call("purge")
        lock_account(api)
        assert log_in(api, HOME).outcome == outcome


@pytest.mark.databases
def test_unlock_clears_one_account_at_every_address(site, api):
    use_up(api, HOME, "bob")
    for unlock in (lambda: site.call("unlock", "ALICE"), lambda: site.cli("unlock", "alice")):
        lock_account(api)
        site.call("unlock", "nobody")
        assert log_in(api, ELSEWHERE).outcome == THROTTLED
        unlock()
        assert log_in(api, GUESSER).outcome == 200
        assert log_in(api, HOME, "bob").outcome == THROTTLED


@pytest.mark.databases
def test_unlock_can_be_rolled_back_and_leaves_the_limit_per_address(site, api):
    use_up(api, GUESSER)
    with site.app.app_context():
        site.auth.unlock("alice", commit=False)
        site.db.session.rollback()
    assert log_in(api, GUESSER).outcome == THROTTLED
    for number in range(PER_ADDRESS - PER_PAIR):
        guess(api, GUESSER, f"user{number}")
    site.call("unlock", "alice")
    assert log_in(api, GUESSER).outcome == THROTTLED


def test_unlock_explains_an_argument_that_is_not_a_username(site):
    for value in (7, None):
        with pytest.raises(TypeError, match="A username is a string"):
            site.call("unlock", value)


def unconfirmed():
    raise OAuthError("access_denied", "Confirm your email.", 403)


@pytest.mark.databases
def test_a_refused_right_password_or_a_crash_is_not_a_wrong_guess(site, api):
    for fail, status, error in [
        (unconfirmed, 403, OAuthError),
        (lambda: abort(403), 403, Forbidden),
        (lambda: 1 / 0, 500, ZeroDivisionError),
    ]:
        for callback in (
            lambda *pair, fail=fail: site.authenticate(*pair) and fail(),
            lambda *pair, fail=fail: fail(),
        ):
            site.auth.user_authenticator(callback)
            for _ in range(2):
                assert log_in(api, HOME).status == status
                with pytest.raises(error):
                    authenticate(site, HOME)
    site.auth.user_authenticator(site.authenticate)
    lock_account(api)
    assert log_in(api, HOME).outcome == THROTTLED  # The refusals did not make the address known.
    site.call("unlock", "alice")
    use_up(api, HOME)


def test_none_counts_as_a_guess_even_after_a_right_password(site, api):
    """The answer is that of a wrong password, so the limit must not reveal the difference."""
    site.auth.user_authenticator(lambda *pair: site.authenticate(*pair) and None)
    outcomes = [log_in(api, HOME).outcome for _ in range(PER_PAIR + 1)]
    assert outcomes == [INVALID_GRANT] * PER_PAIR + [THROTTLED]


@pytest.mark.parametrize("is_async", [False, True])
def test_a_wrong_password_counts_even_if_the_authenticator_raises(site, api, is_async):
    def refuse(*pair):
        return site.authenticate(*pair) or unconfirmed()

    async def refuse_later(*pair):
        return refuse(*pair)

    site.auth.user_authenticator(refuse_later if is_async else refuse)
    assert guess(api, HOME, times=PER_PAIR + 1) == [(403, "access_denied")] * PER_PAIR + [THROTTLED]


def test_any_json_value_is_a_failed_login_for_authenticate(site, api):
    @site.app.post("/login")
    def login():
        return {"is_in": site.auth.authenticate(*request.json) is not None}

    for value in (1, 1.5, True, None, [], ["alice"], {"$ne": ""}, "a\0b", "\ud800", "x" * 2000):
        for pair in ([value, PASSWORD], ["alice", value]):
            assert api.request("POST", "/login", json=pair).ok == {"is_in": False}
    assert api.request("POST", "/login", json=["alice", PASSWORD]).ok == {"is_in": True}
