"""Simple JWT on Django REST framework, with rotation and its blacklist app."""

import json
from datetime import timedelta

from django.contrib.auth import get_user_model

from benchmarks.contenders.contract import ACCESS_LIFETIME, TOKEN_PATH, Request, TokenPair
from benchmarks.contenders.django_site import DjangoContender


class SimpleJWT(DjangoContender):
    token_fields = TokenPair("access", "refresh")

    def __init__(self, database_url: str) -> None:
        super().__init__(
            database_url,
            apps=["rest_framework", "rest_framework_simplejwt.token_blacklist"],
            ROOT_URLCONF="benchmarks.contenders.simple_jwt_urls",
            REST_FRAMEWORK={
                "DEFAULT_AUTHENTICATION_CLASSES": [],
                "DEFAULT_PARSER_CLASSES": ["rest_framework.parsers.JSONParser"],
                "DEFAULT_RENDERER_CLASSES": ["rest_framework.renderers.JSONRenderer"],
            },
            SIMPLE_JWT={
                "ACCESS_TOKEN_LIFETIME": timedelta(seconds=ACCESS_LIFETIME),
                "ROTATE_REFRESH_TOKENS": True,
                "BLACKLIST_AFTER_ROTATION": True,
            },
        )

    def log_in(self, user_id: int) -> TokenPair:
        # This module loads models, so it cannot be imported before Django is set up.
        from rest_framework_simplejwt.tokens import RefreshToken

        token = RefreshToken.for_user(get_user_model()(id=user_id))
        return TokenPair(str(token.access_token), str(token))

    def refresh_request(self, refresh_token: str) -> Request:
        body = json.dumps({"refresh": refresh_token})
        return Request("POST", TOKEN_PATH, {"Content-Type": "application/json"}, body)
