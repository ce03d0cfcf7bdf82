"""Finding the user of one of our pages, or sending them to the app's login page."""

from collections.abc import Collection
from urllib.parse import quote

from flask import Request, Response

from ..common.errors import ConfigurationError
from ..config import Settings
from ..grants.server import Server
from ..sessions.login import BrowserUser
from .pages import redirect
from .parameters import query_without
from .urls import public_path


def path_of_this_page(request: Request, settings: Settings, without: Collection[str] = ()) -> str:
    query = query_without(request, without)
    return public_path(request, settings, quote(request.path)) + (f"?{query}" if query else "")


def run_browser_steps(server: Server, user: BrowserUser, next_path: str) -> BrowserUser | Response:
    """Return the user once every feature has passed them, or the page that they must see first."""
    for step in server.browser_steps:
        result = step(user, next_path)
        if not isinstance(result, BrowserUser):
            return result
        user = result
    return user


def redirect_to_login(
    request: Request, settings: Settings, next_path: str, **hints: str
) -> Response:
    login_url = settings.login_url
    if login_url is None:
        raise ConfigurationError(
            "Set REFRESHAUTH_LOGIN_URL to the app's login page, such as /login."
        )
    prefix = public_path(request, settings, "")
    # Behind a proxy that only strips the prefix, the setting may already include it.
    includes_prefix = not request.script_root and login_url.startswith(f"{prefix}/")
    if login_url.startswith("/") and not includes_prefix:
        login_url = prefix + login_url
    return redirect(login_url, {"next": next_path, **hints})
