"""Many users who refresh at the same time."""

from functools import partial

from ..support.api import INVALID_GRANT
from ..support.servers import at_once


def refresh_together(site, api, users=8, rounds=25):
    """Every refresh must succeed and give the user their own token. A replay must be noticed."""
    names = [f"user{number}" for number in range(users)]
    for name in names:
        site.add_user(name)

    def refresh_repeatedly(name, first):
        tokens = first
        for _ in range(rounds):
            tokens = api.refresh(tokens).ok
            assert api.call(tokens).ok["subject"] == name
        assert api.refresh(first).outcome == INVALID_GRANT
        assert api.refresh(tokens).outcome == INVALID_GRANT

    issued = {name: site.call("issue_tokens", name, "app") for name in names}
    at_once(*[partial(refresh_repeatedly, *each) for each in issued.items()])
    assert site.rows("sessions") == []
