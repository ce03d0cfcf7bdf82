"""Verification of access tokens, in the issuing app or in another service.

This package does not import the code that issues tokens, SQLAlchemy or Authlib.
"""
