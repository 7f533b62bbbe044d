import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ppistat
from ppistat import Design, PPIError, ppi_logit, ppi_mean, ppi_quantile, ppi_total
from tests.helpers import simulate, split

FIXTURES = Path(__file__).parent / "version_1"


def examples(size=1500, n=300):
    labeled, unlabeled = split(simulate(size), n)
    unlabeled = unlabeled.assign(g=unlabeled.g.where(unlabeled.x < 2, "far"))
    with pytest.warns(ppistat.PPIWarning, match="no labeled row"):
        domains = ppi_total(
            "k", labeled, unlabeled, "k_hat", by="g", design=Design(clusters="site")
        ).fit()
    return {
        "regression": ppi_logit("b ~ x + c_hat", labeled, unlabeled, "b_hat").fit(),
        "shares": ppi_mean("c", labeled, unlabeled, "c_hat").fit("auto"),
        "quantile": ppi_quantile("y", labeled, unlabeled, "y_hat").fit("ppi++"),
        "domains": domains,
    }


def test_saved_results_come_back_exactly(tmp_path):
    for results in examples().values():
        results.save(tmp_path / "fit.json")
        back, last = ppistat.load(tmp_path / "fit.json"), np.eye(len(results.params))[-1:]
        assert back.summary().as_html() == results.summary().as_html()
        for table in (
            lambda r: r.tidy(0.0123),
            lambda r: r.glance(),
            lambda r: r.V2,
            lambda r: r.wald_test_terms().table,
        ):
            pd.testing.assert_frame_equal(table(back), table(results), check_exact=True)
        assert back.wald_test((last, [0.4])).pvalue == results.wald_test((last, [0.4])).pvalue
        assert str(back.plan(budget=500, label_cost=1)) == str(
            results.plan(budget=500, label_cost=1)
        )
    assert [path.name for path in tmp_path.iterdir()] == ["fit.json"]


def test_a_file_does_not_grow_with_the_rows(tmp_path):
    def size(results):
        results.save(tmp_path / "fit.json")
        return (tmp_path / "fit.json").stat().st_size

    for small, large in zip(examples().values(), examples(30_000, 3000).values(), strict=True):
        assert size(large) < 1.2 * size(small)


@pytest.mark.parametrize("name", ["regression", "shares", "quantile", "domains"])
def test_version_1_files_open_whole(name):
    results = ppistat.load(FIXTURES / f"{name}.json")
    expected = pd.read_csv(FIXTURES / "expected.csv").query("file == @name").drop(columns="file")
    table = results.tidy().drop(columns="cv")
    pd.testing.assert_frame_equal(table, expected[table.columns].reset_index(drop=True), rtol=1e-9)
    assert table["term"].iloc[-1] in str(results.summary())


def test_version_4_files_open_whole():
    results = ppistat.load(FIXTURES.with_name("version_4") / "factor.json")
    expected = pd.read_csv(FIXTURES.with_name("version_4") / "expected.csv")
    pd.testing.assert_frame_equal(results.pairwise(adjust="none"), expected, check_dtype=False)


def test_version_3_files_open_whole():
    results = ppistat.load(FIXTURES.with_name("version_3") / "domains.json")
    expected = pd.read_csv(FIXTURES.with_name("version_3") / "expected.csv", index_col="term")
    found = np.column_stack([results.params, results.bse, results.cov_params().iloc[0]])
    np.testing.assert_allclose(found, expected, rtol=1e-12, atol=1e-18)


def test_version_2_files_open_whole():
    results = ppistat.load(FIXTURES.with_name("version_2") / "shares.json")
    expected = pd.read_csv(FIXTURES.with_name("version_2") / "expected.csv")
    pd.testing.assert_frame_equal(
        results.t_test("high = low, mid = 0.01").summary_frame().reset_index(drop=True),
        expected,
        rtol=1e-9,
    )


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda text: text[:200], "damaged"),
        (lambda text: text.replace('"nobs": 1500', '"nobs": 1501'), "damaged"),
        (lambda text: json.dumps([1]), "damaged"),
        (lambda text: text.replace('"version": 1', '"version": 5'), "newer ppistat"),
    ],
)
def test_a_damaged_or_newer_file_is_refused(tmp_path, spoil, message):
    (tmp_path / "fit.json").write_text(spoil((FIXTURES / "regression.json").read_text()))
    with pytest.raises(PPIError, match=message):
        ppistat.load(tmp_path / "fit.json")
