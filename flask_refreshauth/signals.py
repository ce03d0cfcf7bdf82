"""Blinker signals. Each is sent after the commit, with the app as its sender, and is logged."""

import logging

from blinker import Namespace
from flask import Flask

from .callbacks import make_sync
from .common.log import log_event, logger

__all__ = [
    "factor_added",
    "factor_failed",
    "factor_removed",
    "logged_in",
    "login_failed",
    "refreshed",
    "replay_detected",
    "revoked",
]

_signals = Namespace()

factor_added = _signals.signal("factor_added")
factor_failed = _signals.signal("factor_failed")
factor_removed = _signals.signal("factor_removed")
logged_in = _signals.signal("logged_in")
login_failed = _signals.signal("login_failed")
refreshed = _signals.signal("refreshed")
replay_detected = _signals.signal("replay_detected")
revoked = _signals.signal("revoked")

_WARNINGS = {factor_failed.name, login_failed.name, replay_detected.name}


def send_signal(app: Flask, event: str, /, **fields: object) -> None:
    log_event(logging.WARNING if event in _WARNINGS else logging.INFO, event, **fields)
    # The token has been used by now, so a receiver's error must not stop the response.
    for receiver in _signals[event].receivers_for(app):
        try:
            make_sync(receiver)(app, **fields)
        except Exception:
            logger.exception("A receiver of the %s signal failed.", event)
