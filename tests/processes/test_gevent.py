"""With ``-k gevent --preload``, the app is built before gevent patches the standard library."""

import datetime
import ipaddress

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from ..support.api import INVALID_TOKEN, Api
from ..support.servers import at_once, wait_until
from .served import SERVICE, SLOW_TO_SYNC
from .traffic import refresh_together

pytestmark = [pytest.mark.slow, pytest.mark.databases]

GEVENT = {"workers": 1, "threads": 1, "args": ["-k", "gevent"]}


@pytest.fixture
def certificate(tmp_path):
    """A file with a key and its self-signed certificate for 127.0.0.1."""
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.datetime.now(datetime.timezone.utc)
    name, day = x509.Name.from_rfc4514_string("CN=test"), datetime.timedelta(days=1)
    address = x509.IPAddress(ipaddress.ip_address("127.0.0.1"))
    signed = (
        x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
        .add_extension(x509.SubjectAlternativeName([address]), critical=False)
        .sign(key, hashes.SHA256())
    )
    pem, path = serialization.Encoding.PEM, tmp_path / "certificate.pem"
    private = key.private_bytes(
        pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    path.write_bytes(private + signed.public_bytes(pem))
    return str(path)


def assert_first_requests_wait_for_one_sync(api, tokens):
    """A lock from before the patching would stop the syncing greenlet too, and cause 503s."""
    assert api.request("GET", "/patched").ok == {"at_import": False, "now": True}
    assert at_once(*[lambda: api.call(tokens).outcome] * 4) == [200] * 4


def test_an_issuer(site, serve):
    api = serve(app=SLOW_TO_SYNC, **GEVENT).api
    assert_first_requests_wait_for_one_sync(api, api.login("bob").ok)
    site.call("revoke_user", "bob")
    refresh_together(site, api, rounds=5)


def test_a_service_whose_issuer_uses_https(
    site, make_server, database_url, certificate, monkeypatch
):
    client_id, secret = site.add_client("reports", introspect=True)
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", certificate)
    issuer = make_server()
    issuer.url = issuer.url.replace("http:", "https:")
    config = {"REFRESHAUTH_ISSUER": issuer.url, "REFRESHAUTH_SYNC_INTERVAL": 1}
    issuer.start(
        SLOW_TO_SYNC,
        {**config, "SQLALCHEMY_DATABASE_URI": database_url},
        workers=1,
        args=["--certfile", certificate, "--keyfile", certificate],
    )
    config.update(REFRESHAUTH_CLIENT_ID=client_id, REFRESHAUTH_CLIENT_SECRET=secret)
    service = make_server().start(SERVICE, config, env={"SSL_CERT_FILE": certificate}, **GEVENT)

    tokens = Api(issuer.url).login().ok
    assert_first_requests_wait_for_one_sync(service.api, tokens)
    site.call("revoke_user", "alice")
    wait_until(lambda: service.api.call(tokens).outcome == INVALID_TOKEN)
