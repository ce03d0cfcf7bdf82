import sys

from ..formats import CURRENT_FORMAT, FIXTURES
from . import freeze

folder = FIXTURES / CURRENT_FORMAT
if folder.exists():
    sys.exit(f"{folder} is frozen. For a new format, change CURRENT_FORMAT in formats.py.")
freeze(folder)
print(f"Wrote {folder}.")
