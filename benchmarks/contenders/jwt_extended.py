"""Flask-JWT-Extended with its default HS256, with and without the blocklist from its manual."""

from datetime import datetime, timezone
from typing import Any

from flask import abort
from flask_jwt_extended import (
    JWTManager,
    create_access_token,
    create_refresh_token,
    get_jwt,
    get_jwt_identity,
    jwt_required,
)
from sqlalchemy import DateTime, String, select
from sqlalchemy.orm import Mapped, mapped_column

from benchmarks.contenders.contract import (
    ACCESS_LIFETIME,
    PROTECTED_PATH,
    TOKEN_PATH,
    Request,
    TokenPair,
    bearer_request,
)
from benchmarks.contenders.flask_site import FlaskContender, Model, db, load_active_user


class BlockedToken(Model):
    __tablename__ = "token_blocklist"

    id: Mapped[int] = mapped_column(primary_key=True)
    jti: Mapped[str] = mapped_column(String(36), index=True)
    created_at: Mapped[datetime] = mapped_column(DateTime(timezone=True))


def create_pair(user_id: int) -> TokenPair:
    return TokenPair(create_access_token(str(user_id)), create_refresh_token(str(user_id)))


class NoBlocklist(FlaskContender):
    spends_refresh_tokens = False

    def __init__(self, database_url: str) -> None:
        super().__init__(database_url)
        self.app.config["JWT_ACCESS_TOKEN_EXPIRES"] = ACCESS_LIFETIME
        self.manager = JWTManager(self.app)

        @self.app.get(PROTECTED_PATH)
        @jwt_required()
        def protected() -> dict[str, str]:
            return {"subject": get_jwt_identity()}

        # The view loads the user: a user_lookup_loader would also slow the protected route.
        @self.app.post(TOKEN_PATH)
        @jwt_required(refresh=True)
        def refresh() -> dict[str, str]:
            user = load_active_user(get_jwt_identity()) or abort(401)
            pair = create_pair(user.id)
            self.spend_presented_token()
            return {"access_token": pair.access, "refresh_token": pair.refresh}

    def spend_presented_token(self) -> None:
        """Without a blocklist there is nowhere to record it."""

    def log_in(self, user_id: int) -> TokenPair:
        with self.app.app_context():
            return create_pair(user_id)

    def refresh_request(self, refresh_token: str) -> Request:
        return bearer_request(refresh_token, "POST", TOKEN_PATH)


class SQLBlocklist(NoBlocklist):
    spends_refresh_tokens = True

    def __init__(self, database_url: str) -> None:
        super().__init__(database_url)

        @self.manager.token_in_blocklist_loader
        def is_blocked(header: dict[str, Any], claims: dict[str, Any]) -> bool:
            query = select(BlockedToken.id).where(BlockedToken.jti == claims["jti"])
            return db.session.scalar(query) is not None

    def spend_presented_token(self) -> None:
        db.session.add(BlockedToken(jti=get_jwt()["jti"], created_at=datetime.now(timezone.utc)))
        db.session.commit()
