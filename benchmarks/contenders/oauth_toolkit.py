"""django-oauth-toolkit with rotation and reuse protection, with plain or hashed client secrets."""

import secrets
import uuid
from datetime import timedelta

from django.apps import apps
from django.utils import timezone

from benchmarks.contenders.contract import ACCESS_LIFETIME, CLIENT_ID, SCOPE, TokenPair
from benchmarks.contenders.django_site import DjangoContender


class PlainSecret(DjangoContender):
    hash_client_secret = False

    def __init__(self, database_url: str) -> None:
        super().__init__(
            database_url,
            apps=["oauth2_provider"],
            ROOT_URLCONF="benchmarks.contenders.oauth_toolkit_urls",
            OAUTH2_PROVIDER={
                "ACCESS_TOKEN_EXPIRE_SECONDS": ACCESS_LIFETIME,
                "ROTATE_REFRESH_TOKEN": True,
                "REFRESH_TOKEN_REUSE_PROTECTION": True,
            },
        )

    def install(self) -> None:
        super().install()
        self.client_secret = secrets.token_urlsafe()
        self.client = apps.get_model("oauth2_provider.Application").objects.create(
            client_id=CLIENT_ID,
            client_secret=self.client_secret,
            hash_client_secret=self.hash_client_secret,
            client_type="confidential",
            authorization_grant_type="password",
        )

    def log_in(self, user_id: int) -> TokenPair:
        pair = TokenPair(secrets.token_urlsafe(), secrets.token_urlsafe())
        owner = {"user_id": user_id, "application": self.client}
        expires = timezone.now() + timedelta(seconds=ACCESS_LIFETIME)
        access_token = apps.get_model("oauth2_provider.AccessToken").objects.create(
            token=pair.access, scope=SCOPE, expires=expires, **owner
        )
        apps.get_model("oauth2_provider.RefreshToken").objects.create(
            token=pair.refresh, access_token=access_token, token_family=uuid.uuid4(), **owner
        )
        return pair


class HashedSecret(PlainSecret):
    """The toolkit's default: Django's password hasher checks the secret at every refresh."""

    hash_client_secret = True
