"""Adding a grant to the token route: subclass ``Grant`` and one of Authlib's grants."""

from ..grants.base import AuthlibClient, Grant
from ..grants.base import Request as GrantRequest

__all__ = ["AuthlibClient", "Grant", "GrantRequest"]
