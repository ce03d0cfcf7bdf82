"""The extensions, made once and bound to an app by the factory."""

from flask_login import LoginManager
from flask_sqlalchemy import SQLAlchemy
from sqlalchemy.orm import DeclarativeBase

from flask_refreshauth import RefreshAuth


class Base(DeclarativeBase):
    pass


db = SQLAlchemy(model_class=Base)
auth = RefreshAuth(db=db)
login_manager = LoginManager()
