"""Properties of the checks on settings."""

from datetime import timedelta

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from flask_refreshauth import ConfigurationError
from flask_refreshauth.config import _CHECKS, load_settings

from ..support.generating import ANY_TEXT, JSON_VALUE, quick

URLS = st.builds(
    str.__add__, st.sampled_from(["https://", "http://[", "https://a:", "/"]), ANY_TEXT
)


def refusal(name, value):
    try:
        load_settings({name: value})
    except ConfigurationError as error:
        return str(error)
    return None


@quick(30)
@given(value=JSON_VALUE | URLS | st.binary() | st.timedeltas())
@example(value=10**400)
@example(value=float("nan"))
def test_any_value_is_accepted_or_gets_an_error_that_names_the_setting(value):
    for name in (f"REFRESHAUTH_{each.upper()}" for each in _CHECKS):
        message = refusal(name, value)
        assert message is None or message.startswith(f"{name}: must ")


@quick()
@given(milliseconds=st.integers(0, 60_000))
def test_a_duration_may_be_seconds_or_a_timedelta(milliseconds):
    for value in (milliseconds / 1000, timedelta(milliseconds=milliseconds)):
        assert load_settings({"REFRESHAUTH_LEEWAY": value}).leeway == milliseconds / 1000


@quick()
@given(value=st.floats().filter(lambda seconds: not 0 <= seconds <= 60) | st.booleans() | ANY_TEXT)
def test_any_other_duration_is_refused(value):
    with pytest.raises(ConfigurationError, match="REFRESHAUTH_LEEWAY: must be"):
        load_settings({"REFRESHAUTH_LEEWAY": value})
