import pytest


@pytest.fixture
def memory_site(make_site):
    """A seeded site for tests that do not depend on the database. It is quicker to create."""
    return make_site("sqlite://").seed()
