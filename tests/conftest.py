import pytest
from hypothesis import settings

from tests.helpers import simulate, split

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture
def rows():
    return simulate()


@pytest.fixture
def labeled(rows):
    return split(rows)[0]


@pytest.fixture
def unlabeled(rows):
    return split(rows)[1]
