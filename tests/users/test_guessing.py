"""Limits on guessing passwords and chosen client secrets."""

from collections import Counter
from functools import partial

import bcrypt
import pytest
import sqlalchemy as sa

from flask_refreshauth import OAuthError

from ..support.api import INVALID_CLIENT, INVALID_GRANT, UNAVAILABLE, Api
from ..support.app import PASSWORD
from ..support.servers import at_once
from .limits import (
    ELSEWHERE,
    GUESSER,
    HOME,
    LIMITS,
    PER_ACCOUNT,
    PER_ADDRESS,
    PER_PAIR,
    THROTTLED,
    WINDOW,
    coming_from,
    guess,
    log_in,
    use_up,
)

SECRET = "chosen by a person"


@pytest.fixture
def site(make_site):
    return make_site(**LIMITS).seed()


@pytest.fixture
def job(site):
    return site.add_client("job", secret=SECRET, grant_types=["client_credentials"])


@pytest.fixture
def hashed(monkeypatch):
    """Record the cost factor of each bcrypt call."""
    costs, hashpw = [], bcrypt.hashpw

    def record(key, salt):
        costs.append(int(salt.split(b"$")[2]))
        return hashpw(key, salt)

    monkeypatch.setattr(bcrypt, "hashpw", record)
    return costs


def as_job(api, address, secret=SECRET, route="token"):
    form = {"grant_type": "client_credentials"} if route == "token" else {"token": "any"}
    return api.post(route, ("job", secret), coming_from(address), **form)


def test_the_refusal_comes_before_bcrypt_and_the_authenticator(site, api, hashed, auth_clock):
    asked = []
    site.auth.user_authenticator(lambda *pair: asked.append(pair) or site.authenticate(*pair))
    use_up(api, GUESSER)
    for password in ("wrong", PASSWORD):
        reply = log_in(api, GUESSER, password=password)
        assert (reply.outcome, reply.headers["Retry-After"]) == (THROTTLED, str(WINDOW))
    assert (len(asked), len(hashed)) == (PER_PAIR, PER_PAIR)


def test_one_address_cannot_lock_the_owner_out(api, auth_clock):
    for _ in range(3):
        guess(api, GUESSER, times=PER_ACCOUNT + 1)
        assert log_in(api, GUESSER).outcome == THROTTLED
        assert log_in(api, HOME).outcome == 200
        auth_clock.advance(WINDOW / 2)


def test_an_account_has_a_limit_across_addresses_and_its_sessions_live_on(api):
    tokens = log_in(api, HOME).ok
    for number in range(PER_ACCOUNT):
        assert guess(api, f"198.51.100.{number}") == [INVALID_GRANT]
    assert log_in(api, ELSEWHERE).outcome == THROTTLED
    assert log_in(api, ELSEWHERE, "bob").outcome == 200
    assert api.call(api.refresh(tokens, options=coming_from(ELSEWHERE)).ok).outcome == 200


def test_an_address_has_a_limit_across_accounts_and_its_sessions_live_on(api):
    tokens = log_in(api, GUESSER).ok
    for number in range(PER_ADDRESS):
        assert guess(api, GUESSER, f"user{number}") == [INVALID_GRANT]
    assert log_in(api, GUESSER).outcome == THROTTLED
    assert log_in(api, HOME).outcome == 200
    assert api.call(api.refresh(tokens, options=coming_from(GUESSER)).ok).outcome == 200


@pytest.mark.parametrize(
    ("first", "same", "other"),
    [
        ("192.0.2.1", "::ffff:192.0.2.1", "::ffff:192.0.2.2"),
        ("192.0.2.1:1000", "192.0.2.1:2000", "192.0.2.2:1000"),
        ("2001:db8::1", "[2001:DB8:0:0:ffff::2]:1000", "2001:db8:0:1::1"),
    ],
    ids=["mapped", "port", "ipv6-network"],
)
def test_an_address_counts_as_one_however_it_is_written(api, first, same, other):
    use_up(api, first)
    assert (log_in(api, same).outcome, log_in(api, other).outcome) == (THROTTLED, 200)


def test_another_client_or_a_forwarded_header_gives_no_new_guesses(api):
    use_up(api, GUESSER)
    assert log_in(api, GUESSER, client="other").outcome == THROTTLED
    forwarded = {**coming_from(GUESSER), "headers": {"X-Forwarded-For": HOME}}
    assert api.login(options=forwarded).outcome == THROTTLED


