"""Refusing to start with an untested version of a library that we subclass or reach into.

The bounds in ``setup.cfg`` are not enough. pip only warns when a later install breaks them, and
they do not cover the Flask extensions that an app may use beside ours. With an untested version, a
guard could stop guarding without any error. Flask-SocketIO 5.3.0, for example, connects a refused
client if the app has an error handler.
"""

import re
from collections.abc import Mapping
from importlib import metadata

from ..common.errors import ConfigurationError

# The oldest supported version of each library, and the first version that is too new.
FOR_GUARDS = {
    "Flask": ("3.1.3", "3.2"),
    "joserfc": ("1.7.7", "1.9"),
    "Werkzeug": ("3.1.9", "3.2"),
    # An installed extension is checked even if it has not been imported, as that may come later.
    "Flask-RESTful": ("0.3.10", "0.4"),
    "Flask-RESTX": ("1.3.0", "2"),
    "Flask-SocketIO": ("5.6.1", "6"),
}
FOR_ISSUER = {**FOR_GUARDS, "Authlib": ("1.9.12", "1.11"), "SQLAlchemy": ("2.0.36", "2.2")}


def require_versions(supported: Mapping[str, tuple[str, str]]) -> None:
    """Raise ConfigurationError if one of these libraries is installed in another version."""
    for name, (oldest, too_new) in supported.items():
        try:
            installed = metadata.version(name)
        except metadata.PackageNotFoundError:  # A frozen app may have no metadata either.
            continue
        if installed and not _numbers(oldest) <= _numbers(installed) < _numbers(too_new):
            raise ConfigurationError(
                f"Flask-RefreshAuth has not been tested with {name} {installed}. "
                f'Run pip install "{name}>={oldest},<{too_new}", or install a release of '
                "Flask-RefreshAuth that supports this version."
            )


def _numbers(version: str) -> list[int]:
    """A pre-release counts as the release that it leads to."""
    release = re.split(r"[^0-9.]", version)[0]
    return [int(number or 0) for number in f"{release}.0.0".split(".")[:3]]
