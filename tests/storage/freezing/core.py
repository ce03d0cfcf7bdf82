"""The history that every format has. test_frozen_formats.py uses what it leaves behind."""

import bcrypt

from flask_refreshauth import hash_password

from ...support.api import Api
from ...support.app import PASSWORD
from ...support.code_flow import VERIFIER, add_web_client, get_code, redeem
from ...support.proofs import ProofKey
from ..formats import private_value

_ORIGIN = "https://app.example"
_WITH_OWN_TOKENS = ["password", "refresh_token", "client_credentials"]


def use_the_core(site, controlled_clock):
    """Return what the users and clients hold afterwards."""
    api = Api(site.app)
    held = {"passwords": _add_users(site), **_add_clients(site)}
    generated = ("generated", held["client_secrets"]["generated"])
    tokens = held["tokens"] = {"older_key": api.login().ok}
    site.cli("keys", "rotate")
    controlled_clock.advance(10)

    device = {"headers": {"User-Agent": "Café/1".encode().decode("latin-1")}}  # as WSGI passes it
    tokens["strict_spent"] = api.login(options=device).ok
    tokens["strict"] = api.refresh(tokens["strict_spent"], options=device).ok
    tokens["grace_predecessor"] = api.login(client="custom").ok
    tokens["grace"] = api.refresh(tokens["grace_predecessor"], client="custom").ok
    tokens["client"] = api.post("token", generated, grant_type="client_credentials").ok

    key = ProofKey()
    proof = key.for_token()
    tokens["bound"] = api.login(client="bound", options=proof).ok
    used_proof = proof["headers"]["DPoP"]
    held["dpop"] = {"p256_private_value": private_value(key.key), "used_proof": used_proof}

    in_browser = api.login(client="cookie", options={"headers": {"Origin": _ORIGIN}})
    cookies = [each.partition(";")[0] for each in in_browser.headers.getlist("Set-Cookie")]
    held["cookie"] = "; ".join(cookies)

    held["codes"] = {"unused": get_code(api), "used": get_code(api), "verifier": VERIFIER}
    tokens["from_code"] = redeem(api, held["codes"]["used"]).ok

    tokens.update(_revoke_some(site, api, generated))
    held["feed_cursor"] = api.request("GET", "/oauth/revocations", auth=generated).ok["cursor"]
    tokens["revoked"] = api.login().ok
    assert api.post("revoke", token=tokens["revoked"]["refresh_token"]).status == 200
    controlled_clock.advance(5)
    return held


def _add_users(site):
    unusual = "\N{LATIN SMALL LIGATURE FI}ne cafe\N{COMBINING ACUTE ACCENT} " + "long " * 20 + "end"
    imported = "an imported password"
    with site.app.app_context():
        hashes = {
            "zoë": hash_password(unusual),
            "legacy": bcrypt.hashpw(imported.encode(), bcrypt.gensalt(4)).decode(),
        }
    for name, password_hash in hashes.items():
        site.add_user(name)
        site.change_user(name, password_hash=password_hash)
    return {"alice": PASSWORD, "bob": PASSWORD, "zoë": unusual, "legacy": imported}


def _add_clients(site):
    _, previous = site.add_client("generated", grant_types=_WITH_OWN_TOKENS, introspect=True)
    rotated = site.cli("clients", "rotate-secret", "generated", "--overlap", "1h", "--json")
    _, chosen = site.add_client("chosen", grant_types=_WITH_OWN_TOKENS, secret="a+b/c== for a test")
    site.add_client(
        "custom",
        "read",
        public=True,
        name="Café",
        audience=["http://localhost", "reports"],
        access_lifetime=300,
        idle_lifetime=3600,
        absolute_lifetime=7200,
        reuse_grace=30,
    )
    site.add_client("bound", public=True, dpop="required", rotation="reuse")
    site.add_client("cookie", public=True, delivery="cookie", allowed_origins=[_ORIGIN])
    site.add_client("disabled", public=True)
    add_web_client(site)
    return {
        "client_secrets": {"generated": rotated["secret"], "chosen": chosen},
        "previous_client_secret": previous,
    }


def _revoke_some(site, api, generated):
    tokens = {
        "revoked_client_token": api.post("token", generated, grant_type="client_credentials").ok,
        "disabled_client": api.login(client="disabled").ok,
        "revoked_client": api.login(client="other").ok,
        "expired_claims": api.login("bob").ok,
    }
    own_token = tokens["revoked_client_token"]["access_token"]
    assert api.post("revoke", generated, token=own_token).status == 200
    site.call("update_client", "disabled", disabled=True)
    site.call("revoke_client", "other")
    site.call("expire_claims", "bob")
    return tokens
