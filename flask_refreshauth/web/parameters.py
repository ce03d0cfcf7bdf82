"""The one place where request parameters are decoded and checked."""

import codecs
import json
from collections.abc import Iterable
from urllib.parse import parse_qsl

from flask import Request
from werkzeug.exceptions import HTTPException, RequestEntityTooLarge

from ..common import limits
from ..common.errors import OAuthError, invalid_request
from ..common.text import is_plain

Pairs = Iterable[tuple[str, object]]

_FORM, _MULTIPART = "application/x-www-form-urlencoded", "multipart/form-data"
_CHARSETS = {
    **dict.fromkeys(("utf-8", "utf8", "us-ascii"), "utf-8"),
    **dict.fromkeys(("iso-8859-1", "latin1"), "latin-1"),
    "windows-1252": "cp1252",
}
# We issue these, and a paste often brings a newline along.
_PASTED = ("refresh_token", "token", "code", "code_verifier", "client_secret")
_CREDENTIALS = (*_PASTED, "username", "password", "access_token", "client_id")
_MAX_LENGTHS = {
    "username": limits.MAX_IDENTIFIER_LENGTH,
    "client_id": limits.MAX_IDENTIFIER_LENGTH,
    "password": limits.MAX_PASSWORD_LENGTH,
    "client_secret": limits.MAX_PASSWORD_LENGTH,
    "token": limits.MAX_TOKEN_LENGTH,
}


def read_query(request: Request) -> dict[str, str]:
    return _checked(_form_pairs(request.query_string, "utf-8"))


def read_body(request: Request) -> dict[str, str]:
    """A form, multipart or JSON body. Empty values count as absent (RFC 6749 3.2)."""
    if request.query_string:
        for name in _CREDENTIALS:
            if name in request.args:  # RFC 6749 2.3.1
                raise invalid_request(f"Send '{name}' in the body. A query string gets logged.")
    try:
        return _checked(_body_pairs(request))
    except RequestEntityTooLarge:
        raise _too_large() from None
    except HTTPException:
        raise invalid_request("The request body is incomplete or malformed.") from None


def _body_pairs(request: Request) -> Pairs:
    if (request.content_length or 0) > limits.MAX_BODY_BYTES:
        raise _too_large()
    # One byte more, as a chunked body is silently cut off at the limit.
    request.max_content_length = limits.MAX_BODY_BYTES + 1
    body, kind = request.get_data(), request.mimetype
    if len(body) > limits.MAX_BODY_BYTES:
        raise _too_large()
    if kind == _MULTIPART or not body:  # no body is left if a hook has read the form before us
        return _parsed_form_pairs(request)
    charset = _CHARSETS.get(request.mimetype_params.get("charset", "utf-8").lower())
    if request.is_json:
        return _json_pairs(body, charset)
    if kind not in (_FORM, ""):
        raise invalid_request(
            f"The Content-Type must be {_FORM}, {_MULTIPART} or application/json."
        )
    if charset is None:
        raise invalid_request("The body's charset is not supported. Use UTF-8.")
    if body.lstrip().startswith(b"{"):
        raise invalid_request("The body looks like JSON. Send Content-Type: application/json.")
    return _form_pairs(body.removeprefix(codecs.BOM_UTF8).rstrip(b"\r\n"), charset)


def _form_pairs(encoded: bytes, charset: str) -> Pairs:
    try:
        return parse_qsl(
            encoded.decode(charset),
            keep_blank_values=True,
            encoding=charset,
            errors="strict",
            max_num_fields=limits.MAX_FIELDS,
        )
    except UnicodeError:
        raise invalid_request(f"The parameters are not valid {charset}.") from None
    except ValueError:
        raise _too_many() from None


def _parsed_form_pairs(request: Request) -> Pairs:
    if request.files:
        raise invalid_request("Parameters must be plain fields, not files.")
    return [(name, value.removeprefix("\ufeff")) for name, value in request.form.items(multi=True)]


def _json_pairs(body: bytes, charset: str | None) -> Pairs:
    try:
        # Given bytes, json detects UTF-8, UTF-16 and a byte-order mark by itself.
        text = body if charset in (None, "utf-8") else body.decode(charset or "")
        parsed = json.loads(text, object_pairs_hook=tuple)
    except (ValueError, RecursionError):
        raise invalid_request("The body is not valid JSON.") from None
    if not isinstance(parsed, tuple):
        raise invalid_request("The JSON body must be an object.")
    return parsed


def _checked(pairs: Pairs) -> dict[str, str]:
    parameters: dict[str, str] = {}
    for name, value in pairs:
        if name in parameters:  # RFC 6749 3.2
            raise _bad_field(name, "is repeated")
        if len(parameters) == limits.MAX_FIELDS:
            raise _too_many()
        if value is not None and not isinstance(value, str):
            raise _bad_field(name, "must be a string")
        text = parameters[name] = (value or "").strip() if name in _PASTED else value or ""
        if len(text) > (longest := _MAX_LENGTHS.get(name, limits.MAX_FIELD_LENGTH)):
            raise _bad_field(name, f"is longer than {longest} characters")
        # An existing password may hold a tab, and is never stored or shown.
        if not is_plain(text.replace("\t", "") if name == "password" else text):
            raise _bad_field(name, "has control characters or is not valid Unicode")
    return {name: text for name, text in parameters.items() if text}


def _bad_field(name: str, fault: str) -> OAuthError:
    # A garbled body can put a secret where a name belongs, so only plain names are repeated.
    is_name = len(name) <= 24 and name.replace("_", "").isalpha()
    return invalid_request(
        f"The parameter '{name}' {fault}." if is_name else f"A parameter {fault}."
    )


def _too_large() -> OAuthError:
    return invalid_request(f"The body is larger than {limits.MAX_BODY_BYTES} bytes.", 413)


def _too_many() -> OAuthError:
    return invalid_request(f"There are more than {limits.MAX_FIELDS} parameters.")
