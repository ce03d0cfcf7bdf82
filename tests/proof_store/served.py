"""For gunicorn: an app that has a connection to Redis before the workers fork."""

from ..support.api import Api
from ..support.app import served_issuer
from ..support.proofs import ProofKey


def uses_redis_at_import():
    app = served_issuer()
    key = ProofKey(app.config["REFRESHAUTH_ISSUER"])
    assert Api(app).login(options=key.for_token()).outcome == 200
    return app
