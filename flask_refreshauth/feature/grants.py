"""Adding a grant to the token route: subclass ``Grant`` and one of Authlib's grants."""

from ..grants.base import AUTHORIZATION_RESTRICTIONS, AuthlibClient, Grant
from ..grants.base import Request as GrantRequest

__all__ = ["AUTHORIZATION_RESTRICTIONS", "AuthlibClient", "Grant", "GrantRequest"]
