"""Passkeys (WebAuthn), as a second factor or in place of the password."""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

from ...common import values
from ...common.errors import ConfigurationError
from ...feature import Feature, FeatureSetup, require_extra
from ...users.identity import Subject
from ..challenge import Challenge, Factors
from ..challenge.app_name import check_app_name, default_app_name
from .relying_party import check_origin, check_rp_id, relying_party

_CHECKS: dict[str, values.Check] = {"rp_id": check_rp_id, "origins": values.several(check_origin)}


class Passkeys(Feature[Factors]):
    """Lets users register passkeys. Their password alone then no longer logs them in.

    :param rp_id: The domain that the passkeys belong to. The default is the host name of
        ``REFRESHAUTH_ISSUER``. Changing it later makes all passkeys unusable.
    :param origins: The origins of the pages and apps that use passkeys. The issuer's own origin
        is always allowed if it is within ``rp_id``.
    :param name: The name that an authenticator may show for this app.
    """

    def __init__(
        self,
        *,
        rp_id: str | None = None,
        origins: str | Iterable[str] | None = None,
        name: str | None = None,
    ) -> None:
        self._name = check_app_name("Passkeys", name)
        try:
            self._options = values.check_all({"rp_id": rp_id, "origins": origins}, _CHECKS)
        except ValueError as problem:
            raise ConfigurationError(f"Passkeys: {problem}") from None

    def reset(self, subject: Subject, *, commit: bool = True) -> int:
        """Do what ``SecondFactor.reset`` does, for an app that has only passkeys.

        :param subject: The user's id.
        """
        return self.state().reset(subject, commit)

    def requires(self) -> Sequence[Feature[Any]]:
        return (Challenge(),)

    def install(self, setup: FeatureSetup) -> Factors:
        require_extra(self, "passkeys", "webauthn")
        from . import routes
        from .authentication import PasskeyAuthentication
        from .registration import PasskeyRegistration

        services, factors = setup.services, setup.state_of(Challenge)
        name, enrolment = self._name or default_app_name(services.settings), factors.enrolment
        party = relying_party(services.settings, name, **self._options)
        factors.verifier.add_method(
            PasskeyAuthentication(services.database, enrolment.store, party)
        )
        services.checks.append(party.check)

        registration = PasskeyRegistration(enrolment, party)
        add, path = setup.routes.add, "/factors/passkeys"
        add("GET", path, partial(routes.list_passkeys, enrolment))
        add("POST", path, partial(routes.begin_passkey, registration))
        add("POST", f"{path}/confirm", partial(routes.confirm_passkey, registration))
        add("POST", f"{path}/<passkey_id>", partial(routes.rename_passkey, enrolment))
        add("DELETE", f"{path}/<passkey_id>", partial(routes.remove_passkey, enrolment))
        return factors
