"""Log in from a terminal with the device flow, and print your notes.

Run ``python sample_app/terminal.py`` while the sample is running. It needs no other package.
"""

import json
import sys
import time
from typing import Any
from urllib.error import HTTPError, URLError
from urllib.parse import urlencode
from urllib.request import Request, urlopen

GRANT_TYPE = "urn:ietf:params:oauth:grant-type:device_code"


def post(url: str, **form: str) -> Any:
    body = urlencode({"client_id": "terminal", **form}).encode()
    try:
        return json.load(urlopen(url, body))
    except HTTPError as error:
        return json.load(error)


def log_in(root: str) -> str:
    started = post(f"{root}/oauth/device_authorization", scope="notes:read")
    if "error" in started:
        sys.exit(started["error_description"])
    print(f"Open {started['verification_uri']} and enter {started['user_code']}", flush=True)
    interval = started["interval"]
    while True:
        time.sleep(interval)
        answer = post(
            f"{root}/oauth/token", grant_type=GRANT_TYPE, device_code=started["device_code"]
        )
        if "access_token" in answer:
            return str(answer["access_token"])
        if answer["error"] == "slow_down":
            interval += 5
        elif answer["error"] != "authorization_pending":
            sys.exit(f"The login failed: {answer['error']}")


def main(root: str = "http://127.0.0.1:5000") -> None:
    try:
        request = Request(f"{root}/notes", headers={"Authorization": f"Bearer {log_in(root)}"})
        notes = json.load(urlopen(request))["notes"]
    except URLError as error:
        sys.exit(f"The request to {root} failed: {error.reason}")
    for note in notes:
        print(repr(note["text"]))  # repr keeps control characters away from the terminal.


if __name__ == "__main__":
    main(*sys.argv[1:2])
