"""Authlib's Flask server on its own SQLAlchemy mixins and helpers, with rotation on."""

import secrets
import time

from authlib.integrations import sqla_oauth2
from authlib.integrations.flask_oauth2 import AuthorizationServer, ResourceProtector, current_token
from authlib.oauth2.rfc6749.grants import RefreshTokenGrant
from sqlalchemy import ForeignKey, select
from sqlalchemy.orm import Mapped, mapped_column

from benchmarks.contenders.contract import (
    ACCESS_LIFETIME,
    CLIENT_ID,
    PROTECTED_PATH,
    SCOPE,
    TOKEN_PATH,
    TokenPair,
)
from benchmarks.contenders.flask_site import FlaskContender, Model, User, db, load_active_user


class Client(Model, sqla_oauth2.OAuth2ClientMixin):
    __tablename__ = "oauth2_client"

    id: Mapped[int] = mapped_column(primary_key=True)


class Token(Model, sqla_oauth2.OAuth2TokenMixin):
    __tablename__ = "oauth2_token"

    id: Mapped[int] = mapped_column(primary_key=True)
    user_id: Mapped[int] = mapped_column(ForeignKey(User.id, ondelete="CASCADE"))


class RotatingGrant(RefreshTokenGrant):
    INCLUDE_NEW_REFRESH_TOKEN = True

    def authenticate_refresh_token(self, refresh_token: str) -> Token | None:
        token = db.session.scalar(select(Token).filter_by(refresh_token=refresh_token))
        return token if token and not token.is_revoked() else None

    def authenticate_user(self, refresh_token: Token) -> User | None:
        return load_active_user(refresh_token.user_id)

    def revoke_old_credential(self, refresh_token: Token) -> None:
        refresh_token.refresh_token_revoked_at = int(time.time())
        db.session.commit()


class StockAuthlib(FlaskContender):
    def __init__(self, database_url: str) -> None:
        super().__init__(database_url)
        self.app.config.update(
            OAUTH2_REFRESH_TOKEN_GENERATOR=True,
            OAUTH2_TOKEN_EXPIRES_IN={"refresh_token": ACCESS_LIFETIME},
        )
        server = AuthorizationServer(
            self.app,
            query_client=sqla_oauth2.create_query_client_func(db.session, Client),
            save_token=sqla_oauth2.create_save_token_func(db.session, Token),
        )
        server.register_grant(RotatingGrant)
        self.app.add_url_rule(TOKEN_PATH, view_func=server.create_token_response, methods=["POST"])

        require_oauth = ResourceProtector()
        validator_class = sqla_oauth2.create_bearer_token_validator(db.session, Token)
        require_oauth.register_token_validator(validator_class())

        @self.app.get(PROTECTED_PATH)
        @require_oauth(SCOPE)
        def protected() -> dict[str, str]:
            return {"subject": str(current_token.user_id)}

    def add_client(self) -> None:
        self.client_secret = secrets.token_urlsafe()
        client = Client(client_id=CLIENT_ID, client_secret=self.client_secret)
        client.set_client_metadata({"grant_types": ["refresh_token"], "scope": SCOPE})
        db.session.add(client)

    def log_in(self, user_id: int) -> TokenPair:
        pair = TokenPair(secrets.token_urlsafe(), secrets.token_urlsafe())
        token = Token(
            client_id=CLIENT_ID,
            user_id=user_id,
            token_type="Bearer",
            access_token=pair.access,
            refresh_token=pair.refresh,
            scope=SCOPE,
            expires_in=ACCESS_LIFETIME,
        )
        with self.app.app_context():
            db.session.add(token)
            db.session.commit()
        return pair
