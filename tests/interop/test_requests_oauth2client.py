import pytest
import requests
from requests_oauth2client import DPoPToken, InvalidGrant, OAuth2Client


def discover(sample, **options):
    return OAuth2Client.from_discovery_endpoint(
        f"{sample.url}/.well-known/oauth-authorization-server",
        issuer=sample.url,
        testing=True,  # allows http, and a port
        **options,
    )


@pytest.mark.parametrize("dpop", [False, True], ids=["bearer", "dpop"])
def test_a_session_from_discovery_to_revocation(sample, approve, inspector_secret, dpop):
    client = discover(
        sample,
        client_id="desktop",
        redirect_uri="http://127.0.0.1:49152/callback",
        dpop_bound_access_tokens=dpop,
    )
    inspector = discover(sample, client_id="inspector", client_secret=inspector_secret)
    notes = f"{sample.url}/notes"

    asked = client.authorization_request(scope="notes:read")
    first = client.authorization_code(asked.validate_callback(approve(asked.uri)))
    assert isinstance(first, DPoPToken) == dpop
    assert requests.get(notes, auth=first).json()["notes"][0]["text"] == "The first note of alice."
    assert sample.api.call(first.access_token, "/notes").status == (401 if dpop else 200)

    second = client.refresh_token(first)
    assert second.refresh_token != first.refresh_token
    assert requests.get(notes, auth=second).status_code == 200

    facts = inspector.introspect_token(second.access_token)
    assert (facts["active"], facts["client_id"], facts["scope"]) == (True, "desktop", "notes:read")
    assert facts.get("cnf") == ({"jkt": second.dpop_key.dpop_jkt} if dpop else None)

    assert client.revoke_refresh_token(second)
    assert inspector.introspect_token(second.access_token) == {"active": False}
    assert requests.get(notes, auth=second).status_code == 401
    with pytest.raises(InvalidGrant):
        client.refresh_token(second)
