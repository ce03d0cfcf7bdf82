"""``hash_password`` and ``verify_password``."""

import bcrypt
import pytest
from flask import Flask

from flask_refreshauth import hash_password, verify_password

pytestmark = pytest.mark.usefixtures("few_rounds")


@pytest.mark.parametrize("length", [1, 72, 73, 1024])
@pytest.mark.parametrize("letter", ["a", "\0", "\N{SNOWMAN}"])
def test_every_character_counts(length, letter):
    password = letter * length
    hashed = hash_password(password)
    assert verify_password(password, hashed)
    assert not verify_password(password[:-1] + "b", hashed)
    assert not verify_password(password[:-1], hashed)


def test_past_the_limit_there_is_no_hash_and_no_match():
    with pytest.raises(ValueError, match="at most 1024"):
        hash_password("a" * 1025)
    assert not verify_password("a" * 1025, hash_password("a" * 1024))


@pytest.mark.parametrize(("one", "other"), [("caf\xe9", "cafe\u0301"), ("\ufb01n", "fin")])
def test_equivalent_spellings_match(one, other):
    assert verify_password(one, hash_password(other))
    assert verify_password(other, hash_password(one))


@pytest.mark.parametrize("prefix", ["$2a$", "$2b$", "$2y$"])
@pytest.mark.parametrize("password", ["hunter2", "cafe\u0301", "x" * 100])
def test_plain_bcrypt_hashes_verify(prefix, password):
    hashed = prefix + bcrypt.hashpw(password.encode()[:72], bcrypt.gensalt(4)).decode()[4:]
    assert verify_password(password, hashed)
    assert verify_password(password, hashed.encode())
    assert not verify_password("y" + password, hashed)
    assert not verify_password(f"{password[:7]}\0{password[:7]}", hashed)


def test_a_hash_made_by_passlib_verifies():
    hashed = "$bcrypt-sha256$v=2,t=2b,r=4$UFMCRBzlt/ymMieMLQzjUu$fDxY65exwQxnDM28qOaeFslOYn/JcHS"
    assert verify_password("hunter2", hashed)


@pytest.mark.parametrize("hashed", [None, "", "!", "$2b$99$" + "." * 53, "pbkdf2:sha256:1$a$b"])
def test_without_a_usable_hash_it_does_the_same_work_and_says_no(monkeypatch, hashed):
    real, costs, hashpw = hash_password("right"), [], bcrypt.hashpw
    monkeypatch.setattr(
        bcrypt, "hashpw", lambda key, salt: costs.append(salt[:7]) or hashpw(key, salt)
    )
    assert not verify_password("wrong", real)
    assert not verify_password("wrong", hashed)
    assert costs == [b"$2b$04$"] * 2


def test_the_default_cost_is_twelve():
    with Flask(__name__).app_context():
        hashed = hash_password("x")
    assert hashed.startswith("$bcrypt-sha256$v=2,t=2b,r=12$")
    assert len(hashed) == 83
