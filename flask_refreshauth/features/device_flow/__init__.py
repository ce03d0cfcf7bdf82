"""The device authorization grant (RFC 8628), for tools that cannot receive a redirect."""

from collections.abc import Iterator
from datetime import timedelta
from functools import partial
from typing import Any

import sqlalchemy as sa

from ...clients.client import StoredClient
from ...common import values
from ...common.errors import ConfigurationError
from ...common.findings import Finding, error
from ...config import Settings, load_secret_keys
from ...feature import Feature, FeatureSetup
from ...sessions.pending import PendingGrants
from ...storage.schema import Schema
from ...users.identity import Subject, subject_text
from .approval import Approvals
from .grant import GRANT_TYPE, DeviceAuthorizationEndpoint, DeviceCodeGrant
from .requests import DeviceRequests
from .routes import device, device_authorization
from .storage import DeviceStore, define_table
from .user_codes import UserCodes

# An expired request is kept for a while, so that its device gets expired_token.
_KEPT_AFTER_EXPIRY = 600
_CHECKS = {"lifetime": values.duration(30, 1800), "interval": values.integer(1, 60)}


class DeviceFlow(Feature[Approvals]):
    """Lets a command-line tool or a TV log in by showing a code that the user confirms elsewhere.

    :param lifetime: How long the user has to answer, in seconds or as a timedelta.
    :param interval: The seconds that a device must wait between two polls.
    """

    def __init__(self, *, lifetime: float | timedelta = 600, interval: int = 5) -> None:
        try:
            self._options = values.check_all({"lifetime": lifetime, "interval": interval}, _CHECKS)
        except ValueError as problem:
            raise ConfigurationError(f"DeviceFlow: {problem}") from None

    def approve(
        self,
        user_code: str,
        subject: Subject,
        *,
        methods: list[str] | None = None,
        commit: bool = True,
    ) -> bool:
        """Approve a request from the app's own page. Return False if the code is not pending.

        :param user_code: What the user typed. Case, spaces and dashes do not matter.
        :param subject: The user who approves.
        :param methods: How the app authenticated the user, as for ``issue_tokens``.
        :raises OAuthError: After too many wrong codes, if the user may not have the scopes, or if
            the user has a second factor and ``methods`` does not include one.
        """
        approvals, user = self.state(), subject_text(subject)
        return approvals.services.database.call(
            lambda: approvals.approve_for_app(user_code, user, methods), commit=commit
        )

    def deny(self, user_code: str, *, commit: bool = True) -> bool:
        """Deny a request from the app's own page. Return False if the code is not pending.

        :param user_code: What the user typed.
        :raises OAuthError: After too many wrong codes.
        """
        approvals = self.state()
        return approvals.services.database.call(
            lambda: approvals.deny_for_app(user_code), commit=commit
        )

    def define_tables(self, schema: Schema) -> sa.Table:
        return define_table(schema)

    def install(self, setup: FeatureSetup) -> Approvals:
        services, server = setup.services, setup.server
        table = self.define_tables(services.database.schema)
        store = DeviceStore(services.database, table, services.tables.locks)
        user_codes = UserCodes(load_secret_keys(setup.app.config))
        requests = DeviceRequests(services, store, user_codes, **self._options)
        approvals = Approvals(services, store, user_codes)

        server.add_grant(DeviceCodeGrant.bound_to(requests))
        server.metadata_hooks.append(partial(_add_metadata, services.settings))
        endpoint = DeviceAuthorizationEndpoint(server, requests)
        setup.routes.add("POST", "/device_authorization", partial(device_authorization, endpoint))
        setup.routes.add("GET POST", "/device", partial(device, approvals), "page")
        setup.routes.add_templates(__file__)
        PendingGrants(services.database, table, sa.true()).register(services.hooks)
        services.purge_rules.append(
            lambda now: (table, table.c.expires_at < now - _KEPT_AFTER_EXPIRY)
        )
        services.client_checks.append(partial(_check_client, services.settings))
        return approvals


def _add_metadata(settings: Settings, document: dict[str, Any]) -> None:
    if GRANT_TYPE in document["grant_types_supported"]:
        document["device_authorization_endpoint"] = settings.route_url("/device_authorization")


def _check_client(settings: Settings, client: StoredClient) -> Iterator[Finding]:
    if GRANT_TYPE in client.grant_types and settings.login_url is None:
        yield error("Set REFRESHAUTH_LOGIN_URL for the device flow.")
