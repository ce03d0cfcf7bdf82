"""Password hashing for the app's own user table."""

from flask import current_app, has_app_context

from .common import hashing


def hash_password(password: str) -> str:
    """A bcrypt hash of up to 83 characters. Raises ValueError past 1,024 characters of input."""
    return hashing.hash_chosen(password, _rounds())


def verify_password(password: str, hashed: str | bytes | None) -> bool:
    """Pass None for an unknown user: it takes the same time and answers False."""
    if isinstance(hashed, bytes):  # as Flask-Bcrypt returns them
        hashed = hashed.decode("latin-1")
    return hashing.verify_chosen(password, hashed, _rounds())


def _rounds() -> int:
    configured = current_app.config.get("REFRESHAUTH_BCRYPT_ROUNDS") if has_app_context() else None
    return configured or hashing.DEFAULT_ROUNDS
