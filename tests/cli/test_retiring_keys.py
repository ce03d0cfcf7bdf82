"""After ``keys retire``, a worker accepts every token that it signs."""

import pytest

from ..support.api import INVALID_TOKEN, Api
from ..support.jwts import forged, key_id


@pytest.mark.databases
def test_a_worker_accepts_the_tokens_that_it_signs_right_after_a_retirement(
    site, make_site, auth_clock
):
    job = site.add_client("job", grant_types=["client_credentials"])
    worker = Api(make_site().app)
    tokens = worker.login().ok
    for sign in (
        worker.refresh,
        lambda _: worker.login(),
        lambda _: worker.post("token", job, grant_type="client_credentials"),
    ):
        assert worker.call(tokens).outcome == 200
        # The clock stands still, and an unknown key has used up the worker's one early sync.
        assert worker.call(forged(1)).outcome == INVALID_TOKEN
        site.cli("keys", "retire", key_id(tokens))
        old, tokens = tokens, sign(tokens).ok
        assert key_id(tokens) != key_id(old)
        assert (worker.call(tokens).outcome, worker.call(old).outcome) == (200, INVALID_TOKEN)
