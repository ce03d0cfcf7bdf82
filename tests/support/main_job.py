"""A script to run beside the README's app.py: log in, call, refresh, replay."""

from app import app

client = app.test_client()


def token(**form):
    return client.post("/oauth/token", data={"client_id": "app", **form}).json


def hello(tokens):
    return client.get("/hello", headers={"Authorization": f"Bearer {tokens['access_token']}"})


first = token(grant_type="password", username="alice", password="wonderland")
second = token(grant_type="refresh_token", refresh_token=first["refresh_token"])
assert hello(second).json == {"hello": "alice"}
replay = token(grant_type="refresh_token", refresh_token=first["refresh_token"])
assert replay["error"] == "invalid_grant"
assert hello(second).status_code == 401

# The files that are not Python were installed too.
assert "createAuth" in client.get("/oauth/client.js").text
assert "<h1>" in client.get("/oauth/authorize").text
print("the main job ran")
