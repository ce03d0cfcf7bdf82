"""``TokenAuth``: the public calls, and the hooks that requests and httpx call."""

from collections.abc import AsyncGenerator, Callable, Generator, Iterable, Mapping
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

import requests
from requests.exceptions import UnrewindableBodyError
from requests.utils import rewind_body

from ..common.values import is_loopback
from . import flows
from .issuer import Issuer, Origin, origin_of
from .keeper import Keeper, Login
from .stores import MemoryStore, TokenStore

# httpx and its successor httpx2 are optional, and each accepts only subclasses of its own Auth.
# A version without that class must not keep a program that uses requests from starting.
_INSTALLED = [import_module(name) for name in ("httpx", "httpx2") if find_spec(name)]
_HTTPX = [each for each in _INSTALLED if hasattr(each, "Auth")]
if TYPE_CHECKING:
    from httpx import Auth as _HttpxAuth
else:
    _HttpxAuth = type("_HttpxAuth", tuple(dict.fromkeys(each.Auth for each in _HTTPX)), {})


class TokenAuth(requests.auth.AuthBase, _HttpxAuth):
    """Pass this as ``auth=`` to requests or httpx. Threads and tasks may share it.

    :param issuer: The token server's REFRESHAUTH_ISSUER.
    :param client_id: The client's id.
    :param client_secret: A confidential client's secret. Until a user logs in, such a client
        gets tokens in its own name.
    :param scope: The scopes to ask for, as a list or a space-separated string.
    :param store: Where the login is kept. The default is this object's memory.
    :param api_origins: The origins that get the token, in addition to the issuer's.
    :param timeout: The seconds to wait for the issuer to connect, and to answer.
    :param verify: The path of a CA bundle for the issuer, as in requests.
    :param allow_http: Allow plain HTTP to hosts other than this one, for development.
    """

    def __init__(
        self,
        issuer: str,
        client_id: str,
        *,
        client_secret: str | None = None,
        scope: str | Iterable[str] | None = None,
        store: TokenStore | None = None,
        api_origins: str | Iterable[str] = (),
        timeout: float = 10,
        verify: bool | str = True,
        allow_http: bool = False,
    ) -> None:
        urls = [issuer, *([api_origins] if isinstance(api_origins, str) else api_origins)]
        self._origins = {_checked_origin(url, allow_http) for url in urls}
        self._scope = scope if scope is None or isinstance(scope, str) else " ".join(scope)
        self._issuer = Issuer(issuer.rstrip("/"), client_id, client_secret, timeout, verify)
        self._keeper = Keeper(self._issuer, MemoryStore() if store is None else store, self._scope)

    def __repr__(self) -> str:
        return f"TokenAuth({self._issuer.url!r}, client_id={self._issuer.client_id!r})"

    def login(
        self,
        username: str,
        password: str,
        *,
        second_factor: flows.AskForFactor | None = None,
        tenant: str | None = None,
    ) -> None:
        """Log in with a password.

        :param second_factor: Called with the user's methods, if the user has a second factor.
            It returns a one-time code, a recovery code, or parameters for the challenge endpoint.
        """
        self._log_in(flows.with_password, tenant, username, password, second_factor)

    def login_with_device(
        self, show: Callable[[str, str], object] = flows.print_code, *, tenant: str | None = None
    ) -> None:
        """Call ``show(url, code)``, and wait until the user has confirmed that code."""
        self._log_in(flows.with_device, tenant, show)

    def login_with_browser(
        self,
        open_url: Callable[[str], object] = flows.open_browser,
        *,
        path: str = "/callback",
        timeout: float = 300,
        tenant: str | None = None,
    ) -> None:
        """Call ``open_url(url)``, and wait for the redirect to ``http://127.0.0.1<path>``."""
        self._log_in(flows.with_browser, tenant, open_url, path, timeout)

    def use(self, token_response: Mapping[str, Any]) -> None:
        """Take over a login from elsewhere. Nothing else may use its refresh token afterwards."""
        self._keeper.start(token_response)

    def get_token(self) -> str:
        """Return an access token, after a refresh if one is due."""
        return self._keeper.current().access_token

    def refresh(self, *, tenant: str | None = None) -> None:
        """Refresh now. With ``tenant``, the login moves to that tenant."""
        self._keeper.refresh(tenant)

    def logout(self) -> None:
        """End the session on the server, and then forget its tokens."""
        self._keeper.end()

    def __call__(self, request: requests.PreparedRequest) -> requests.PreparedRequest:
        if login := self._authorize(request):
            request.register_hook("response", _Hook(self._repeat_with_requests, login))
        return request

    def sync_auth_flow(self, request: Any) -> Generator[Any, Any, None]:
        login = self._authorize(request)
        response = yield request
        if login and _is_refused(login, response) and self._reauthorize(login, response.request):
            yield response.request

    async def async_auth_flow(self, request: Any) -> AsyncGenerator[Any, Any]:
        from anyio.to_thread import run_sync  # httpx depends on it.

        # A thread keeps the event loop free, and saves the new token even if the task is cancelled.
        login = await run_sync(self._authorize, request)
        response = yield request
        if not (login and _is_refused(login, response)):
            return
        if await run_sync(self._reauthorize, login, response.request):
            yield response.request

    def _repeat_with_requests(
        self, login: Login, response: requests.Response, **options: Any
    ) -> requests.Response:
        if not (_is_refused(login, response) and self._reauthorize(login, response.request)):
            return response
        response.close()
        repeated = response.connection.send(response.request, **options)
        repeated.history.append(response)
        return repeated

    def _log_in(self, flow: Callable[..., Any], tenant: str | None, *arguments: object) -> None:
        self._keeper.start(flow(self._issuer, {"scope": self._scope, "tenant": tenant}, *arguments))

    def _authorize(self, request: Any) -> Login | None:
        # Both libraries remove the header when they follow a redirect to another origin.
        if origin_of(str(request.url)) not in self._origins:
            return None
        login = self._keeper.current()
        request.headers["Authorization"] = f"Bearer {login.access_token}"
        return login

    def _reauthorize(self, refused: Login, request: Any) -> bool:
        """Replace a refused token, and return whether the request may be sent again.

        After redirects, ``request`` is the last one, so a write that succeeded is not repeated.
        """
        login = self._keeper.current(refused)
        # A request that was meant for one user or tenant must never run as another.
        if (login.id, login.tenant) != (refused.id, refused.tenant) or not _rewind(request):
            return False
        request.headers["Authorization"] = f"Bearer {login.access_token}"
        return True


