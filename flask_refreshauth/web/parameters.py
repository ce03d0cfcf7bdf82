"""The one place where request parameters are decoded and checked."""

import codecs
import json
from collections.abc import Iterable, Mapping
from io import BytesIO
from urllib.parse import parse_qsl

from flask import Request
from werkzeug.datastructures import FileStorage, MultiDict
from werkzeug.exceptions import RequestEntityTooLarge
from werkzeug.formparser import FormDataParser

from ..common import limits
from ..common.errors import OAuthError, invalid_request
from ..common.text import is_plain
from .body import body_of

Pairs = Iterable[tuple[str, object]]

_FORM, _MULTIPART = "application/x-www-form-urlencoded", "multipart/form-data"
_CHARSETS = {
    **dict.fromkeys(("utf-8", "utf8", "us-ascii"), "utf-8"),
    **dict.fromkeys(("iso-8859-1", "latin1"), "latin-1"),
    "windows-1252": "cp1252",
}
_BYTE_ORDER_MARK, _REPLACEMENT = "\ufeff", "\ufffd"
_SECRETS = ("refresh_token", "token", "code", "code_verifier", "client_secret")
# These never have white space around them, and a paste often brings a newline along.
_PASTED = (*_SECRETS, "client_id")
_CREDENTIALS = (*_SECRETS, "username", "password", "access_token", "client_assertion")
_MAX_LENGTHS = {
    "username": limits.MAX_IDENTIFIER_LENGTH,
    "client_id": limits.MAX_IDENTIFIER_LENGTH,
    "password": limits.MAX_PASSWORD_LENGTH,
    "client_secret": limits.MAX_PASSWORD_LENGTH,
    "token": limits.MAX_TOKEN_LENGTH,
}


def read_query(request: Request) -> dict[str, str]:
    parameters = _checked(_form_pairs(_decoded(request.query_string, "utf-8"), "utf-8"))
    for name in _CREDENTIALS:
        if name in parameters:  # RFC 6749 2.3.1
            raise invalid_request(f"Do not send '{name}' in the query string, which gets logged.")
    return parameters


def read_body(request: Request) -> dict[str, str]:
    """A form, multipart or JSON body. Empty values count as absent (RFC 6749 3.2)."""
    if request.query_string:
        read_query(request)  # for its refusals
    return _checked(_body_pairs(request))


def _body_pairs(request: Request) -> Pairs:
    body, kind = body_of(request), request.mimetype
    if not body:  # or something that runs ahead of all hooks has read the form
        return _field_pairs(request.form, request.files)
    if request.environ.get("HTTP_CONTENT_ENCODING", "").lower().endswith(("gzip", "deflate")):
        raise invalid_request("The Content-Encoding is not supported. Do not compress the body.")
    if kind == _MULTIPART:
        return _multipart_pairs(body, request.mimetype_params)
    charset = _CHARSETS.get(request.mimetype_params.get("charset", "utf-8").lower())
    if request.is_json:
        return _json_pairs(_body_text(body, charset or json.detect_encoding(body)))
    if kind not in (_FORM, ""):
        raise invalid_request(
            f"The Content-Type must be {_FORM}, {_MULTIPART} or application/json."
        )
    if charset is None:
        raise invalid_request("The body's charset is not supported. Use UTF-8.")
    if body.startswith(codecs.BOM_UTF8):  # which holds for the percent-escapes too
        charset = "utf-8"
    text = _body_text(body, charset)
    if text.lstrip().startswith("{"):
        raise invalid_request("The body looks like JSON. Send Content-Type: application/json.")
    return _form_pairs(text.lstrip().rstrip("\r\n"), charset)


def _body_text(body: bytes, charset: str) -> str:
    """A byte-order mark knows better than the header."""
    if body.startswith(codecs.BOM_UTF8):
        return _decoded(body.removeprefix(codecs.BOM_UTF8), "utf-8")
    is_utf16 = body.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return _decoded(body, "utf-16" if is_utf16 else charset)


def _decoded(encoded: bytes, charset: str) -> str:
    try:
        return encoded.decode(charset)
    except UnicodeError:
        raise _undecodable(charset) from None


def _form_pairs(text: str, charset: str) -> Pairs:
    try:
        return parse_qsl(
            text,
            keep_blank_values=True,
            encoding=charset,
            errors="strict",
            max_num_fields=limits.MAX_FIELDS,
        )
    except UnicodeError:
        raise _undecodable(charset) from None
    except ValueError:
        raise _too_many() from None


def _multipart_pairs(body: bytes, options: Mapping[str, str]) -> Pairs:
    parser = FormDataParser(silent=False, max_form_parts=limits.MAX_FIELDS)
    try:
        _, form, files = parser.parse(BytesIO(body), _MULTIPART, len(body), dict(options))
    except RequestEntityTooLarge:
        raise _too_many() from None
    except (ValueError, LookupError):
        raise invalid_request("The multipart body is malformed, or its boundary is.") from None
    pairs = _field_pairs(form, files)
    # Werkzeug replaces what it cannot decode, which would pass for a wrong password.
    if sum(value.count(_REPLACEMENT) for _, value in pairs) > body.count(_REPLACEMENT.encode()):
        raise _undecodable("utf-8")
    return pairs


def _field_pairs(
    form: MultiDict[str, str], files: MultiDict[str, FileStorage]
) -> list[tuple[str, str]]:
    for _, file in files.items(multi=True):
        file.close()
    if files:
        raise invalid_request("Parameters must be plain fields, not files.")
    if any(name is None for name in form):  # Werkzeug lets such a part through
        raise invalid_request("A part of the multipart body has no name.")
    return list(form.items(multi=True))


def _json_pairs(text: str) -> Pairs:
    try:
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
        text = (value or "").removeprefix(_BYTE_ORDER_MARK)  # of a value read from a file
        text = parameters[name] = text.strip() if name in _PASTED else text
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


def _undecodable(charset: str) -> OAuthError:
    return invalid_request(f"The parameters are not valid {charset}.")


def _too_many() -> OAuthError:
    return invalid_request(f"There are more than {limits.MAX_FIELDS} parameters.")
