"""Connecting the rules of one app to its storage."""

from collections.abc import Callable, Sequence

from .clients.authentication import ClientAuthenticator
from .clients.management import ClientManager
from .clients.registry import ClientRegistry
from .clients.traits import ClientTraits
from .common.events import AppBindings
from .common.hooks import RegisteredHooks
from .config import Settings
from .events import Events
from .keys.keyring import Keyring
from .keys.signing_key import SigningKey
from .sessions.access_tokens import TokenSigner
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
from .storage.sessions import Details, SessionStore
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
        self.hooks = hooks = RegisteredHooks()
        self.events = events = Events(database, app.send_signal, hooks.record)
        self.purge_rules: list[PurgeRule] = []
        # By the name of a parameter: what turns its pairs and the client into a session's details.
        self.session_parameters: dict[str, Callable[..., Details]] = {}

        self.used_values = UsedValueStore(database, tables)
        self.session_store = sessions = SessionStore(database, tables)
        self.revoker = revoker = Revoker(
            database, tables, sessions, hooks, events, app.tags_revoked
        )

        self.throttle = Throttle(
            settings, database, ThrottleStore(database, tables), secret_keys[0]
        )
        self.passwords = PasswordAuthenticator(users, self.throttle, events, database, hooks)

        self.client_store = clients = ClientStore(database, tables)
        self.registry = registry = ClientRegistry(settings, database, clients, hooks)
        self.traits = ClientTraits(settings, database, tables, clients, registry)
        self.clients = ClientManager(
            settings, database, clients, registry, self.traits, revoker.revoke_client_tag, events
        )
        self.client_auth = ClientAuthenticator(self.throttle, events)

        keys = KeyStore(database, tables)
        self.keyring = Keyring(
            settings, database, keys, secret_keys, configured_keys, app.keys_changed, events
        )
        self.signer = signer = TokenSigner(
            settings, self.keyring, self.clients, hooks, app.dump_json
        )

        self.starter = SessionStarter(
            settings, database, sessions, users, signer, revoker, hooks, events
        )
        self.rotator = TokenRotator(database, sessions, registry, users, signer, revoker, events)
        self.restamper = Restamper(database, sessions, users, revoker, hooks)
        self.lister = SessionLister(database, sessions, registry)
        self.legacy_tokens = LegacyTokens(
            database, self.used_values, users, self.starter, self.rotator, secret_keys
        )
        hooks.user_changed.append(self.legacy_tokens.user_changed)

    def purge(self) -> int:
        return purge(self.database, self.tables, self.purge_rules) + self.maintain_keys()

    def maintain_keys(self) -> int:
        """Publish the keys that are due and delete the superseded ones. Return how many went."""
        self.keyring.publish_due_keys()
        return self.database.transaction(
            lambda: self.keyring.drop_superseded(self.client_store.longest_access_lifetime)
        )

    def has_callback(self, name: str) -> bool:
        """A feature that keeps the browser's login stands in for the browser_user_loader."""
        is_replaced = name == "browser_user_loader" and bool(self.hooks.browser_session)
        return is_replaced or getattr(self.users, name) is not None
