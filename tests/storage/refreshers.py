"""Clients that keep refreshing while something is done to the server."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import requests

from ..support.api import INVALID_GRANT


class Refresher:
    def __init__(self, api, client, log_in):
        self._api, self.client, self._log_in = api, client, log_in
        self.received = [log_in()]  # in the current session
        self.refreshes = self.unanswered = self.logouts = 0
        self._in_doubt = False

    def refresh(self):
        try:
            reply = self._api.refresh(self.received[-1], client=self.client)
        except (requests.ConnectionError, requests.exceptions.ChunkedEncodingError):
            self.unanswered += 1
            self._in_doubt = True
            return
        # Only a request whose answer was lost can have spent the token that we hold.
        if self._in_doubt and reply.outcome == INVALID_GRANT:
            self.logouts += 1
            self.received = [self._log_in()]
        else:
            self.received.append(reply.ok)
            self.refreshes += 1
        self._in_doubt = False


@contextmanager
def refreshing(refreshers):
    stop = threading.Event()

    def run(refresher):
        while not stop.is_set():
            refresher.refresh()
        refresher.refresh()

    with ThreadPoolExecutor(len(refreshers)) as pool:
        runs = [pool.submit(run, each) for each in refreshers]
        try:
            yield
        finally:
            stop.set()
            for each in runs:
                each.result()
