"""Subclasses of Authlib's grants and endpoints, which apply the session rules.

Each grant overrides ``create_token_response``. Authlib's version creates, saves and revokes tokens
in separate steps, which cannot be one atomic write, and it logs the tokens at DEBUG level.
"""
