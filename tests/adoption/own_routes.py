"""Routes of an app's own, which pass their JSON body to the extension's calls."""

from flask import request

from ..support.api import Api

NO_SUCH_CLIENT = (400, "invalid_client")  # not 401, since the caller sends no client credentials


def add_own_routes(site):
    @site.app.post("/own/<call>")
    def own(call):
        if "in_transaction" in request.args:
            site.load("bob")
        result = getattr(site.auth, call)(**request.json)
        return result if isinstance(result, dict) else {"result": result}

    site.auth.error_formatter(lambda error: {**error.body, "reason": error.reason})
    return site


class OwnApi(Api):
    """Logs in, refreshes and logs out through those routes."""

    def __init__(self, target, in_transaction=False):
        super().__init__(target)
        self.query = "?in_transaction" if in_transaction else ""

    def own(self, call, options=None, **arguments):
        return self.request("POST", f"/own/{call}{self.query}", json=arguments, **(options or {}))

    def login(self, username="alice", client="app", **arguments):
        return self.own("issue_tokens", subject=username, client_id=client, **arguments)

    def refresh(self, tokens, client="app", **arguments):
        token = tokens["refresh_token"] if isinstance(tokens, dict) else tokens
        return self.own("refresh", refresh_token=token, client_id=client, **arguments)

    def logout(self, token, client=None, **arguments):
        return self.own("revoke_token", token=token, client_id=client, **arguments)


def refusal(reply):
    return reply.status, reply.json["error"], reply.json["reason"]
