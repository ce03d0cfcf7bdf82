"""Workers are killed in the middle of refresh traffic."""

import os
import signal
from contextlib import suppress
from functools import partial

import pytest
import requests

from ..support.servers import wait_until
from .refreshers import Refresher, refreshing

pytestmark = [pytest.mark.slow, pytest.mark.databases]

KILLS = 20


def kill_a_worker(server, killed):
    with suppress(requests.RequestException, ProcessLookupError):
        pid = server.api.request("GET", "/pid").ok["pid"]
        if pid not in killed:
            assert os.getpgid(pid) == server.process.pid
            os.kill(pid, signal.SIGKILL)
            killed.add(pid)
            return True
    return False


def test_tokens_survive_kill_9(site, serve, api):
    site.call("update_client", "app", reuse_grace=300)
    server = serve(REFRESHAUTH_ISSUER=None)
    graced, strict = (
        [
            Refresher(server.api, client, partial(site.call, "issue_tokens", "alice", client))
            for _ in range(4)
        ]
        for client in ("app", "other")
    )
    everyone, killed = graced + strict, set()

    def refreshes():
        return sum(each.refreshes for each in everyone)

    with refreshing(everyone):
        for _ in range(KILLS):
            enough = refreshes() + 16
            wait_until(lambda enough=enough: refreshes() >= enough)
            wait_until(partial(kill_a_worker, server, killed))

    unanswered = sum(each.unanswered for each in everyone)
    print(f"{KILLS} kills, {refreshes()} refreshes, {unanswered} unanswered, ", end="")
    print(f"{sum(each.logouts for each in strict)} logouts of clients with no grace")
    assert unanswered > 0
    assert [each.logouts for each in graced] == [0] * 4
    for each in everyone:
        each.refresh()
        assert {api.call(tokens).outcome for tokens in each.received} == {200}
        assert api.refresh(each.received[-1], client=each.client).outcome == 200
