import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ppistat
from ppistat import PPIWarning, ppi_quantile
from tests.helpers import close, split, width

VALUES = st.integers(0, 6).map(float) | st.floats(-5, 5)


def rectified_cdf(y, f, grid, lam=1.0):
    def cdf(values):
        return (values[:, None] <= grid).mean(axis=0)

    return lam * cdf(f) + cdf(y) - lam * cdf(f[: len(y)])


@given(
    st.lists(st.tuples(VALUES, VALUES), min_size=3, max_size=25),
    st.lists(VALUES, min_size=1, max_size=40),
    st.sampled_from([0.1, 0.25, 0.5, 0.9]),
    st.sampled_from([0.0, 0.4, 1.0]),
)
@pytest.mark.filterwarnings("ignore::ppistat.PPIWarning")
def test_the_estimate_is_the_first_crossing_of_the_rectified_cdf(pairs, others, q, lam):
    labeled, unlabeled = pd.DataFrame(pairs, columns=["y", "f"]), pd.DataFrame({"f": others})
    y, f = labeled.y.to_numpy(), np.r_[labeled.f, others]
    grid = np.unique(np.r_[y, f])
    results = ppi_quantile("y", labeled, unlabeled, "f", q=q).fit("ppi++", lam=lam)
    assert results.params.iloc[0] == grid[np.argmax(rectified_cdf(y, f, grid, lam) >= q - 1e-12)]
    low, high = results.conf_int().iloc[0]
    assert low <= results.params.iloc[0] <= high


@pytest.mark.parametrize(("alpha", "z"), [(0.05, 1.959963984540054), (0.1, 1.6448536269514722)])
def test_the_interval_is_all_that_the_test_does_not_reject(rows, labeled, unlabeled, alpha, z):
    results = ppi_quantile("y", labeled, unlabeled, "y_hat", q=0.3).fit()
    y, f, theta = labeled.y.to_numpy(), rows.y_hat.to_numpy(), results.params.iloc[0]

    def error(t):
        scores, deltas = (y <= t) - 0.3, (y <= t) * 1.0 - (f[:300] <= t)
        return np.sqrt(np.mean(scores**2) / 1500 + (1 / 300 - 1 / 1500) * np.mean(deltas**2))

    grid = np.unique(np.r_[y, f])
    gap = rectified_cdf(y, f, grid) - 0.3
    low = grid[np.argmax(gap >= -z * error(theta - 1e-12))]
    high = grid[np.flatnonzero(gap <= z * error(theta))[-1] + 1]
    assert results.conf_int(alpha).iloc[0].tolist() == [low, high]


def test_with_every_row_labeled_it_is_the_sample_quantile(rows):
    levels = [0.1, 0.5, 0.75]
    results = ppi_quantile("y", data=rows, predictor="y_hat", q=levels).fit()
    assert list(results.params.index) == ["q0.1", "q0.5", "q0.75"]
    assert results.params.tolist() == np.quantile(rows.y, levels, method="inverted_cdf").tolist()
    # Sample quantiles at p < q have correlation sqrt(p (1 - q) / (q (1 - p))).
    correlation = results.cov_params().iloc[0, 1] / results.bse.iloc[:2].prod()
    assert correlation == pytest.approx(1 / 3, abs=0.01)


@pytest.mark.parametrize("method", ["ppi", "ppi++", "auto"])
@pytest.mark.parametrize("row", [0, 1000])
def test_one_huge_prediction_changes_little(rows, method, row):
    before = ppi_quantile("y", *split(rows), "y_hat").fit(method)
    rows.loc[row, "y_hat"] = 1e300
    close(ppi_quantile("y", *split(rows), "y_hat").fit(method).conf_int(), before.conf_int(), 0.03)


@pytest.mark.parametrize("method", ["classical", "ppi", "ppi++", "auto"])
def test_a_discrete_outcome_gets_values_that_it_takes(rows, method):
    results = ppi_quantile("k", *split(rows.round({"k_hat": 0})), "k_hat", q=[0.3, 0.5]).fit(method)
    assert results.params.tolist() == [1, 2]
    assert results.conf_int().isin([1, 2]).all(axis=None) and (width(results) <= 1).all()
    assert not results.tidy().isna().any(axis=None)
    assert results.t_test("q0.5 = 2").pvalue == 1 and results.t_test("q0.5 = 4").pvalue < 1e-6


def test_a_quantile_beyond_the_labels_gets_a_warning(labeled, unlabeled):
    with pytest.warns(PPIWarning, match="Fewer than 3"):
        ppi_quantile("y", labeled, unlabeled, "y_hat", q=0.999).fit()


@pytest.mark.parametrize("method", ["classical", "ppi", "ppi++", "calibrated"])
def test_a_domain_s_quantiles_are_those_of_its_own_rows(rows, method):
    rows = rows.assign(y=rows["y"][:450], y_hat=rows["y_hat"].round(1))
    given = {"predictor": "y_hat", "q": [0.3, 0.5]}
    together = ppi_quantile("y", data=rows, by="g", **given).fit(method, cov_type="centered")
    for name, own in rows.groupby("g"):
        alone, names = (
            ppi_quantile("y", data=own, **given).fit(method, cov_type="centered"),
            [f"q0.3:{name}", f"q0.5:{name}"],
        )
        close(together.params[names], alone.params)
        close(together.conf_int().loc[names], alone.conf_int())
    assert len(together.pairwise("q0.5")) == 3


def test_quantiles_of_many_small_or_absent_domains(rows):
    rows = rows.assign(y=rows["y"][:700].mask(rows["site"] == 3), w=1 + rows["z"])
    survey = ppistat.Design(clusters="c_hat", weights="w")
    with pytest.warns(ppistat.PPIWarning, match="no labeled row|Fewer than 3"):
        results = ppi_quantile("y", data=rows, predictor="y_hat", by="site", survey=survey).fit(
            "auto"
        )
    table = results.tidy().set_index("term")
    assert table.loc["site[3]"].isna().all() and table.drop("site[3]")["estimate"].notna().all()
    assert "no labels" in str(results.summary())
