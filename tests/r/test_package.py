"""The R package as a whole, and its way into Python."""

import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from ppistat.api import from_r
from ppistat.r import PACKAGE, bridge, session
from ppistat.r.wording import in_r_words


def test_r_cmd_check_is_clean_and_the_package_passes_its_own_tests(r, tmp_path):
    environment = os.environ | {
        "RETICULATE_PYTHON": sys.executable,
        "PYTHONPATH": str(PACKAGE.parents[2]),
        "R_ENABLE_JIT": "0",
        # Else R asks CRAN for its list of packages.
        "R_PROFILE_USER": str(profile := tmp_path / "profile.R"),
    }
    (tmp_path / "src" / "contrib").mkdir(parents=True)
    (tmp_path / "src" / "contrib" / "PACKAGES").touch()
    profile.write_text(f"options(repos = c(CRAN = '{tmp_path.as_uri()}'))\n")

    def run(*words):
        return subprocess.run(
            ["R", "CMD", *words], env=environment, cwd=tmp_path, capture_output=True, text=True
        )

    run("build", PACKAGE).check_returncode()
    done = run("check", "--no-manual", "--install-args=--no-byte-compile", *tmp_path.glob("*.gz"))
    assert "Status: OK" in done.stdout, done.stdout + done.stderr
    tested = (tmp_path / "ppistat.Rcheck" / "tests" / "testthat.Rout").read_text()
    assert "FAIL 0 | WARN 0 | SKIP 0" in tested


def test_a_request_of_version_0_1_is_answered():
    def table(**columns):
        encoded = [
            {"name": name, "kind": "double", "values": np.array(values).tobytes(), "levels": None}
            for name, values in columns.items()
        ]
        return {"rows": 3, "columns": encoded}

    tables = {
        "labeled": table(y=[1.0, 2.0, 4.0], f=[1.0, 2.0, 3.0]),
        "unlabeled": table(f=[3.0, 3.0, 4.0]),
    }
    request = {"model": "ppi_mean", "outcome": "y", "tables": tables, "predictors": ["f"]}
    reply = bridge.run(request | {"design": None, "arguments": {"missing": "drop"}, "options": []})
    assert reply["fit"]["coefficients"] == pytest.approx([16 / 6 + 1 / 3])


def test_totals_reach_python(r, monkeypatch):
    def sent(code, by="NULL"):
        encoded = session._namespace()["catching"](
            session.rinterface().evalr(
                f"function() encode_totals({code}, {by}, data.frame(one = 'a'))",
                envir=session._namespace(),
            )
        )
        return from_r._totals(session.from_r(encoded))

    monkeypatch.setattr(from_r, "Totals", lambda *given: given)
    assert sent("ppi_totals(9L, c(x = 2, z = 3))") == (9, {"x": 2, "z": 3})
    given = "ppi_totals(3, list(x = c(total = 2), g = table(c('a', 'b', 'b')), one = c(a = 3)))"
    assert sent(given) == (3, {"x": 2, "g": {"a": 1, "b": 2}, "one": {"a": 3}})
    expected = pd.DataFrame({"x": [1.0, 2.0]}, pd.Index(["b", "a"], name="g"))
    for size in ("c(a = 5, b = 7)", "data.frame(N = c(5, 7), g = c('a', 'b'))", "c(7, 5)"):
        given = f"ppi_totals({size}, data.frame(g = factor(c('b', 'a')), x = c(1, 2)))"
        sizes, totals = sent(given, "'g'")
        assert sizes.to_dict() == {"b": 7, "a": 5}
        pd.testing.assert_frame_equal(totals, expected)


@pytest.mark.parametrize(
    ("python", "in_r"),
    [
        ("Give predictor=, or use method='auto'.", 'Give `predictor`, or use method = "auto".'),
        ("pool=False needs 'a=b' and 'True'.", "pool = FALSE needs 'a=b' and 'True'."),
        ("Domain 'I(x >= 1)[True]' has 2 rows.", "Domain 'I(x >= 1)[True]' has 2 rows."),
        ("Make it a pandas Categorical.", "Make it a factor."),
        ("Give design=Design(strata='g').", "Give design = svydesign(~1, strata = ~g, ...)."),
        ("Add predictor={'x': 'column', ...}.", 'Add predictor = list(x = "column", ...).'),
    ],
)
def test_messages_are_put_in_r_s_words(python, in_r):
    assert in_r_words(python) == in_r
