"""The least that a refresh can cost: the loader, one UPDATE, one ES256 signature and a commit."""

import json
import secrets

from flask import abort, request
from joserfc import jws
from joserfc.jwk import ECKey
from sqlalchemy import Column, Integer, String, Table, bindparam

from benchmarks.contenders.contract import TOKEN_PATH, TokenPair
from benchmarks.contenders.flask_site import FlaskContender, Model, db, load_active_user

sessions = Table(
    "floor_sessions",
    Model.metadata,
    Column("id", String(32), primary_key=True),
    Column("user_id", Integer),
    Column("secret", String(64)),
)
ROTATE = (
    sessions.update()
    .where(sessions.c.id == bindparam("session_id"), sessions.c.secret == bindparam("old"))
    .values(secret=bindparam("new"))
)


class Floor(FlaskContender):
    """This is not a usable server. It checks no client, and stores its tokens in clear."""

    def __init__(self, database_url: str) -> None:
        super().__init__(database_url)
        key = ECKey.generate_key("P-256")

        @self.app.post(TOKEN_PATH)
        def refresh() -> dict[str, str]:
            user_id, session_id, old = request.form["refresh_token"].split(".")
            user = load_active_user(user_id) or abort(400)
            new = secrets.token_hex(32)
            values = {"session_id": session_id, "old": old, "new": new}
            if db.session.execute(ROTATE, values).rowcount != 1:
                abort(400)
            claims = json.dumps({"sub": str(user.id), "sid": session_id})
            access_token = jws.serialize_compact({"alg": "ES256"}, claims, key)
            db.session.commit()
            return {"access_token": access_token, "refresh_token": f"{user_id}.{session_id}.{new}"}

    def log_in(self, user_id: int) -> TokenPair:
        row = {"id": secrets.token_hex(16), "user_id": user_id, "secret": secrets.token_hex(32)}
        with self.app.app_context():
            db.session.execute(sessions.insert(), row)
            db.session.commit()
        return TokenPair("", f"{user_id}.{row['id']}.{row['secret']}")
