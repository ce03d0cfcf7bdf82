"""Verifying that a contender makes the checks that it is timed on."""

import logging
from typing import Any

from benchmarks.contenders.contract import Request, bearer_request
from benchmarks.harness.driver import Driver
from benchmarks.harness.errors import BenchmarkError
from benchmarks.harness.wsgi import send


def require_refusal(driver: Driver[Any], request: Request, what: str) -> None:
    # The contender's warnings about this request would only alarm whoever is watching the run.
    logging.disable(logging.WARNING)
    status = send(driver.contender.app, request).status
    logging.disable(logging.NOTSET)
    if not 400 <= status < 500:
        raise BenchmarkError(f"{type(driver.contender).__name__} answered {status} to {what}")


def alter(secret: str) -> str:
    # The last character is left alone, because base64 ignores some of its bits.
    return secret[:-10] + ("B" if secret[-10] == "A" else "A") + secret[-9:]


def audit_protected_route(driver: Driver[Any]) -> None:
    [(subject, pair)] = driver.log_in(1)
    driver.fetch_subject(bearer_request(pair.access), subject)
    require_refusal(driver, bearer_request(alter(pair.access)), "an altered access token")


def audit_refresh(driver: Driver[Any]) -> None:
    contender = driver.contender
    [(subject, first)] = driver.log_in(1)
    if secret := contender.client_secret:
        contender.client_secret = alter(secret)
        require_refusal(driver, contender.refresh_request(first.refresh), "a wrong client secret")
        contender.client_secret = secret
    second, _ = driver.refresh(first.refresh)
    driver.fetch_subject(bearer_request(second.access), subject)
    if contender.spends_refresh_tokens:
        require_refusal(driver, contender.refresh_request(first.refresh), "a spent refresh token")
