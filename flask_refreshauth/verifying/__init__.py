"""Checking access tokens, in the issuing app or in another service. Imports nothing that issues."""
