"""What is known about the sender of a request."""

from typing import NamedTuple

from ..clients.client import StoredClient
from ..common.errors import invalid_grant, invalid_proof


class Caller(NamedTuple):
    address: str | None = None
    user_agent: str | None = None
    key_thumbprint: str | None = None  # of the DPoP key that signed the request's proof
    resources: tuple[str, ...] = ()  # where the caller wants to use the token (RFC 8707)


def check_key_binding(bound_to: str | None, client: StoredClient, caller: Caller) -> None:
    """A grant that is bound to a DPoP key may be used only with that key (RFC 9449 5 and 10)."""
    if bound_to is None or bound_to == caller.key_thumbprint:
        return
    if caller.key_thumbprint is None and client.policy.dpop != "off":
        raise invalid_proof("The grant is bound to a key. Send a DPoP proof.")
    raise invalid_grant("The grant is bound to another DPoP key.")
