"""Optional features. Pass instances to ``RefreshAuth(app, db, features=[...])``."""

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = ["DeviceFlow"]

if TYPE_CHECKING:
    from .device_flow import DeviceFlow
else:
    # Each feature is imported on first use, so one that is off costs nothing.
    _MODULES = {"DeviceFlow": ".device_flow"}

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(_MODULES[name], __name__), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
