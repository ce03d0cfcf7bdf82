"""Authlib's grants and endpoints, a module each, filled in with the session rules.

Each grant writes its own ``create_token_response``. Authlib's makes, saves and revokes in separate
steps, which cannot be one atomic write, and it logs the tokens at DEBUG level.
"""
