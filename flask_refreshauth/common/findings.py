"""What ``flask refreshauth check`` reports."""

from typing import NamedTuple


class Finding(NamedTuple):
    level: str
    message: str


def error(message: str) -> Finding:
    return Finding("error", message)


def warning(message: str) -> Finding:
    return Finding("warning", message)
