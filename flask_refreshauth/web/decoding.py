"""Decoding a query string, or a form, multipart or JSON body, into names and values."""

import codecs
import json
import re
from collections.abc import Mapping, Sequence
from io import BytesIO
from typing import NamedTuple
from urllib.parse import parse_qsl

from flask import Request
from werkzeug.datastructures import FileStorage, MultiDict
from werkzeug.exceptions import RequestEntityTooLarge
from werkzeug.formparser import FormDataParser

from ..common.errors import OAuthError, invalid_request
from ..common.limits import MAX_FIELDS
from .body import body_of

Pairs = Sequence[tuple[str, object]]

BYTE_ORDER_MARK = "\ufeff"

_FORM, _MULTIPART = "application/x-www-form-urlencoded", "multipart/form-data"
_CHARSETS = {
    **dict.fromkeys(("utf-8", "utf8", "us-ascii"), "utf-8"),
    **dict.fromkeys(("iso-8859-1", "latin1"), "latin-1"),
    "windows-1252": "cp1252",
}
_REPLACEMENT = "\ufffd"
_UNDECODED_BYTE = re.compile("[\udc80-\udcff]")
_DECODED = "refreshauth.decoded_body"


class Unreadable(NamedTuple):
    """Replaces a value that is not text. It is an error only if the route needs that value."""

    description: str


def query_pairs(request: Request) -> Pairs:
    """Return every name and value in the query string, in order and unchecked."""
    return _form_pairs(_decode(request.query_string, "utf-8"), "utf-8")


def body_pairs(request: Request) -> Pairs:
    """Do the same for the body. A nested JSON object is a tuple of pairs, and a number a float."""
    pairs: Pairs | None = request.environ.get(_DECODED)
    if pairs is None:
        pairs = request.environ[_DECODED] = _decode_body(request)
    return pairs


def _decode_body(request: Request) -> Pairs:
    body, kind = body_of(request), request.mimetype
    if not body:  # Something that runs before all hooks may have read the form already.
        return _field_pairs(request.form, request.files)
    if request.environ.get("HTTP_CONTENT_ENCODING", "").lower().endswith(("gzip", "deflate")):
        raise invalid_request("The Content-Encoding is not supported. Do not compress the body.")
    if kind == _MULTIPART:
        return _multipart_pairs(body, request.mimetype_params)
    charset = _CHARSETS.get(request.mimetype_params.get("charset", "utf-8").lower())
    if kind != _FORM and request.is_json:
        return _json_pairs(body, charset or json.detect_encoding(body))
    if kind not in (_FORM, ""):
        raise invalid_request(
            f"The Content-Type must be {_FORM}, {_MULTIPART} or application/json."
        )
    if charset is None:
        raise invalid_request("The body's charset is not supported. Use UTF-8.")
    if body.startswith(codecs.BOM_UTF8):  # The mark applies to the percent-escapes too.
        charset = "utf-8"
    text = _body_text(body, charset).lstrip()
    if text.startswith("{"):
        raise invalid_request("The body looks like JSON. Send Content-Type: application/json.")
    return _form_pairs(text.rstrip("\r\n"), charset)


def _body_text(body: bytes, charset: str) -> str:
    """A byte-order mark overrides the charset in the header."""
    if body.startswith(codecs.BOM_UTF8):
        return _decode(body.removeprefix(codecs.BOM_UTF8), "utf-8")
    is_utf16 = body.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return _decode(body, "utf-16" if is_utf16 else charset)


def _decode(encoded: bytes, charset: str) -> str:
    try:
        return encoded.decode(charset, "surrogateescape")
    except UnicodeError:
        raise invalid_request(_undecodable(charset).description) from None


def _form_pairs(text: str, charset: str) -> Pairs:
    try:
        pairs = parse_qsl(
            text,
            keep_blank_values=True,
            encoding=charset,
            errors="surrogateescape",
            max_num_fields=MAX_FIELDS,
        )
    except ValueError:
        raise _too_many() from None
    return _mark_undecoded(pairs, charset)


def _multipart_pairs(body: bytes, options: Mapping[str, str]) -> Pairs:
    parser = FormDataParser(silent=False, max_form_parts=MAX_FIELDS)
    try:
        _, form, files = parser.parse(BytesIO(body), _MULTIPART, len(body), dict(options))
    except RequestEntityTooLarge:
        raise _too_many() from None
    except (ValueError, LookupError):
        raise invalid_request(
            "The multipart body is malformed, or has no valid boundary."
        ) from None
    # Werkzeug replaces the bytes that it cannot decode, which would look like a wrong password.
    return [
        (name, _undecodable("utf-8") if _was_replaced(value, body) else value)
        for name, value in _field_pairs(form, files)
    ]


def _was_replaced(value: object, body: bytes) -> bool:
    return isinstance(value, str) and _REPLACEMENT in value and value.encode() not in body


def _field_pairs(form: MultiDict[str, str], files: MultiDict[str, FileStorage]) -> Pairs:
    for _, file in files.items(multi=True):
        file.close()
    if any(name is None for name in form):  # Werkzeug lets such a part through.
        raise invalid_request("A part of the multipart body has no name.")
    is_file = Unreadable("Parameters must be plain fields, not files.")
    return [*form.items(multi=True), *((name, is_file) for name in files)]


def _json_pairs(body: bytes, charset: str) -> Pairs:
    text = _body_text(body, charset)
    try:
        # No parameter is a number, and int() would refuse a very long one.
        parsed = json.loads(text, object_pairs_hook=tuple, parse_int=float)
    except (ValueError, RecursionError):
        raise invalid_request("The body is not valid JSON.") from None
    if not isinstance(parsed, tuple):
        raise invalid_request("The JSON body must be an object.")
    if len(parsed) > MAX_FIELDS:
        raise _too_many()
    return _mark_undecoded(parsed, charset) if _UNDECODED_BYTE.search(text) else parsed


def _mark_undecoded(pairs: Pairs, charset: str) -> Pairs:
    return [
        (name, _undecodable(charset))
        if isinstance(value, str) and not value.isascii() and _UNDECODED_BYTE.search(value)
        else (name, value)
        for name, value in pairs
    ]


def _undecodable(charset: str) -> Unreadable:
    return Unreadable(f"The parameters are not valid {charset}.")


def _too_many() -> OAuthError:
    return invalid_request(f"There are more than {MAX_FIELDS} parameters.")
