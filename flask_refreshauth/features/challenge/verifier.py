"""Asking for a factor, and checking the answer within the limits on guessing."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from flask import Request

from ...common.errors import OAuthError, invalid_grant, invalid_request
from ...services import Services
from ...users.identity import subject_hash
from ...web.decoding import body_pairs
from .factor_store import Factor, FactorStore
from .methods import (
    METHOD_NAMES,
    RECOVERY_CODE,
    Answer,
    Method,
    Proof,
    Question,
    is_enrolled,
    with_method,
)


def read_answer(request: Request) -> Answer | None:
    answers = [
        Answer(name, value)
        for name, value in body_pairs(request)
        if name in METHOD_NAMES and value not in (None, "")
    ]
    if len(answers) > 1:
        raise invalid_request(f"Send only one of {', '.join(METHOD_NAMES)}.")
    return answers[0] if answers else None


@dataclass(frozen=True)
class FactorVerifier:
    """Knows the methods that are turned on. The challenge endpoint and our page share it."""

    services: Services
    store: FactorStore
    methods: dict[str, Method] = field(default_factory=dict)

    def add_method(self, method: Method) -> None:
        self.methods[method.name] = method

    def is_enrolled(self, subject: str) -> bool:
        return is_enrolled(self._factors_of(subject))

    def can_identify_users(self) -> bool:
        return any(method.identifies_user for method in self.methods.values())

    def prompt(self, question: Question) -> dict[str, Any]:
        """Return ``methods``, the ways to answer, and the fields that those ways need."""
        factors = self._factors_of(question.subject)
        names = self._usable(question, factors)
        fields: dict[str, Any] = {"methods": names}
        for name in names:
            fields.update(self.methods[name].prompt(question, with_method(factors, name)))
        return fields

    def verify(
        self, question: Question, answer: Answer, client_id: str | None, address: str | None
    ) -> Proof:
        """Use the answer up, or raise OAuthError."""
        factors = self._factors_of(question.subject)
        if answer.method not in self._usable(question, factors):
            raise invalid_request(f"The method '{answer.method}' is not available for this login.")
        method, own = self.methods[answer.method], with_method(factors, answer.method)
        use = partial(method.use, method.parse(answer.value), question, own)
        try:
            factor = self._limited(use, own) if method.is_guessable else use()
            if factor is None:
                raise invalid_grant(method.wrong_answer, "wrong_factor")
        except OAuthError as error:
            if error.status < 500:
                self.services.send_signal(
                    "factor_failed",
                    subject=question.subject,
                    method=method.name,
                    client_id=client_id,
                    address=address,
                    reason=error.reason,
                )
            raise
        # After a passkey alone, the user's factors have not been read yet.
        self._forget_failures(factors or self._factors_of(factor.subject), factor)
        return Proof(factor, method.amr)

    def lock_user_of(self, proof: Proof) -> None:
        """Wait for any reset or revocation of the user, and raise if it removed the factor."""
        self.services.session_store.lock_for_login(subject_hash(proof.subject))
        factors = self.store.confirmed_of(proof.subject)
        is_gone = all(factor.id != proof.factor.id for factor in factors)
        if not factors or (is_gone and proof.factor.method != RECOVERY_CODE):
            raise invalid_grant("The factor was removed during the login. Log in again.")

    def _limited(self, use: Callable[[], Factor | None], own: Sequence[Factor]) -> Factor | None:
        """The counter belongs to the enrolment, so neither an address nor a login resets it."""
        throttle, failures = self.services.throttle, self.services.settings.max_failures
        return throttle.attempt([throttle.limit(failures, "factor", own[0].id)], use)

    def _forget_failures(self, factors: Sequence[Factor], used: Factor) -> None:
        """Proving one factor unlocks another that has been locked by wrong guesses."""
        for each in factors:
            if each.failures and each.id != used.id:
                self.services.database.transaction(partial(self.store.change, each, failures=0))

    def _usable(self, question: Question, factors: Sequence[Factor]) -> list[str]:
        if question.subject is None:
            return [name for name, method in self.methods.items() if method.identifies_user]
        owned = {factor.method for factor in factors}
        return [name for name in METHOD_NAMES if name in owned and name in self.methods]

    def _factors_of(self, subject: str | None) -> list[Factor]:
        if subject is None:
            return []
        return self.services.database.read(lambda: self.store.confirmed_of(subject))
