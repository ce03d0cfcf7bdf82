"""Asking the user to allow a client, and reading the answer."""

from collections.abc import Sequence

from flask import Request, Response

from ...web.forms import form_token, read_form_token
from ...web.pages import render_page
from ...web.parameters import read_body
from .destinations import destination_of
from .hooks import Authorization, AuthorizationHooks


def needs_consent(
    asked: Authorization, subject: str, scopes: Sequence[str], hooks: AuthorizationHooks
) -> bool:
    if asked.forces_consent:
        return True
    return not asked.client.first_party and not any(
        has_consented(asked, subject, scopes) for has_consented in hooks.has_consented
    )


def consent_page(asked: Authorization, subject: str, scopes: Sequence[str]) -> Response:
    return render_page(
        "consent",
        client=asked.client.describe(),
        subject=subject,
        scopes=scopes,
        warnings=asked.warnings,
        destination=destination_of(asked.redirect_uri),
        consent_token=form_token(_context(asked, subject), scopes),
    )


def read_consent(request: Request, asked: Authorization, subject: str) -> Sequence[str] | None:
    """Return the scopes that the page showed, or None if the user did not allow them."""
    form = read_body(request, ("consent_token", "decision"))
    shown: Sequence[str] = read_form_token(form.get("consent_token"), _context(asked, subject))
    return shown if form.get("decision") == "allow" else None


def _context(asked: Authorization, subject: str) -> object:
    """A consent is for one user, one request, and the client and destination that were shown."""
    client = asked.client.generation
    return ["consent", subject, asked.parameters, asked.details, asked.redirect_uri, client]