def test_respelling_the_username_gives_no_new_guesses(api):
    spellings = [
        "ROSSI",
        " rossi  ",
        "ros.si",
        "ro\N{LATIN SMALL LETTER SHARP S}i",
        "r\N{LATIN SMALL LETTER O WITH ACUTE}ssi",
        "ro\N{COMBINING ACUTE ACCENT}ssi",
        "r\N{LATIN SMALL LETTER O WITH STROKE}ssi",
        "r\N{FULLWIDTH LATIN SMALL LETTER O}ssi",
        "\N{MATHEMATICAL BOLD CAPITAL R}ossi",
        "ross\N{LATIN SMALL LETTER DOTLESS I}",
        "ROSS\N{LATIN CAPITAL LETTER I WITH DOT ABOVE}",
        "ros\N{ZERO WIDTH SPACE}s\N{SOFT HYPHEN}i",
        "\N{COMBINING LATIN SMALL LETTER R BELOW}ossi",
        # MySQL's Unicode collations ignore these, though their names say "letter" or "ligature".
        "rossi\N{ARABIC LETTER MARK}",
        "rossi\N{ARABIC LETTER SUPERSCRIPT ALEF}",
        "rossi\N{COMBINING LIGATURE LEFT HALF}",
        "rossi\N{TAG LATIN SMALL LETTER A}",
        "rossi\N{COMBINING GREEK YPOGEGRAMMENI}",
        "rossi\N{ARABIC TAIL FRAGMENT}",
    ]
    use_up(api, GUESSER, "rossi")
    assert [name for name in spellings if guess(api, GUESSER, name) != [THROTTLED]] == []
    assert guess(api, GUESSER, "rossi2") == [INVALID_GRANT]


def test_logging_in_under_a_similar_name_does_not_reset_the_count(site, api):
    site.add_user("a.lice")
    for _ in range(PER_PAIR):
        assert log_in(api, GUESSER, "a.lice").outcome == 200
        assert guess(api, GUESSER) == [INVALID_GRANT]
    assert guess(api, GUESSER) == [THROTTLED]


def test_known_and_unknown_users_get_the_same_answers_for_the_same_work(api, hashed, auth_clock):
    def seen(username):
        hashed.clear()
        addresses = [GUESSER] * (PER_PAIR + 1) + [ELSEWHERE] * PER_PAIR + [HOME]
        replies = [log_in(api, address, username, "wrong") for address in addresses]
        return [(each.status, dict(each.headers), each.text) for each in replies], list(hashed)

    replies, costs = seen("alice")
    assert [status for status, *_ in replies] == ([400] * PER_PAIR + [429]) * 2
    assert seen("nobody") == (replies, costs)


def test_the_window_runs_from_the_first_failure_and_refusals_do_not_extend_it(api, auth_clock):
    guess(api, HOME)
    auth_clock.advance(100)
    guess(api, HOME, times=PER_PAIR - 1)
    assert log_in(api, HOME).headers["Retry-After"] == str(WINDOW - 100)
    auth_clock.advance(WINDOW - 100.5)
    assert log_in(api, HOME).headers["Retry-After"] == "1"
    auth_clock.advance(1)
    assert log_in(api, HOME).outcome == 200
    assert guess(api, HOME, times=PER_PAIR + 1) == [INVALID_GRANT] * PER_PAIR + [THROTTLED]


def test_retry_after_waits_for_the_last_limit_to_end(api, auth_clock):
    use_up(api, GUESSER)
    auth_clock.advance(100)
    use_up(api, HOME)
    auth_clock.advance(int(log_in(api, HOME).headers["Retry-After"]))
    assert log_in(api, HOME).outcome == 200


def test_an_outage_in_the_authenticator_counts_against_nobody(site, api):
    def unreachable(username, password):
        raise sa.exc.TimeoutError("no connection is free")

    site.auth.user_authenticator(unreachable)
    assert [log_in(api, HOME).outcome for _ in range(PER_PAIR)] == [UNAVAILABLE] * PER_PAIR
    site.auth.user_authenticator(site.authenticate)
    assert log_in(api, HOME).outcome == 200


def test_the_apps_own_form_shares_the_count(site, api):
    with site.app.test_request_context(**coming_from(GUESSER)):
        assert site.auth.authenticate("alice", "wrong") is None
    assert guess(api, GUESSER, times=PER_PAIR)[-2:] == [INVALID_GRANT, THROTTLED]
    with site.app.test_request_context(**coming_from(GUESSER)), pytest.raises(OAuthError) as caught:
        site.auth.authenticate("alice", PASSWORD)
    assert caught.value.status == 429


