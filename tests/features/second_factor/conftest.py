import pytest

from flask_refreshauth import require_token, signals
from flask_refreshauth.features import SecondFactor

from ...support.factors import AuthenticatorApp, make_factor_site


@pytest.fixture
def feature():
    return SecondFactor(name="Notes: Test")


@pytest.fixture
def more_features():
    return []


@pytest.fixture
def site(make_site, feature, more_features, auth_clock):
    site = make_factor_site(make_site, feature, *more_features)
    site.app.get("/sensitive")(require_token(second_factor=True)(lambda: {}))
    return site


@pytest.fixture
def phone(api, auth_clock):
    """Alice has an authenticator app."""
    return AuthenticatorApp(api, auth_clock)


@pytest.fixture
def events(app):
    """The factor signals, as (name, method, reason)."""
    sent = []

    def receiver(name):
        return lambda app, method, reason=None, **fields: sent.append((name, method, reason))

    receivers = {name: receiver(name) for name in signals.__all__ if name.startswith("factor_")}
    for name, receive in receivers.items():
        getattr(signals, name).connect(receive, app)
    yield sent
    for name, receive in receivers.items():
        getattr(signals, name).disconnect(receive)
