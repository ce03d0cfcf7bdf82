"""Small limits on guessing, and logins from chosen addresses."""

from ..support.api import INVALID_GRANT
from ..support.app import PASSWORD

PER_PAIR, PER_ACCOUNT, PER_ADDRESS, WINDOW = 3, 6, 8, 900
LIMITS = {
    "REFRESHAUTH_MAX_FAILURES": PER_PAIR,
    "REFRESHAUTH_MAX_ACCOUNT_FAILURES": PER_ACCOUNT,
    "REFRESHAUTH_MAX_ADDRESS_FAILURES": PER_ADDRESS,
    "REFRESHAUTH_ALLOW_HTTP": True,
}
THROTTLED = (429, "temporarily_unavailable")
# These are only ever written into a WSGI environ.
HOME, GUESSER, ELSEWHERE = "192.0.2.1", "198.51.100.1", "203.0.113.1"


def coming_from(address):
    return {"environ_base": {"REMOTE_ADDR": address}}


def log_in(api, address, username="alice", password=PASSWORD, **form):
    return api.login(username, password, options=coming_from(address), **form)


def guess(api, address, username="alice", times=1):
    return [log_in(api, address, username, "wrong").outcome for _ in range(times)]


def use_up(api, address, username="alice"):
    assert guess(api, address, username, PER_PAIR) == [INVALID_GRANT] * PER_PAIR