class _Hook(partial[requests.Response]):
    """A response keeps its request's hooks, and must not take the login along when pickled."""

    def __reduce__(self) -> tuple[Any, ...]:
        return partial, (_do_nothing,)


def _do_nothing(*arguments: object, **options: object) -> None:
    return None


def _is_refused(login: Login, response: Any) -> bool:
    """Return whether this login's token was refused, for a reason that a refresh can mend."""
    return (
        response.status_code == 401
        and response.request.headers.get("Authorization") == f"Bearer {login.access_token}"
        and "insufficient_user_authentication" not in response.headers.get("WWW-Authenticate", "")
    )


def _rewind(request: Any) -> bool:
    """Prepare the body to be sent again, and return whether that is possible."""
    if not isinstance(request, requests.PreparedRequest):
        return any(isinstance(request.stream, each.ByteStream) for each in _HTTPX)
    if not isinstance(request.body, bytes | bytearray | str | None):
        try:
            rewind_body(request)
        except UnrewindableBodyError:
            return False
    return True


def _checked_origin(url: str, allow_http: bool) -> Origin:
    scheme, host, _ = origin = origin_of(url)
    if not host or scheme not in ("http", "https"):
        raise ValueError(f"{url!r} is not a URL such as 'https://api.example'.")
    if scheme == "http" and not (allow_http or is_loopback(host.strip("[]"))):
        raise ValueError(f"{url!r} must use https. For development only, pass allow_http=True.")
    return origin
