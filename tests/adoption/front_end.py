"""The front end of before.py and after.py. It keeps the refresh token that it got at login."""

from werkzeug.security import generate_password_hash

from ..support.app import PASSWORD


def add_users(names):
    """Add alice, an admin, and bob to an app, given its global names."""
    db, hashed = names["db"], generate_password_hash(PASSWORD, "pbkdf2:sha256:10")
    with names["app"].app_context():
        db.session.add(names["User"](username="alice", password_hash=hashed, is_admin=True))
        db.session.add(names["User"](username="bob", password_hash=hashed))
        db.session.commit()


class FrontEnd:
    def __init__(self, app):
        self.app = app
        self.access_token = self.refresh_token = None

    def send(self, method, path, token=None, **body):
        headers = {"Authorization": f"Token {token}"} if token else {}
        response = self.app.test_client().open(path, method=method, headers=headers, json=body)
        return response.status_code, response.json

    def try_login(self, username="alice", password=PASSWORD, **body):
        return self.send("POST", "/auth/login", username=username, password=password, **body)

    def log_in(self, *args, **body):
        status, tokens = self.try_login(*args, **body)
        assert status == 200, tokens
        self.access_token, self.refresh_token = tokens["access_token"], tokens["refresh_token"]
        return self

    def refresh(self):
        status, body = self.send("POST", "/auth/refresh", self.refresh_token)
        if status == 200:
            self.access_token = body["access_token"]
        return status, body

    def call(self, method="GET", path="/me", **body):
        """Refresh and try again only if the server says that the token has expired."""
        answer = self.send(method, path, self.access_token, **body)
        if answer == (401, {"msg": "Token has expired"}) and self.refresh()[0] == 200:
            return self.send(method, path, self.access_token, **body)
        return answer

    def log_out(self):
        tokens = self.access_token, self.refresh_token
        return [self.send("DELETE", "/auth/logout", token) for token in tokens]
