"""Looking into access tokens, and making ones that nobody signed."""

import jwt


def key_id(tokens):
    return jwt.get_unverified_header(tokens["access_token"])["kid"]


def forged(number):
    return jwt.encode({}, "k" * 32, headers={"kid": f"unknown-{number}", "typ": "at+jwt"})
