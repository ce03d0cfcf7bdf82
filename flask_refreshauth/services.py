"""Connecting the rules of one app to its storage."""

from collections.abc import Callable, Iterable, Sequence

from .clients.authentication import ClientAuthenticator
from .clients.client import StoredClient
from .clients.management import ClientManager
from .clients.registry import ClientRegistry
from .clients.traits import ClientTraits
from .common.events import AppBindings
from .common.findings import Finding
from .config import Settings
from .keys.keyring import Keyring
from .keys.signing_key import SigningKey
from .sessions.access_tokens import TokenSigner
from .sessions.hooks import SessionHooks
from .sessions.legacy import LegacyTokens
from .sessions.listing import SessionLister
from .sessions.login import SessionStarter
from .sessions.revocation import Revoker
from .sessions.rotation import TokenRotator
from .sessions.stamps import Restamper
from .storage.clients import ClientStore
from .storage.database import Database
from .storage.keys import KeyStore
from .storage.purge import PurgeRule, purge
from .storage.sessions import SessionStore
from .storage.tables import Tables
from .storage.throttles import ThrottleStore
from .storage.used_values import UsedValueStore
from .users.authentication import PasswordAuthenticator
from .users.callbacks import UserCallbacks
from .users.throttle import Throttle


class Services:
    """The objects that apply the rules for one app. Routes, commands and features share them."""

    def __init__(
        self,
        settings: Settings,
        secret_keys: Sequence[bytes],
        configured_keys: Sequence[SigningKey],
        database: Database,
        tables: Tables,
        users: UserCallbacks,
        app: AppBindings,
    ) -> None:
        self.settings = settings
        self.database = database
        self.tables = tables
        self.users = users
        self.send_signal = send_signal = app.send_signal
        self.hooks = hooks = SessionHooks()
        self.purge_rules: list[PurgeRule] = []
        self.checks: list[Callable[[], Iterable[Finding]]] = []
        self.client_checks: list[Callable[[StoredClient], Iterable[Finding]]] = []
        self.used_values = UsedValueStore(database, tables)
        self.session_store = sessions = SessionStore(database, tables)
        self.revoker = revoker = Revoker(database, tables, sessions, hooks, app)

        self.throttle = Throttle(
            settings, database, ThrottleStore(database, tables), secret_keys[0]
        )
        self.passwords = PasswordAuthenticator(users, self.throttle, send_signal)

        self._client_store = clients = ClientStore(database, tables)
        self.registry = registry = ClientRegistry(settings, database, clients)
        self.traits = ClientTraits(settings, database, tables, clients, registry)
        self.clients = ClientManager(
            settings, database, clients, registry, self.traits, revoker.revoke_client_tag
        )
        self.client_auth = ClientAuthenticator(settings, self.throttle, send_signal)

        keys = KeyStore(database, tables)
        self.keyring = Keyring(
            settings, database, keys, secret_keys, configured_keys, app.keys_changed
        )
        self.signer = signer = TokenSigner(
            settings, self.keyring, self.clients, hooks, app.dump_json
        )

        self.starter = SessionStarter(
            settings, database, sessions, users, signer, revoker, hooks, send_signal
        )
        self.rotator = TokenRotator(
            database, sessions, registry, users, signer, revoker, send_signal
        )
        self.restamper = Restamper(database, sessions, users, revoker, hooks)
        self.lister = SessionLister(database, sessions, registry)
        self.legacy_tokens = LegacyTokens(
            database, self.used_values, users, self.starter, self.rotator, secret_keys
        )
        hooks.user_revoked.append(self.legacy_tokens.revoke_user)

    def purge(self) -> int:
        return purge(self.database, self.tables, self.purge_rules) + self.maintain_keys()

    def maintain_keys(self) -> int:
        """Publish the keys that are due and delete the superseded ones. Return how many went."""
        self.keyring.publish_due_keys()
        return self.database.transaction(
            lambda: self.keyring.drop_superseded(self._client_store.longest_access_lifetime)
        )
