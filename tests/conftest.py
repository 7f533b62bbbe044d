import os
import subprocess
import sys

import pytest
from hypothesis import settings

from ppistat.r import session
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


@pytest.fixture(scope="session")
def r_environment(r, tmp_path_factory):
    """The environment of an R process that has the R package installed, and this Python."""
    library = str(tmp_path_factory.mktemp("library"))
    subprocess.run(
        ["R", "CMD", "INSTALL", "-l", library, session.PACKAGE], capture_output=True, check=True
    )
    return os.environ | {"RETICULATE_PYTHON": sys.executable, "R_LIBS": library}
