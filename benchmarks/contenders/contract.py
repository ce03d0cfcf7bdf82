"""The work that every contender does, and what the harness needs to ask for it."""

from abc import ABC, abstractmethod
from base64 import b64encode
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

HOST = "localhost"
# This is as long as a browser's user agent, because the session's row stores it.
USER_AGENT = "benchmark".ljust(110, ".")
UNPROTECTED_PATH = "/unprotected"
PROTECTED_PATH = "/protected"
TOKEN_PATH = "/oauth/token"
ANONYMOUS = "anonymous"
CLIENT_ID = "benchmark"
SCOPE = "read"
USER_IDS = range(1, 1001)
# This is longer than any run, so that no token expires while it is being measured.
ACCESS_LIFETIME = 3600
# This is fixed, because the gunicorn workers must accept what another process issued.
SECRET_KEY = "only-for-benchmarks-and-long-enough-for-hs256"

WSGIApp = Callable[..., Iterable[bytes]]


class TokenPair(NamedTuple):
    access: str
    refresh: str


@dataclass(frozen=True)
class Request:
    method: str
    path: str
    headers: dict[str, str] = field(default_factory=dict)
    body: str = ""


def bearer_request(token: str, method: str = "GET", path: str = PROTECTED_PATH) -> Request:
    return Request(method, path, {"Authorization": f"Bearer {token}"})


class Contender(ABC):
    """An app with an unprotected route, a protected route and a token endpoint.

    Both routes answer `{"subject": ...}`. Building one writes nothing to the database.
    """

    app: WSGIApp
    #: Set by `install`; stays None for a library that has no clients.
    client_secret: str | None = None
    #: Whether a refresh token stops working once it has been used.
    spends_refresh_tokens = True
    #: Where a refresh response holds the new pair.
    token_fields = TokenPair("access_token", "refresh_token")

    @abstractmethod
    def install(self) -> None:
        """Create the tables, the users and the client."""

    @abstractmethod
    def log_in(self, user_id: int) -> TokenPair:
        """Start a session, with no password check."""

    def refresh_request(self, refresh_token: str) -> Request:
        credentials = b64encode(f"{CLIENT_ID}:{self.client_secret}".encode()).decode()
        headers = {
            "Authorization": f"Basic {credentials}",
            "Content-Type": "application/x-www-form-urlencoded",
        }
        body = f"grant_type=refresh_token&refresh_token={refresh_token}"
        return Request("POST", TOKEN_PATH, headers, body)
