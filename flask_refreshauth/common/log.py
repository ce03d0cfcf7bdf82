"""Structured log lines: an event name, then ``key=value`` pairs."""

import json
import logging

logger = logging.getLogger("flask_refreshauth")


def log_event(level: int, event: str, /, **fields: object) -> None:
    """Values are written as ASCII JSON, so no text can forge a line or control a terminal."""
    if logger.isEnabledFor(level):
        pairs = " ".join(f"{name}={json.dumps(value)}" for name, value in fields.items())
        logger.log(level, "%s %s", event, pairs, extra={"refreshauth": {"event": event, **fields}})
