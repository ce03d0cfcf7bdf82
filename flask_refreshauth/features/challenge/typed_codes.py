"""Reading a code that a person has typed or pasted."""

import unicodedata

from ...web.parameters import check_parameters


def read_typed_code(name: str, value: object) -> str:
    """Drop spaces, dashes and invisible characters, and turn full-width digits into plain ones."""
    text = check_parameters([(name, value.strip() if isinstance(value, str) else value)])
    normalized = unicodedata.normalize("NFKC", text.get(name, ""))
    return "".join(each for each in normalized if not _is_separator(each))


def _is_separator(character: str) -> bool:
    return unicodedata.category(character) in ("Zs", "Pd", "Cf")
