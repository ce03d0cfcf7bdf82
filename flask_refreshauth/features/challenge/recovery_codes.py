"""Recovery codes, for a user who has lost their device. Each works once."""

import re
import secrets
from collections.abc import Sequence

from ...common import clock
from ...common.errors import invalid_request
from ...common.hashing import sha256_hex
from ...services import Services
from ...users.identity import subject_hash
from .factor_store import Factor, FactorStore
from .methods import RECOVERY_CODE, Method, Question
from .typed_codes import read_typed_code

_COUNT = 10
# Crockford's base 32. A code has 120 random bits, so a fast hash is enough to store it.
_ALPHABET = "0123456789abcdefghjkmnpqrstvwxyz"
_LOOKALIKES = str.maketrans("oil", "011")
_GROUPS, _GROUP_LENGTH = 6, 4
_CODE = re.compile(r"[0-9a-z]{1,64}")


def new_recovery_codes(subject: str) -> tuple[list[str], list[Factor]]:
    """Return the codes to show once, and the rows to store."""
    codes, now = [_new_code() for _ in range(_COUNT)], clock.now()
    ids = [_id_of(subject, code.replace("-", "")) for code in codes]
    return codes, [Factor(each, subject, RECOVERY_CODE, now) for each in ids]


class RecoveryCodes(Method):
    name = RECOVERY_CODE
    amr = "otp"
    wrong_answer = "The recovery code is wrong or has been used."

    def __init__(self, services: Services, store: FactorStore) -> None:
        self._services = services
        self._store = store

    def parse(self, value: object) -> str:
        code = read_typed_code(self.name, value).lower().translate(_LOOKALIKES)
        if not _CODE.fullmatch(code):
            raise invalid_request("A recovery code has only letters, digits and dashes.")
        return code

    def use(self, parsed: str, question: Question, factors: Sequence[Factor]) -> Factor | None:
        found = [each for each in factors if each.id == _id_of(each.subject, parsed)]
        services = self._services

        def work() -> int:
            # Renewing and resetting delete these rows too, and they take this lock first.
            services.session_store.lock_for_login(subject_hash(found[0].subject))
            return self._store.delete(found)

        if not found or not services.database.transaction(work):
            return None
        services.send_signal(
            "factor_removed", subject=found[0].subject, method=self.name, name=None, reason="used"
        )
        return found[0]


def _new_code() -> str:
    groups = (
        "".join(secrets.choice(_ALPHABET) for _ in range(_GROUP_LENGTH)) for _ in range(_GROUPS)
    )
    return "-".join(groups)


def _id_of(subject: str, code: str) -> str:
    return sha256_hex(f"recovery code:{code}:{subject}")
