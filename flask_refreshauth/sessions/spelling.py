"""One form for the spellings that an app or its database may take for the same username.

It errs on the coarse side: two users who share a form only share their count of failed logins.
"""

import re
import unicodedata

# As in "LATIN SMALL LETTER O WITH STROKE", "COMBINING LATIN SMALL LETTER O", "KATAKANA LETTER O".
_LETTER_NAME = re.compile(r".*\b(?:LETTER|LIGATURE)\b.*?(\w+)(?: WITH .*)?")


def fold_spelling(username: str) -> str:
    cased = unicodedata.normalize("NFKD", username).upper().casefold()
    folded = "".join(map(_base, unicodedata.normalize("NFKD", cased)))
    return re.sub("s+", "s", folded)  # collations disagree on whether a sharp s is one s or two


def _base(character: str) -> str:
    """MySQL's collations ignore more than Unicode decomposes, such as strokes and stretches."""
    if (digit := unicodedata.digit(character, None)) is not None:
        return str(digit)
    category = unicodedata.category(character)
    name = unicodedata.name(character, "")
    if category != "Lm" and (letter := _LETTER_NAME.fullmatch(name)):
        return letter[1].lower()
    return character if category in ("Ll", "Lu", "Lo") else ""
