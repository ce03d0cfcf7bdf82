import pytest
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec

from ..support.api import Api
from .forging import Issuer


@pytest.fixture
def database_url(database_url):
    """These tests use one process, so SQLite can run in memory, which is faster."""
    return "sqlite://" if database_url.startswith("sqlite") else database_url


@pytest.fixture
def make_site(make_site):
    """These tests fail many logins on purpose, so the limits on guessing are raised."""
    limits = ("MAX_FAILURES", "MAX_ACCOUNT_FAILURES", "MAX_ADDRESS_FAILURES")
    unthrottled = {f"REFRESHAUTH_{name}": 10_000 for name in limits}
    return lambda **config: make_site(**{**unthrottled, **config})


@pytest.fixture
def issuer(make_site, auth_clock):
    key = ec.generate_private_key(ec.SECP256R1())
    pem = key.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    site = make_site(REFRESHAUTH_SIGNING_KEYS=pem).seed()
    return Issuer(site, Api(site.app), key)
