import json
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def hashes():
    """Hashes of one password, each written by the library that it is named after."""
    return json.loads(Path(__file__).with_name("hashes.json").read_text())
