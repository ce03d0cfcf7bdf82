"""Properties of the refresh token's format."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from flask_refreshauth.sessions.refresh_token import PREFIX, RefreshToken

from ..support.api import INVALID_GRANT
from ..support.generating import ANY_TEXT, PLAIN_TEXT, damaged, quick

TOKENS = st.builds(
    RefreshToken, st.binary(min_size=16, max_size=16), st.binary(min_size=32, max_size=32)
)


@pytest.fixture
def tokens(api):
    return api.login().ok


@quick()
@given(token=TOKENS, junk=ANY_TEXT, data=st.data())
def test_only_the_exact_text_parses(token, junk, data):
    text = token.serialize()
    assert RefreshToken.parse(text) == token
    for other in (junk, PREFIX + junk, f"{text}\n", text.upper(), data.draw(damaged(text))):
        assert RefreshToken.parse(other) is None


@quick()
@given(position=st.integers(len(PREFIX), 111), step=st.integers(1, 15))
def test_a_typo_is_not_taken_for_a_replay(api, tokens, position, step):
    text = tokens["refresh_token"]
    typo = f"{text[:position]}{(int(text[position], 16) + step) % 16:x}{text[position + 1 :]}"
    assert api.refresh(typo).outcome == INVALID_GRANT
    assert api.post("revoke", token=typo).outcome == 200
    assert api.call(tokens).outcome == 200


@quick()
@given(text=TOKENS.map(RefreshToken.serialize) | PLAIN_TEXT.map(lambda junk: PREFIX + junk))
def test_a_token_that_we_never_issued_is_an_invalid_grant(api, text):
    assert api.refresh(text).outcome == INVALID_GRANT
