"""For gunicorn: the test app, with the extension's calls behind a route."""

import json
import os

from flask import request

from ..support.app import Site

APP = "tests.storage.served:with_calls()"


def with_calls():
    config = json.loads(os.environ["TEST_APP_CONFIG"])
    site = Site(config.pop("SQLALCHEMY_DATABASE_URI"), **config)

    @site.app.post("/calls/<name>")
    def call(name):
        # As in most views, a transaction is open by now, so a deadlock could not be retried.
        site.load("alice")
        return {"result": getattr(site.auth, name)(*request.json)}

    return site.app
