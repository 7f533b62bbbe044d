"""`pickles_0_1` was written by `examples()` under the code of version 0.1."""

import pickle
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ppistat
from ppistat import PPI, families, ppi_glm, ppi_mean, ppi_quantile
from tests.helpers import OUTCOMES, close, same_fit, simulate, split

FIXTURES = Path(__file__).parent / "pickles_0_1"
ROWS = simulate(600)
PARTS = split(ROWS, 200)


def examples():
    formula, probit = (
        "y ~ center(x) + bs(z, df=4) + C(g, Sum) + np.log(t)",
        families.Binomial("probit"),
    )
    X, y, f = ROWS[["x", "z"]], ROWS.y, ROWS.y_hat
    return {
        "splines": ppi_glm(formula, *PARTS, "y_hat").fit(),
        "probit": ppi_glm("b ~ x", *PARTS, "b_hat", family=probit).fit(),
        "exposure": ppi_glm(
            "k ~ x", *PARTS, "k_hat", family="negative_binomial", exposure="t"
        ).fit(),
        "multinomial": ppi_glm("c ~ x", *PARTS, "c_hat", family="multinomial").fit("ppi++"),
        "arrays": PPI(y[:200], X[:200], f[:200], X[200:], f[200:]).fit(),
        "shares": ppi_mean("c", *PARTS, "c_hat").fit(),
        "quantile": ppi_quantile("y", *PARTS, "y_hat").fit(),
    }


def written_with(module, major):
    """The fixtures hold that library's own objects, which its older releases cannot read."""
    older = int(module.__version__.partition(".")[0]) < major
    return pytest.mark.skipif(older, reason=f"pickled with {module.__name__} {major}")


@pytest.mark.parametrize("written", [pytest.param("0.1", marks=written_with(np, 2)), "now"])
def test_pickles_open_whole(written):
    for name, results in examples().items():
        content = (FIXTURES / name).read_bytes() if written == "0.1" else pickle.dumps(results)
        back = pickle.loads(content)
        same_fit(back, results)
        pd.testing.assert_frame_equal(back.tidy(), results.tidy())
        if name not in ("shares", "quantile"):
            new = ROWS[["x", "z"]] if name == "arrays" else ROWS
            close(back.predict(new), results.predict(new))
            close(back.get_prediction(new).conf_int(), results.get_prediction(new).conf_int())


def test_a_pickle_of_version_2_opens_whole():
    back = pickle.loads((FIXTURES.with_name("version_3") / "pickled").read_bytes())
    results = ppi_glm("y ~ x + g", *PARTS, "y_hat").fit("auto")
    same_fit(back, results)
    close(back.predict(ROWS), results.predict(ROWS))


@written_with(np, 2)
def test_an_old_pickle_opens_before_the_package_is_imported():
    code = f"import pickle; print(pickle.load(open({str(FIXTURES / 'probit')!r}, 'rb')).nobs)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "600\n"


def test_a_pickle_names_no_inner_module():
    fits = [
        ppi_glm(f"{y} ~ x", *PARTS, f"{y}_hat", family=name).fit() for name, y in OUTCOMES.items()
    ]
    for results in [*fits, *examples().values()]:
        assert not re.search(rb"ppistat\.\w", pickle.dumps(results))


def test_a_newer_pickle_is_refused():
    restore, (version, *state) = examples()["shares"].__reduce__()
    with pytest.raises(ppistat.PPIError, match="newer ppistat"):
        restore(version + 1, *state)


@written_with(pd, 3)
def test_other_objects_of_version_0_1_open():
    design, plan = pickle.loads((FIXTURES / "others").read_bytes())
    assert repr(design) == "Design(strata='g')" and np.isclose(plan.width.iloc[0], 0.3, rtol=0.01)
