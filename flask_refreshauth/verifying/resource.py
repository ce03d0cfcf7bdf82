"""An endpoint that accepts only the tokens that were issued for it (RFC 8707, RFC 9728)."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class ProtectedResource:
    """The MCP endpoint. Its URL is the audience of its tokens, and differs from the app's."""

    url: str
    paths: frozenset[str]  # It is empty if another app serves the endpoint.
    metadata_url: str
    scopes: tuple[str, ...]
    default_scopes: tuple[str, ...]
