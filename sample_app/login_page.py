"""The app's own login, with Flask-Login. The extension's pages send users here."""

import hashlib
import re
import time
from dataclasses import dataclass
from urllib.parse import urlsplit

from flask import Blueprint, current_app, redirect, render_template, request, session, url_for
from flask.typing import ResponseReturnValue
from flask_login import UserMixin, current_user, login_user, logout_user
from flask_wtf import FlaskForm

from flask_refreshauth import Identity, OAuthError

from .extensions import auth, login_manager
from .users import load_identity

blueprint = Blueprint("login_page", __name__)

_HEADERS = {"Content-Security-Policy": "frame-ancestors 'none'", "Cache-Control": "no-store"}


@dataclass
class BrowserUser(UserMixin):
    identity: Identity

    def get_id(self) -> str:
        """The id changes with the password, so a new password logs browsers out too."""
        stamp = hashlib.sha256(str(self.identity.stamp).encode()).hexdigest()
        return f"{self.identity.subject}:{stamp}"


def load_browser_user(user_id: str) -> BrowserUser | None:
    identity = load_identity(user_id.partition(":")[0])
    user = None if identity is None else BrowserUser(identity)
    return user if user is not None and user.get_id() == user_id else None


login_manager.user_loader(load_browser_user)


@auth.browser_user_loader
def who_is_logged_in() -> tuple[str, float] | None:
    if not isinstance(current_user, BrowserUser):
        return None
    return current_user.identity.subject, session["logged_in_at"]


@blueprint.route("/login", methods=["GET", "POST"])
def login() -> ResponseReturnValue:
    form = FlaskForm()  # for its CSRF token
    if not form.is_submitted():
        return _page(form)
    if not form.validate():
        return _page(form, "The form is out of date. Try again.", 400)
    if "logout" in request.form:
        logout_user()
        return _page(form)
    try:
        identity = auth.authenticate(request.form["username"], request.form["password"])
    except OAuthError as error:
        return _page(form, error.description, error.status)
    if identity is None:
        return _page(form, "The username or password is wrong.", 400)
    login_user(BrowserUser(identity))
    session["logged_in_at"] = time.time()
    # The target must be one of the extension's pages, or this would be an open redirect.
    target = request.args.get("next", "")
    our_pages = urlsplit(current_app.config["REFRESHAUTH_ISSUER"]).path.rstrip("/") + "/oauth/"
    is_ours = re.fullmatch(rf"{re.escape(our_pages)}[a-z_/-]+(\?[!-~]*)?", target)
    return redirect(target if is_ours else url_for(".login"), 303)


def _page(form: FlaskForm, problem: str | None = None, status: int = 200) -> ResponseReturnValue:
    # With prompt=login, a client demands the password even from a user who is logged in.
    asks_for_password = who_is_logged_in() is None or request.args.get("prompt") == "login"
    page = render_template(
        "login.html",
        form=form,
        problem=problem,
        asks_for_password=asks_for_password,
        username=request.args.get("login_hint", ""),
    )
    return page, status, _HEADERS
