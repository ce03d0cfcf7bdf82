"""The ``flask refreshauth`` commands."""

import click

from .base import Commands
from .check import check
from .clients import clients
from .database import init_db, purge
from .keys import keys
from .sessions import sessions, unlock


def create_commands() -> click.Group:
    """Each app gets its own group, because its features add their commands to it."""
    return Commands(
        "refreshauth",
        commands=[init_db, purge, check, unlock, clients, sessions, keys],
        help="Manage OAuth clients, sessions and signing keys.",
    )
