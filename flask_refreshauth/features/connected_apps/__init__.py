"""Remembered consent, and the user's list of connected apps. MCP and OpenID both require it."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import sqlalchemy as sa

from ...common import values
from ...feature import Feature, FeatureSetup
from ...storage.schema import Schema
from ..authorization_code import AuthorizationCode
from .connections import Connections
from .consents import REMEMBER_CONSENT, Consents
from .routes import disconnect_app, list_connected_apps
from .storage import ConsentStore, define_table


class ConnectedApps(Feature[Connections]):
    """Skips the consent page for what a user has already allowed, until they disconnect the app."""

    def requires(self) -> Sequence[Feature[Any]]:
        return [AuthorizationCode()]

    def define_tables(self, schema: Schema) -> sa.Table:
        return define_table(schema)

    def install(self, setup: FeatureSetup) -> Connections:
        services = setup.services
        table = self.define_tables(services.database.schema)
        store = ConsentStore(services.database, table)
        consents, connections = Consents(services.database, store), Connections(services, store)

        services.registry.options.add(REMEMBER_CONSENT, values.flag)
        hooks = setup.state_of(AuthorizationCode).hooks
        hooks.has_consented.append(consents.covers)
        hooks.on_consent.append(consents.remember)
        services.hooks.user_revoked.append(consents.forget_user)
        services.purge_rules.append(lambda now: (table, table.c.expires_at < now))
        setup.routes.add("GET", "/connected-apps", partial(list_connected_apps, connections))
        setup.routes.add("DELETE", "/connected-apps/<app_id>", partial(disconnect_app, connections))
        return connections
