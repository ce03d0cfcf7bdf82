"""The routes where users register, list, rename and delete their passkeys."""

from flask import Request, Response

from ...common.errors import invalid_request
from ...grants.server import Server
from ...verifying.responses import json_response
from ...web.parameters import read_body
from ..challenge.enrolment import Enrolment, no_such_factor
from ..challenge.factor_store import Factor
from ..challenge.methods import PASSKEY, with_method
from ..challenge.routes import changing_owner, describe, reading_subject
from ..challenge.verifier import read_answer
from .registration import PasskeyRegistration

_MAX_NAME_LENGTH = 100


def list_passkeys(enrolment: Enrolment, request: Request, server: Server) -> Response:
    passkeys = with_method(enrolment.store.confirmed_of(reading_subject()), PASSKEY)
    return json_response({"passkeys": [describe(factor) for factor in passkeys]})


def begin_passkey(registration: PasskeyRegistration, request: Request, server: Server) -> Response:
    owner = changing_owner(registration.enrolment)
    return json_response({"passkey_options": registration.begin(owner)})


def confirm_passkey(
    registration: PasskeyRegistration, request: Request, server: Server
) -> Response:
    owner = changing_owner(registration.enrolment)
    name, answer = _read_name(request) or "Passkey", read_answer(request)
    if answer is None or answer.method != PASSKEY:
        raise invalid_request("Send the new credential as 'passkey'.")
    factor, codes = registration.confirm(owner, answer.value, name)
    return json_response({**describe(factor), **({"recovery_codes": codes} if codes else {})}, 201)


def rename_passkey(
    enrolment: Enrolment, request: Request, server: Server, passkey_id: str
) -> Response:
    owner, name = changing_owner(enrolment), _read_name(request)
    if not name:
        raise invalid_request("Send the new 'name'.")

    def work(factors: list[Factor]) -> Factor:
        for factor in with_method(factors, PASSKEY):
            if factor.id == passkey_id:
                enrolment.store.change(factor, name=name)
                return factor._replace(name=name)
        raise no_such_factor()

    return json_response(describe(enrolment.change(owner, work)))


def remove_passkey(
    enrolment: Enrolment, request: Request, server: Server, passkey_id: str
) -> Response:
    owner = changing_owner(enrolment)
    enrolment.remove_one(owner, lambda factor: (factor.method, factor.id) == (PASSKEY, passkey_id))
    return Response(status=204)


def _read_name(request: Request) -> str:
    name = read_body(request, ["name"]).get("name", "").strip()
    if len(name) > _MAX_NAME_LENGTH:
        raise invalid_request(f"The name is longer than {_MAX_NAME_LENGTH} characters.")
    return name
