"""How long a client's tokens live, how they rotate, and how they are delivered."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from . import values
from .limits import MAX_REUSE_GRACE

_DAY = 86400
# Tabs share one cookie, and a page that is closed during a request never sees the response.
_COOKIE_GRACE = 10

POLICY_CHECKS: dict[str, values.Check] = {
    "access_lifetime": values.duration(1),
    "idle_lifetime": values.duration(1),
    "absolute_lifetime": values.duration(1),
    "rotation": values.one_of("one_time", "reuse"),
    "reuse_grace": values.duration(0, MAX_REUSE_GRACE),
    "dpop": values.one_of("off", "optional", "required"),
    "delivery": values.one_of("body", "cookie"),
}


@dataclass(frozen=True)
class Policy:
    """A client's token settings, with the app's defaults applied. Durations are in seconds."""

    access_lifetime: float = 600
    idle_lifetime: float = 14 * _DAY
    absolute_lifetime: float = 90 * _DAY
    rotation: str = "one_time"
    reuse_grace: float = 0
    dpop: str = "off"
    delivery: str = "body"


def resolve_policy(app_wide: Mapping[str, Any], own: Mapping[str, Any]) -> Policy:
    chosen = {**app_wide, **own}
    if chosen.get("delivery") == "cookie":
        chosen.setdefault("reuse_grace", _COOKIE_GRACE)
    return Policy(**chosen)