@pytest.mark.slow
@pytest.mark.databases
def test_parallel_guesses_at_several_workers_share_one_allowance(serve, job):
    # With two servers, the guesses are sure to reach more than one process.
    servers = [serve(workers=workers, **LIMITS).api for workers in (2, 1)]

    def burst(call):
        calls = [partial(call, api) for api in servers * 6]
        return Counter(reply.outcome for reply in at_once(*calls))

    refused = 12 - PER_PAIR
    passwords = burst(lambda api: api.login(password="wrong"))
    assert passwords == {INVALID_GRANT: PER_PAIR, THROTTLED: refused}
    secrets = burst(lambda api: api.post("token", ("job", "x"), grant_type="client_credentials"))
    assert secrets == {INVALID_CLIENT: PER_PAIR, THROTTLED: refused}


@pytest.mark.databases
def test_parallel_logins_with_the_right_password_all_succeed(api, monkeypatch):
    # The usual wait could time out on a busy machine.
    monkeypatch.setattr("flask_refreshauth.users.throttle._QUEUE_SECONDS", 60)
    assert {reply.outcome for reply in at_once(*[api.login] * 2 * PER_PAIR)} == {200}


@pytest.mark.databases
def test_a_guess_counts_while_it_is_still_being_checked(site, api, monkeypatch):
    monkeypatch.setattr("flask_refreshauth.users.throttle._QUEUE_SECONDS", 0)
    outcomes, asked = [], []

    def guess_again_meanwhile(username, password):
        asked.append(username)
        if len(asked) <= PER_PAIR:
            outcomes.extend(*at_once(lambda: guess(api, GUESSER)))

    site.auth.user_authenticator(guess_again_meanwhile)
    outcomes += guess(api, GUESSER)
    assert outcomes == [THROTTLED] + [INVALID_GRANT] * PER_PAIR


@pytest.mark.parametrize("route", ["token", "revoke", "introspect"])
def test_a_chosen_client_secret_is_throttled_before_bcrypt(api, job, hashed, auth_clock, route):
    for _ in range(PER_PAIR):
        assert as_job(api, GUESSER, "wrong", route).outcome == INVALID_CLIENT
    for secret in ("wrong", SECRET):
        reply = as_job(api, GUESSER, secret, route)
        assert (reply.outcome, reply.headers["Retry-After"]) == (THROTTLED, str(WINDOW))
    assert len(hashed) == PER_PAIR
    assert as_job(api, HOME).outcome == 200
    auth_clock.advance(WINDOW)
    assert as_job(api, GUESSER).outcome == 200


def test_a_cached_secret_is_throttled_like_a_wrong_one(api, job):
    assert as_job(api, HOME).outcome == 200
    for address in (GUESSER, HOME):
        for _ in range(PER_PAIR):
            assert as_job(api, address, "wrong").outcome == INVALID_CLIENT
        assert as_job(api, address).outcome == THROTTLED


def test_guesses_from_many_addresses_do_not_stop_a_running_client(api, job, make_site):
    assert as_job(api, HOME).outcome == 200
    worker = Api(make_site(**LIMITS).app)
    for number in range(PER_ACCOUNT):
        assert as_job(worker, f"198.51.100.{number}", "wrong").outcome == INVALID_CLIENT
    assert (as_job(api, ELSEWHERE).outcome, as_job(api, HOME).outcome) == (THROTTLED, 200)


def test_guesses_at_a_chosen_secret_do_not_block_a_refresh(site, api, make_site):
    client = site.add_client("server", secret=SECRET)
    tokens = log_in(api, HOME, client=client).ok

    def guess_from_many_addresses(send):
        for number in range(PER_ACCOUNT):
            options = coming_from(f"198.51.100.{number}")
            assert send(client=("server", "wrong"), options=options).outcome == INVALID_CLIENT

    guess_from_many_addresses(api.login)
    worker = Api(make_site(**LIMITS).app)
    tokens = worker.refresh(tokens, client=client, options=coming_from(HOME)).ok
    # Whoever steals a token gets one more allowance, and no more.
    guess_from_many_addresses(partial(worker.refresh, tokens))
    assert (
        worker.refresh(tokens, client=client, options=coming_from(ELSEWHERE)).outcome == THROTTLED
    )


def test_a_generated_secret_cannot_be_locked_out(site, api):
    _, secret = site.add_client("job", grant_types=["client_credentials"])
    for _ in range(PER_ADDRESS + 1):
        assert as_job(api, HOME, "wrong").outcome == INVALID_CLIENT
    assert as_job(api, HOME, secret).outcome == 200
