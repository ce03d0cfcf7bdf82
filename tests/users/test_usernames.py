"""Normalizing the usernames under which failed logins are counted."""

import unicodedata

from hypothesis import example, given
from hypothesis import strategies as st

from flask_refreshauth.users.usernames import normalize_username

from ..support.generating import ANY_TEXT, quick

NAMES = st.lists(st.sampled_from("abcdeio019"), max_size=12).map("".join)


@quick(60)
@given(name=ANY_TEXT)
@example(name="Stra\xdfe \u0130\u0131 \ufb01 \u03c2")
def test_case_and_normal_form_make_no_difference(name):
    forms = [unicodedata.normalize(form, name) for form in ("NFC", "NFD", "NFKC", "NFKD")]
    for spelling in (name.upper(), name.lower(), name.casefold(), *forms):
        assert normalize_username(spelling) == normalize_username(name)


@quick()
@given(name=ANY_TEXT, ignorable=st.sampled_from(" .\xad\u200b\u0301\u0640\ufe0f"))
def test_what_a_collation_may_ignore_makes_no_difference(name, ignorable):
    assert normalize_username(ignorable.join(name) + ignorable) == normalize_username(name)


@quick()
@given(name=NAMES)
def test_a_plain_name_is_unchanged_and_its_variants_are_normalized_to_it(name):
    variants = str.maketrans("adeo1", "\uff41\u0111\xe9\xf8\u0661")
    assert normalize_username(name) == normalize_username(name.translate(variants)) == name
