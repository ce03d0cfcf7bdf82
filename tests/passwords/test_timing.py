"""A failed check takes the same time for every user. Hashing only advances a simulated clock."""

import hashlib
from types import SimpleNamespace

import bcrypt
import pytest

from flask_refreshauth import hash_password, verify_password
from flask_refreshauth.passwords import timing

pytestmark = pytest.mark.usefixtures("few_rounds")


@pytest.fixture
def machine(monkeypatch):
    """``bcrypt`` is the time of 4 rounds, and ``pbkdf2`` the time of any PBKDF2 hash."""
    machine = SimpleNamespace(now=0, slept=0, bcrypt=0.25, pbkdf2=0.5)
    hashpw, pbkdf2_hmac = bcrypt.hashpw, hashlib.pbkdf2_hmac

    def timed_bcrypt(key, salt):
        machine.now += machine.bcrypt * 2 ** (int(salt[4:6]) - 4)
        return hashpw(key, salt)

    def timed_pbkdf2(*args):
        machine.now += machine.pbkdf2
        return pbkdf2_hmac(*args)

    def sleep(seconds):
        machine.now += seconds
        machine.slept += seconds

    def time_of(password, hashed):
        started_at = machine.now
        verify_password(password, hashed)
        return round(machine.now - started_at, 6)

    monkeypatch.setattr(bcrypt, "hashpw", timed_bcrypt)
    monkeypatch.setattr(hashlib, "pbkdf2_hmac", timed_pbkdf2)
    monkeypatch.setattr(
        timing, "time", SimpleNamespace(perf_counter=lambda: machine.now, sleep=sleep)
    )
    machine.time_of = time_of
    return machine


@pytest.mark.parametrize(("bcrypt_time", "pbkdf2_time"), [(0.25, 0.01), (0.25, 1), (3, 0.01)])
def test_all_failures_take_the_same_time(machine, hashes, bcrypt_time, pbkdf2_time):
    machine.bcrypt, machine.pbkdf2 = bcrypt_time, pbkdf2_time
    names = ("Werkzeug pbkdf2:sha256", "Django PBKDF2", "Passlib bcrypt", "Django bcrypt")
    stored = [None, "!", "unknown", hash_password("x"), *map(hashes["low_cost"].get, names)]
    for hashed in stored:
        verify_password("wrong", hashed)
    for password in ("wrong", "", "not normalized \xb2", "\ud800", "x" * 1025):
        assert len({machine.time_of(password, hashed) for hashed in stored}) == 1, password


def test_bcrypt_of_a_higher_cost_counts_as_another_format(machine, hashes):
    hashed = hashes["low_cost"]["Passlib bcrypt_sha256"]
    verify_password("wrong", hashed)
    assert machine.time_of("wrong", None) == machine.time_of("wrong", hashed) == 0.55


def test_a_successful_login_is_measured_and_not_delayed(machine, hashes):
    assert machine.time_of(hashes["password"], hashes["low_cost"]["Django PBKDF2"]) == 0.5
    assert machine.time_of("wrong", None) == 0.55


def test_an_app_with_only_bcrypt_at_the_current_cost_never_waits(machine, hashes):
    for hashed in (None, hash_password("x"), hashes["low_cost"]["Passlib bcrypt"], None):
        assert machine.time_of("wrong", hashed) == 0.25
    assert machine.slept == 0


def test_one_very_slow_hash_does_not_hold_up_every_login(machine, hashes):
    machine.pbkdf2 = 60
    verify_password("wrong", hashes["low_cost"]["Django PBKDF2"])
    assert machine.time_of("wrong", None) == 2.2
