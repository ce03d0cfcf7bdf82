"""The ``auth_session``, which connects the requests of one login that is waiting for a factor."""

import json
import secrets
from dataclasses import dataclass
from typing import Any, NamedTuple

from ...clients.client import StoredClient
from ...common import clock
from ...common.errors import OAuthError, invalid_grant
from ...common.hashing import sha256_hex
from ...services import Services
from ...sessions.caller import Caller, check_key_binding
from ...sessions.login import Login
from ...users.identity import Identity, stamp_hash, subject_hash
from .auth_session_store import AuthSession, AuthSessionStore
from .methods import PASSKEY, Answer, Proof, Question
from .verifier import FactorVerifier

LIFETIME = 300
SECOND_FACTOR_REQUIRED = "second_factor_required"

_PREFIX = "fra_as1_"
_MAX_WAITING = 100  # for one origin, among those that were opened without a password


class Opened(NamedTuple):
    """An auth session, with the text that only its client has."""

    text: str
    row: AuthSession

    @property
    def question(self) -> Question:
        return Question(self.row.subject, str(self.row.passkey_challenge))


def may_use_challenge(client: StoredClient) -> bool:
    """Other clients must never see a user's password or codes."""
    return client.first_party or "password" in client.grant_types


def invalid_session() -> OAuthError:
    description = "The auth_session is unknown, expired, used, revoked, or another client's."
    return OAuthError("invalid_session", description)


def insufficient_authorization(description: str, fields: dict[str, Any]) -> OAuthError:
    return OAuthError(
        "insufficient_authorization", description, 403, reason=SECOND_FACTOR_REQUIRED, extra=fields
    )


def new_challenge() -> str:
    return secrets.token_hex(32)


def user_columns(identity: Identity, row_id: str) -> dict[str, Any]:
    return {
        "subject": identity.subject,
        "subject_hash": subject_hash(identity.subject),
        "stamp_hash": stamp_hash(identity.stamp, row_id),
    }


def recheck_password(services: Services, login: Login) -> None:
    """Call this after storing a pending grant, which a password change may have just missed.

    If the user has a stamp, the grant is refused later, because it holds the old one.
    """
    check_again, subject = login.check_password_again, login.identity.subject
    if check_again is None or login.identity.stamp is not None:
        return
    database = services.database
    if database.transaction(lambda: services.session_store.lock_for_login(subject_hash(subject))):
        database.forget_loaded_objects()
        if (current := check_again()) is None or current.subject != subject:
            raise invalid_grant("The account changed during the login. Log in again.")


@dataclass(frozen=True)
class AuthSessions:
    """Opens auth sessions, and checks the answers that are sent for them."""

    services: Services
    store: AuthSessionStore
    verifier: FactorVerifier

    def open_for_login(self, login: Login, code_challenge: str | None = None) -> Opened:
        """Keep a login whose first factor has been accepted."""
        opened = self.open(
            login.client,
            login.caller,
            login.identity,
            scope=" ".join(login.scopes),
            details=json.dumps(login.details),
            code_challenge=code_challenge,
        )
        recheck_password(self.services, login)
        return opened

    def open(
        self, client: StoredClient, caller: Caller, identity: Identity | None, **columns: Any
    ) -> Opened:
        text, now = _PREFIX + secrets.token_hex(32), clock.now()
        row_id = sha256_hex(text)
        row = AuthSession(
            id=row_id,
            expires_at=now + LIFETIME,
            client_id=client.client_id,
            client_generation=client.generation,
            key_thumbprint=caller.key_thumbprint,
            passkey_challenge=new_challenge(),
            **({} if identity is None else user_columns(identity, row_id)),
            **columns,
        )

        def work() -> None:
            if row.origin_hash and self.store.count_unexpired(row.origin_hash, now) >= _MAX_WAITING:
                raise _too_many()
            self.store.add(row)

        # The caller is about to raise, after which the app is likely to roll back.
        self.services.database.independent_transaction(work)
        return Opened(text, row)

    def find(self, text: str) -> Opened:
        row_id = sha256_hex(text)
        row = self.services.database.read(lambda: self.store.get_unexpired(row_id, clock.now()))
        if row is None or row.client_id is None:
            raise invalid_session()
        return Opened(text, row)

    def check_owner(self, row: AuthSession, client: StoredClient, caller: Caller) -> None:
        if (row.client_id, row.client_generation) != (client.client_id, client.generation):
            raise invalid_session()
        check_key_binding(row.key_thumbprint, client, caller)

    def ask(self, opened: Opened) -> OAuthError:
        """Return the response that tells the client how the user can continue."""
        needed = "A passkey" if opened.row.subject is None else "A second factor"
        return insufficient_authorization(f"{needed} is required.", self._prompt(opened))

    def verify(self, opened: Opened, answer: Answer, caller: Caller) -> tuple[Identity, Proof]:
        """Check the answer. After a wrong one, the auth session stays open for another try."""
        row, question, users = opened.row, opened.question, self.services.users
        identity = None
        if row.subject is not None:
            identity = users.load_unchanged(row.subject, row.id, row.stamp_hash)
            if identity is None:
                raise invalid_session()
        if answer.method == PASSKEY:
            opened = self._use_challenge(opened)
        try:
            proof = self.verifier.verify(question, answer, row.client_id, caller.address)
        except OAuthError as error:
            if error.status < 500:
                error.extra.update(self._prompt(opened))
            raise
        identity = identity or users.load(proof.subject)
        if identity is None:
            raise invalid_grant("The account cannot be given tokens.")
        return identity, proof

    def close(self, row: AuthSession, proof: Proof) -> None:
        """Use the auth session up, after any revocation of the user. The caller commits."""
        self.verifier.lock_user_of(proof)
        if not self.store.delete(row.id):
            raise invalid_session()

    def _use_challenge(self, opened: Opened) -> Opened:
        challenge = new_challenge()
        database = self.services.database
        if not database.transaction(lambda: self.store.replace_challenge(opened.row, challenge)):
            raise invalid_session()
        return Opened(opened.text, opened.row._replace(passkey_challenge=challenge))

    def _prompt(self, opened: Opened) -> dict[str, Any]:
        return {"auth_session": opened.text, **self.verifier.prompt(opened.question)}


def _too_many() -> OAuthError:
    description = "Too many unfinished logins are waiting. Try again shortly."
    headers = {"Retry-After": "60"}
    return OAuthError("temporarily_unavailable", description, 429, headers, reason="throttled")
