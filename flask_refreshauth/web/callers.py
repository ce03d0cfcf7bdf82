"""Who is calling: the client, its address, and the key it holds."""

from collections.abc import Mapping

from flask import Request

from ..clients.client import StoredClient
from ..common.errors import invalid_proof
from ..common.limits import MAX_IDENTIFIER_LENGTH
from ..common.text import make_plain
from ..services import Services
from ..sessions.caller import Caller
from ..sessions.rotation import Found
from ..verifying.dpop import accept_proof
from ..verifying.transport import request_urls
from ..verifying.verifier import Verifier
from .cors import limit_origins
from .credentials import read_credentials

_MAX_ADDRESS_LENGTH = 64


def authenticate_client(
    request: Request,
    parameters: Mapping[str, str],
    services: Services,
    found: Found | None = None,
) -> StoredClient:
    credentials = read_credentials(request.environ.get("HTTP_AUTHORIZATION", ""), parameters)
    client = services.client_auth.authenticate(*credentials, _address(request), found)
    limit_origins(request, client.allowed_origins)
    return client


def describe_caller(request: Request, key_thumbprint: str | None = None) -> Caller:
    agent = request.environ.get("HTTP_USER_AGENT", "")[:MAX_IDENTIFIER_LENGTH]
    if not agent.isascii():  # WSGI hands over header bytes as Latin-1
        agent = agent.encode("latin-1", "replace").decode(errors="replace")
    return Caller(_address(request), make_plain(agent) or None, key_thumbprint)


def prove_key(request: Request, client: StoredClient, verifier: Verifier) -> str | None:
    """The thumbprint of the caller's DPoP key, if the client uses DPoP and sent a proof."""
    if client.policy.dpop == "off":
        return None
    proof = request.headers.get("DPoP")
    if proof is None:
        if client.policy.dpop == "required":
            raise invalid_proof("This client must send a DPoP proof.")
        return None
    urls = request_urls(request, verifier.public_root)
    return accept_proof(proof, request.method, urls, verifier.feed)


def _address(request: Request) -> str | None:
    address = make_plain((request.remote_addr or "")[:_MAX_ADDRESS_LENGTH])
    # Some proxies forward the port too, which would give every connection its own throttle.
    if address.startswith("["):
        address = address[1:].partition("]")[0]
    elif address.count(":") == 1:
        address = address.partition(":")[0]
    return address or None
