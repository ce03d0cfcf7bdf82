import pytest
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec

from ..support.api import Api
from .forging import Issuer


@pytest.fixture
def database_url(database_url):
    """One process is enough here, and memory spares SQLite a disk write at every commit."""
    return "sqlite://" if database_url.startswith("sqlite") else database_url


@pytest.fixture
def make_site(make_site):
    """These tests fail many logins on purpose, and must see the answer behind the throttle."""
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
