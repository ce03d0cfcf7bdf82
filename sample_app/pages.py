"""The demo page. It is static: its scripts use the same API as any other client."""

from flask import Blueprint, render_template
from flask.typing import ResponseReturnValue

from .seed import DEMO_PASSWORDS

blueprint = Blueprint("pages", __name__)

_POLICY = (
    "default-src 'none'",
    "script-src 'self'",
    "style-src 'self'",
    "img-src 'self' data:",  # for the QR code
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",  # assigning to innerHTML becomes an error
)
_HEADERS = {"Content-Security-Policy": "; ".join(_POLICY), "X-Content-Type-Options": "nosniff"}


@blueprint.get("/")
def index() -> ResponseReturnValue:
    return render_template("index.html", demo_passwords=DEMO_PASSWORDS), _HEADERS
