"""One way to talk to the app, whether in this process or over a socket."""

import json
from dataclasses import dataclass

import requests

from .app import PASSWORD


@dataclass
class Reply:
    status: int
    headers: object
    text: str

    @property
    def json(self):
        return json.loads(self.text)

    @property
    def outcome(self):
        """200, or a pair such as (400, "invalid_grant")."""
        return self.status if self.status < 400 else (self.status, self.json["error"])

    @property
    def ok(self):
        assert self.status == 200, self.text
        return self.json


class Api:
    """``target`` is a Flask app or a URL. ``client`` is a public client's id, or (id, secret)."""

    def __init__(self, target):
        self.target = target

    def request(self, method, path, **options):
        if isinstance(self.target, str):
            options = {"timeout": 30, "allow_redirects": False, **options}
            response = requests.request(method, self.target + path, **options)
        else:
            client = self.target.test_client(use_cookies=False)
            response = client.open(path, method=method, **options)
        return Reply(response.status_code, response.headers, response.text)

    def post(self, route, client="app", options=None, **form):
        who = {"auth": client} if isinstance(client, tuple) else {}
        data = form if who else {"client_id": client, **form}
        return self.request("POST", f"/oauth/{route}", data=data, **who, **(options or {}))

    def login(self, username="alice", password=PASSWORD, **form):
        return self.post(
            "token", grant_type="password", username=username, password=password, **form
        )

    def refresh(self, tokens, **form):
        token = tokens if isinstance(tokens, str) else tokens["refresh_token"]
        return self.post("token", grant_type="refresh_token", refresh_token=token, **form)

    def call(self, tokens, path="/whoami", method="GET", **options):
        token = tokens if isinstance(tokens, str) else tokens["access_token"]
        headers = {"Authorization": f"Bearer {token}", **options.pop("headers", {})}
        return self.request(method, path, headers=headers, **options)


INVALID_GRANT = (400, "invalid_grant")
INVALID_REQUEST = (400, "invalid_request")
INVALID_CLIENT = (401, "invalid_client")
INVALID_TOKEN = (401, "invalid_token")
UNAVAILABLE = (503, "temporarily_unavailable")
