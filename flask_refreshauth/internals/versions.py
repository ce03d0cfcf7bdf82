"""Refusing to start with an untested version of a library that we subclass or reach into.

The bounds in ``setup.cfg`` are not enough. pip only warns when a later install breaks them, and
they do not cover the Flask extensions that an app may use beside ours. With an untested version, a
guard could stop guarding without any error. Flask-SocketIO 5.3.0, for example, connects a refused
client if the app has an error handler.
"""

import re
from importlib import metadata

from ..common.errors import ConfigurationError

# The first release series that is supported, and the first that is not.
SUPPORTED = {
    "Authlib": ("1.9", "1.11"),
    "Flask": ("3.1", "3.2"),
    "joserfc": ("1.7", "1.9"),
    "SQLAlchemy": ("2.0", "2.2"),
    "Werkzeug": ("3.1", "3.2"),
    # These are checked only if they are installed.
    "Flask-RESTful": ("0.3", "0.4"),
    "Flask-RESTX": ("1.3", "2"),
    "Flask-SocketIO": ("5.6", "6"),
}


def require_supported(*libraries: str) -> None:
    """Call this before importing code that uses the libraries, which could fail less clearly."""
    for name in libraries:
        try:
            installed = metadata.version(name)
        except metadata.PackageNotFoundError:  # A frozen app may have no metadata either.
            continue
        first, beyond = SUPPORTED[name]
        if installed and not _series(first) <= _series(installed) < _series(beyond):
            raise ConfigurationError(
                f"Flask-RefreshAuth has not been tested with {name} {installed}. "
                f'Run pip install "{name}>={first},<{beyond}", or install a release of '
                "Flask-RefreshAuth that supports this version."
            )


def _series(version: str) -> list[int]:
    """Return the major and minor numbers. A pre-release belongs to the series that it leads to."""
    return [int(number) for number in re.findall(r"[0-9]+", version)[:2]]
