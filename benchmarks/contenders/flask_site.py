"""The app, database and users that the Flask contenders have in common."""

import secrets

from flask import Flask
from flask_sqlalchemy import SQLAlchemy
from sqlalchemy.orm import DeclarativeBase, Mapped, mapped_column

from benchmarks.contenders.contract import (
    ANONYMOUS,
    SECRET_KEY,
    UNPROTECTED_PATH,
    USER_IDS,
    Contender,
)


class Model(DeclarativeBase):
    pass


db = SQLAlchemy(model_class=Model)


class User(Model):
    __tablename__ = "users"

    id: Mapped[int] = mapped_column(primary_key=True)
    password_hash: Mapped[str]
    is_active: Mapped[bool] = mapped_column(default=True)

    def get_user_id(self) -> int:
        """Authlib's token storage asks for this."""
        return self.id


def load_active_user(user_id: int | str) -> User | None:
    user = db.session.get(User, int(user_id))
    return user if user and user.is_active else None


class FlaskContender(Contender):
    app: Flask

    def __init__(self, database_url: str) -> None:
        self.app = Flask(__name__)
        self.app.config.update(
            DEBUG=False, SECRET_KEY=SECRET_KEY, SQLALCHEMY_DATABASE_URI=database_url
        )
        db.init_app(self.app)

        @self.app.get(UNPROTECTED_PATH)
        def unprotected() -> dict[str, str]:
            return {"subject": ANONYMOUS}

    def install(self) -> None:
        with self.app.app_context():
            db.create_all()
            db.session.add_all(
                User(id=user_id, password_hash=secrets.token_hex(30)) for user_id in USER_IDS
            )
            self.add_client()
            db.session.commit()

    def add_client(self) -> None:
        """Register the confidential client, if the library has clients."""
