"""The rules of one app, wired to its storage."""

from collections.abc import Sequence

from .clients.authentication import ClientAuthenticator
from .clients.registry import ClientRegistry
from .common.events import Listeners
from .config import Settings
from .keys.keyring import Keyring
from .keys.signing_key import Sealer, SigningKey
from .sessions.access_tokens import TokenSigner
from .sessions.codes import Codes
from .sessions.listing import SessionLister
from .sessions.login import Logins
from .sessions.revocation import Revoker
from .sessions.rotation import Rotation
from .storage.clients import ClientStore
from .storage.codes import CodeStore
from .storage.database import Database
from .storage.keys import KeyStore
from .storage.purge import purge
from .storage.sessions import SessionStore
from .storage.tables import Tables
from .storage.throttles import ThrottleStore
from .users.identity import UserCallbacks
from .users.throttle import Throttle


class Services:
    def __init__(
        self,
        settings: Settings,
        secret_keys: Sequence[bytes],
        configured_keys: Sequence[SigningKey],
        database: Database,
        tables: Tables,
        users: UserCallbacks,
        listeners: Listeners,
    ) -> None:
        self.settings = settings
        self.database = database
        self.tables = tables
        self.users = users
        announce = listeners.announce
        sessions, codes = SessionStore(database, tables), CodeStore(database, tables)
        keys, sealer = KeyStore(database, tables), Sealer(secret_keys)
        throttle = Throttle(settings, database, ThrottleStore(database, tables), secret_keys[0])

        self.revoker = Revoker(database, tables, sessions, codes, listeners)
        self.registry = ClientRegistry(
            settings, database, ClientStore(database, tables), self.revoker
        )
        self.client_auth = ClientAuthenticator(settings, self.registry, throttle, announce)
        self.keyring = Keyring(
            settings, database, keys, sealer, configured_keys, listeners.keys_changed
        )
        self.signer = TokenSigner(settings, self.keyring, self.registry)
        self.logins = Logins(
            settings, database, sessions, users, throttle, self.signer, self.revoker, announce
        )
        self.rotation = Rotation(
            database, sessions, self.registry, users, self.signer, self.revoker, announce
        )
        self.codes = Codes(database, codes, users, self.logins, self.revoker)
        self.listing = SessionLister(database, sessions, self.registry)

    def purge(self, *, commit: bool = True) -> int:
        def drop_keys() -> int:
            lifetimes = (client.longest_access_lifetime for client in self.registry.all())
            return self.keyring.drop_superseded(max(lifetimes, default=0))

        deleted = purge(self.database, self.tables, commit=commit)
        return deleted + self.database.transaction(drop_keys, commit=commit)
