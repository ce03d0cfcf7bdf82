"""Text that every database stores and every terminal prints unchanged."""

import re

# Control characters and lone surrogates.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff]")


def is_plain(text: str) -> bool:
    return _UNSAFE.search(text) is None


def make_plain(text: str) -> str:
    return _UNSAFE.sub("\N{REPLACEMENT CHARACTER}", text)
