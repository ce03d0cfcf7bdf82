"""Subclasses of Authlib's grants and endpoints, which apply the session rules."""
