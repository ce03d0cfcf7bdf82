"""Normalizing usernames, so that a different spelling does not get a new allowance of guesses.

An app or its database may treat many spellings as the same name, so this merges generously. Two
users with the same normalized name share only their count of failed logins.
"""

import math
import re
import unicodedata

# As in "LATIN SMALL LETTER O WITH STROKE", "COMBINING LATIN SMALL LETTER O", "KATAKANA LETTER O".
_LETTER_NAME = re.compile(r".*?\b(?:LETTER|LIGATURE) (.+?)(?: WITH .*)?")
# For these characters, the name and the category do not show how they are collated.
_IRREGULAR = {
    "\N{GREEK SMALL LETTER IOTA}": "",  # An ignored accent is case-folded to this letter.
    "\N{ARABIC TAIL FRAGMENT}": "",
    "\N{VEDIC SIGN ARDHAVISARGA}": "",
    "\N{VEDIC SIGN ROTATED ARDHAVISARGA}": "",
    "\N{LATIN SMALL LETTER ETH}": "d",
    "\N{COMBINING LATIN SMALL LETTER ETH}": "d",
    "\N{LATIN SMALL LETTER VOLAPUK AE}": "a",
    "\N{LATIN SMALL LETTER VOLAPUK OE}": "o",
    "\N{LATIN SMALL LETTER VOLAPUK UE}": "u",
    "\ua7c1": "a",  # the old Polish o, which Python 3.10 has no name for
}


def normalize_username(username: str) -> str:
    """Return the name without case, accents, punctuation or invisible characters."""
    cased = unicodedata.normalize("NFKD", username).upper().casefold()
    folded = "".join(map(_base, unicodedata.normalize("NFKD", cased)))
    return re.sub("s+", "s", folded)  # Collations disagree on whether a sharp s is one s or two.


def _base(character: str) -> str:
    """Return the base letter. MySQL also ignores marks that Unicode does not split off."""
    if character in _IRREGULAR:
        return _IRREGULAR[character]
    category = unicodedata.category(character)
    name = unicodedata.name(character, "")
    if category.startswith("N"):
        return str(math.ceil(unicodedata.numeric(character, 0)))
    # Keeping one character that a collation ignores would give every name endless spellings.
    is_latin_form = category in ("Mn", "So") and " LATIN " in name  # combining, or in a box
    if category not in ("Ll", "Lu", "Lo") and not is_latin_form:
        return ""
    if letter := _LETTER_NAME.fullmatch(name):
        words = letter[1].lower().split()
        return min(reversed(words), key=len)  # the "r" of "R ROTUNDA", the "d" of "INSULAR D"
    return character
