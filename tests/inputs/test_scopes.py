"""Properties of scopes, as configured and as requested."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from flask_refreshauth.common.scopes import parse_scopes

from ..support.generating import ANY_TEXT, PLAIN_TEXT, quick

ALLOWED = [chr(code) for code in range(0x21, 0x7F) if chr(code) not in '"\\']  # RFC 6749 3.3
NAMES = st.lists(st.lists(st.sampled_from(ALLOWED), min_size=1, max_size=3).map("".join))
OURS = ["read", "write", "sessions"]


@quick()
@given(names=NAMES, gap=st.sampled_from([" ", "  ", "\n"]))
def test_a_string_and_a_list_give_the_same_scopes(names, gap):
    distinct = tuple(sorted(set(names), key=names.index))
    assert parse_scopes(names * 2) == parse_scopes(gap.join(names) + gap) == distinct


@quick()
@given(name=ANY_TEXT.filter(lambda name: not name or not set(name) <= set(ALLOWED)))
def test_a_name_with_any_other_character_is_refused(name):
    with pytest.raises(ValueError, match="printable ASCII"):
        parse_scopes(["read", name])


@quick(10)
@given(names=st.lists(st.sampled_from(OURS), min_size=1), gap=st.sampled_from([" ", "   "]))
def test_a_login_gets_each_scope_it_asks_for_once(api, names, gap):
    granted = api.login(scope=gap + gap.join(names)).ok["scope"]
    assert granted.split(" ") == sorted(set(names), key=names.index)


@quick(10)
@given(text=PLAIN_TEXT.filter(lambda text: not set(text.split()) <= set(OURS)))
def test_any_other_scope_is_refused_with_a_message_that_is_safe_in_a_header(api, text):
    reply = api.login(scope=f"read {text}")
    assert reply.outcome == (400, "invalid_scope")
    assert set(reply.json["error_description"]) <= {*ALLOWED, " "}
