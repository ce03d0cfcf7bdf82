"""The settings and users that the Django contenders have in common."""

import secrets
from typing import Any

from django.conf import settings
from django.contrib.auth import get_user_model
from django.core.management import call_command
from django.core.wsgi import get_wsgi_application
from sqlalchemy import make_url

from benchmarks.contenders.contract import HOST, SECRET_KEY, USER_IDS, Contender


class DjangoContender(Contender):
    """Django's settings are global, so a process can hold only one of these."""

    def __init__(self, database_url: str, apps: list[str], **library_settings: Any) -> None:
        url = make_url(database_url)
        database = {
            "ENGINE": "django.db.backends.postgresql",
            "NAME": url.database,
            "USER": url.username,
            "PASSWORD": url.password,
            "HOST": url.host,
            "PORT": url.port,
            "OPTIONS": dict(url.query),
            "CONN_MAX_AGE": None,
        }
        settings.configure(
            DEBUG=False,
            SECRET_KEY=SECRET_KEY,
            ALLOWED_HOSTS=[HOST],
            MIDDLEWARE=[],
            USE_I18N=False,
            DATABASES={"default": database},
            INSTALLED_APPS=["django.contrib.auth", "django.contrib.contenttypes", *apps],
            **library_settings,
        )
        self.app = get_wsgi_application()

    def install(self) -> None:
        call_command("migrate", verbosity=0)
        user_model = get_user_model()
        user_model.objects.bulk_create(
            user_model(id=user_id, username=f"user{user_id}", password=secrets.token_hex(30))
            for user_id in USER_IDS
        )
