"""Properties of ``verify_password``, whatever the app's table holds."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from flask_refreshauth import hash_password, verify_password

from ..support.generating import ANY_TEXT, damaged, quick

# Both are of "hunter2". The cost is kept apart, since a damaged one could take days.
HASHES = [
    ("$bcrypt-sha256$v=2,t=2b,r=4$", "UFMCRBzlt/ymMieMLQzjUu$fDxY65exwQxnDM28qOaeFslOYn/JcHS"),
    ("$2b$04$", "LRxtN0uvBw7Jt455YXQ7WeJRTEY2b3FO2EN6RpC.h15kxyu27GFr."),
]

pytestmark = pytest.mark.usefixtures("few_rounds")


@quick()
@given(password=ANY_TEXT)
def test_any_password_matches_its_own_hash_only(password):
    hashed = hash_password(password)
    assert verify_password(password, hashed)
    assert not verify_password(password + "x", hashed)


@quick()
@given(stored=st.sampled_from(HASHES), data=st.data())
def test_a_damaged_hash_matches_nothing(stored, data):
    head, rest = stored
    assert verify_password("hunter2", head + rest)
    assert not verify_password("hunter2", head + data.draw(damaged(rest)))


@quick()
@given(text=ANY_TEXT, stored=ANY_TEXT | st.binary())
def test_what_is_no_hash_matches_nothing(text, stored):
    assert not verify_password(text, stored)
    assert not verify_password(text, text)
