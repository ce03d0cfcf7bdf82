"""The payload of a JWT is exactly one JSON object, with optional white space around it."""

import jwt
import pytest

from ..support.proofs import ProofKey


@pytest.mark.parametrize(
    ("layout", "status"),
    [(b" \t\r\n%s\n ", 200), (b"%s{}", 400), (b"%s x", 400), (b"\f%s", 400), (b"[%s]", 400)],
)
def test_only_white_space_may_surround_the_claims(site, api, layout, status):
    site.call("update_client", "app", dpop="required")
    key, jws = ProofKey(), jwt.PyJWS()
    parts = jws.decode_complete(key.for_token()["headers"]["DPoP"], key.key.public_key(), ["ES256"])
    proof = jws.encode(layout % parts["payload"], key.key, "ES256", parts["header"])
    assert api.login(options={"headers": {"DPoP": proof}}).status == status
