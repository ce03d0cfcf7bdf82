"""Races between real worker processes."""

import json
from collections import Counter
from functools import partial

import pytest

from flask_refreshauth.features import Passkeys

from ...support.api import INVALID_GRANT
from ...support.factors import (
    THROTTLED,
    AuthenticatorApp,
    SoftPasskey,
    answer,
    ask,
    manage,
    redeem,
    totp_code,
)
from ...support.servers import at_once

pytestmark = [pytest.mark.slow, pytest.mark.databases]

FEATURES = {"SecondFactor": {}, "Passkeys": {"origins": "http://localhost"}}


@pytest.fixture
def more_features():
    return [Passkeys()]


def race(calls):
    return Counter(reply.outcome for reply in at_once(*calls))


def test_each_answer_works_once(site, serve, auth_clock):
    api = serve(FEATURES=FEATURES, REFRESHAUTH_MAX_FAILURES=1000).api
    phone, passkey = AuthenticatorApp(api, auth_clock), SoftPasskey(counts=False)
    factors = site.table("factors")
    passkey.register(api, redeem(api, ask(api, recovery_code=phone.recovery_codes.pop())).ok)
    for recovery_code in phone.recovery_codes[:3]:
        site.sql(factors.update().values(counter=0))  # The workers' clock cannot be advanced.
        for fields in ({"otp": totp_code(phone.secret, 1)}, {"recovery_code": recovery_code}):
            calls = [partial(answer, api, ask(api), **fields) for _ in range(6)]
            assert race(calls) == {200: 1, INVALID_GRANT: 5}
        asked = ask(api)
        signed = passkey.sign(asked.json["passkey_options"])
        outcomes = race([partial(answer, api, asked, passkey=signed)] * 6)
        assert outcomes[200] == 1
        assert set(outcomes) <= {200, INVALID_GRANT, (400, "invalid_session")}

    asked = ask(api)
    codes = phone.recovery_codes[3:]
    outcomes = race([partial(answer, api, asked, recovery_code=each) for each in codes])
    assert outcomes == {200: 1, (400, "invalid_session"): 5}


def test_parallel_guesses_do_not_exceed_the_limit(site, serve, auth_clock):
    api = serve(FEATURES=FEATURES, REFRESHAUTH_MAX_FAILURES=3).api
    wrong = AuthenticatorApp(api, auth_clock).wrong_code()
    calls = [partial(answer, api, ask(api), otp=wrong) for _ in range(8)]
    assert race(calls) == {INVALID_GRANT: 3, THROTTLED: 5}


def test_of_two_first_factors_only_one_is_added_and_a_reset_leaves_nothing(site, serve, feature):
    api = serve(FEATURES=FEATURES, REFRESHAUTH_SYNC_INTERVAL=0).api

    def reset():
        with site.app.app_context():
            feature.reset("alice")

    for _ in range(5):
        tokens, other = api.login().ok, api.login().ok
        code = totp_code(manage(api, tokens, "/totp").ok["secret"])
        options = manage(api, other, "/passkeys").ok["passkey_options"]
        created = json.dumps(SoftPasskey().create(options))
        replies = at_once(
            partial(manage, api, tokens, "/totp/confirm", otp=code),
            partial(manage, api, other, "/passkeys/confirm", passkey=created),
        )
        (winner,) = [reply for reply in replies if reply.status < 400]
        assert max(reply.status for reply in replies) in (401, 409)

        login = partial(answer, api, ask(api), recovery_code=winner.json["recovery_codes"][0])
        reply, _ = at_once(login, reset)
        assert (redeem(api, reply) if reply.status == 200 else reply).status == 400
        assert site.rows("factors") == site.rows("sessions") == []
