"""``flask refreshauth ...``"""

from .base import Commands
from .check import check
from .clients import clients
from .database import init_db, purge
from .keys import keys
from .sessions import sessions

commands = Commands(
    "refreshauth",
    commands=[init_db, purge, check, clients, sessions, keys],
    help="Manage OAuth clients, sessions and signing keys.",
)
