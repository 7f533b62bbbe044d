"""What the tests and the docstrings' examples share."""

import gc
import os
import sys

import pytest

from ppistat.r import session

os.environ.setdefault("MPLBACKEND", "Agg")


def pytest_collection_finish():
    gc.freeze()  # else the collector keeps walking the many objects of the imported packages


@pytest.fixture(scope="session")
def r():
    """rpy2's R. Without it a test is skipped, except in CI, where that is a failure."""
    try:
        session.rinterface()
    except ImportError as error:
        if os.environ.get("PPISTAT_REQUIRE_R"):
            raise
        pytest.skip(str(error))
    from rpy2.robjects import r

    return r


@pytest.fixture(autouse=True)
def _r_for_its_example(request):
    if request.node.name.endswith("PPIResults.to_r"):
        request.getfixturevalue("r")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
