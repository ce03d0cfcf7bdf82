"""How the rules tell the rest of the process what happened."""

from collections.abc import Callable, Mapping
from typing import NamedTuple, Protocol


class Announce(Protocol):
    def __call__(self, event: str, /, **fields: object) -> None: ...


class Listeners(NamedTuple):
    announce: Announce
    tags_revoked: Callable[[Mapping[str, float]], None]
    keys_changed: Callable[[], None]
