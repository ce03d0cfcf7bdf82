"""Password hashing for the app's own user table."""

import logging
import re
from functools import partial

from flask import current_app, has_app_context

from ..common import hashing
from ..common.limits import MAX_PASSWORD_LENGTH
from ..common.log import log_event
from ..common.password_checks import record_password_check
from .formats import UnreadableHashError, read_hash
from .timing import FailureTimer

_SURROGATE = re.compile(r"[\ud800-\udfff]")
_TIMER_KEY = "refreshauth.failure_timer"
_timer_outside_apps = FailureTimer()


def hash_password(password: str) -> str:
    """Return a bcrypt hash of at most 83 characters.

    :param password: The new password. Equivalent Unicode spellings (NFKC) will match it.
    :raises ValueError: If the password is longer than 1,024 characters.
    """
    return hashing.hash_chosen(password, _rounds())


def verify_password(password: str, hashed: str | bytes | None) -> bool:
    """Return whether the password matches the stored hash.

    :param password: What the user typed.
    :param hashed: A hash from ``hash_password``, bcrypt, Werkzeug, Django, Passlib or Argon2.
        Pass None for an unknown user: the answer is False, and it takes the same time.
    """
    is_right = isinstance(password, str) and _verify(password, _as_text(hashed))
    record_password_check(is_right)
    return is_right


def needs_rehash(hashed: str | bytes | None) -> bool:
    """Return whether ``hash_password`` would now use another format or cost than this hash has.

    :param hashed: The stored hash. Replace it after a successful login, and call ``restamp``.
    """
    return not hashing.is_current(_as_text(hashed), _rounds())


def _verify(password: str, hashed: str) -> bool:
    if len(password) > MAX_PASSWORD_LENGTH:
        return False
    if _check(password, hashed, normalize=True):
        return True
    # Passlib writes our format without normalizing the password. Only the password decides whether
    # there is a second check, so the time says nothing about the user.
    return hashing.normalized(password) != password and _check(password, hashed, normalize=False)


def _check(password: str, hashed: str, *, normalize: bool) -> bool:
    timer, rounds = _timer(), _rounds()
    if cost := hashing.bcrypt_cost(hashed):
        check = partial(hashing.verify_chosen, password, hashed, rounds, normalize=normalize)
        return timer.run(check, cost, rounds)
    # An empty hash, or Django's "!", means that the user has no password. The other libraries
    # could not have hashed a password with a lone surrogate, because UTF-8 cannot encode one.
    if hashed and not hashed.startswith("!") and not _SURROGATE.search(password):
        try:
            stored = read_hash(hashed)
            return timer.run(partial(stored.matches, password), stored.cost, rounds)
        except UnreadableHashError as error:
            log_event(logging.ERROR, "unreadable_password_hash", cause=str(error))
    return timer.run(partial(hashing.verify_chosen, password, None, rounds), rounds, rounds)


def _as_text(hashed: str | bytes | None) -> str:
    if isinstance(hashed, bytes | bytearray | memoryview):  # Flask-Bcrypt returns bytes.
        return bytes(hashed).decode("latin-1")
    return hashed or ""


def _rounds() -> int:
    configured = current_app.config.get("REFRESHAUTH_BCRYPT_ROUNDS") if has_app_context() else None
    return configured or hashing.DEFAULT_ROUNDS


def _timer() -> FailureTimer:
    if not has_app_context():
        return _timer_outside_apps
    timer: FailureTimer = current_app.extensions.setdefault(_TIMER_KEY, FailureTimer())
    return timer
