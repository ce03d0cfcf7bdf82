"""Reading pages and redirects as a browser would."""

import re
from html import unescape
from urllib.parse import parse_qsl, urlsplit


def logged_in_browser(site, user="alice"):
    browser = site.app.test_client()
    with browser.session_transaction() as session:
        session["user"] = user
    return browser


def filled_in(page, **fields):
    """Return the page's hidden fields, together with the given ones."""
    assert page.status_code == 200, page.text
    hidden = re.findall(r'type="hidden" name="(\w+)" value="([^"]*)"', page.text)
    return {**{name: unescape(value) for name, value in hidden}, **fields}


def redirect_query(response):
    assert response.status_code in (302, 303), response.text
    return dict(parse_qsl(urlsplit(response.location).query))
