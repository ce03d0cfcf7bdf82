"""What is known of whoever sent the request."""

from typing import NamedTuple


class Caller(NamedTuple):
    address: str | None = None
    user_agent: str | None = None
    key_thumbprint: str | None = None  # of the DPoP key that the request proved to hold
