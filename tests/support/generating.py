"""What the property tests share."""

from hypothesis import HealthCheck, settings
from hypothesis import strategies as st


def quick(examples=20):
    """Use the same examples on every run. They share their test's fixtures."""
    return settings(
        max_examples=examples,
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )


def _characters(*ranges):
    # st.characters would first build a table of all Unicode, which takes seconds.
    return st.one_of([st.integers(*each) for each in ranges]).map(chr)


def _text(characters, min_size=0):
    return st.lists(characters, min_size=min_size, max_size=20).map("".join)


_PLAIN = st.sampled_from('%+&=:;"\\ ') | _characters(
    (0x20, 0x7E), (0xA0, 0xD7FF), (0x10000, 0x10FFFF)
)
UNSAFE_CHARACTER = _characters((0, 0x1F), (0x7F, 0x9F), (0xD800, 0xDFFF))
PLAIN_TEXT = _text(_PLAIN, min_size=1)
ANY_TEXT = _text(_PLAIN | UNSAFE_CHARACTER)
HEADER_TEXT = st.binary(max_size=40).map(lambda raw: raw.decode("latin-1"))  # as WSGI gives it
JSON_VALUE = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | ANY_TEXT,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(ANY_TEXT, inner, max_size=3),
    max_leaves=4,
)


@st.composite
def damaged(draw, original):
    """The text or bytes with a short stretch replaced, and never unchanged."""
    start = draw(st.integers(0, len(original) - 1))
    filler = st.binary(max_size=3) if isinstance(original, bytes) else HEADER_TEXT
    rest = original[start + draw(st.integers(1, 3)) :]
    results = filler.map(lambda each: original[:start] + each[:3] + rest)
    return draw(results.filter(lambda result: result.strip() != original))
