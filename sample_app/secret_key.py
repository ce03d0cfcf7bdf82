"""A secret key that is made once and kept in the instance folder."""

import os
import secrets
import tempfile
from contextlib import suppress
from pathlib import Path


def load_or_create_secret_key(folder: Path) -> str:
    path = folder / "secret_key"
    if not path.exists():
        folder.mkdir(parents=True, exist_ok=True)
        # Linking a finished file is atomic, so workers that start together agree on one key.
        with tempfile.NamedTemporaryFile("w", dir=folder) as draft, suppress(FileExistsError):
            draft.write(secrets.token_hex(32))
            draft.flush()
            os.link(draft.name, path)
    return path.read_text().strip()
