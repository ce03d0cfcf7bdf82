import pytest

from flask_refreshauth.keys.signing_key import SigningKey

from .provider import Provider, rsa_pem


@pytest.fixture(scope="package", autouse=True)
def read_the_shared_key_once():
    """Validating an RSA key costs more than the rest of a test."""
    read, shared = SigningKey.from_pem, rsa_pem().strip().encode()
    key = read(shared)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(SigningKey, "from_pem", lambda pem: key if pem == shared else read(pem))
        yield


@pytest.fixture
def provider(make_site, auth_clock):
    """Alice logged in a minute ago."""
    return Provider(make_site).log_in(age=60)
