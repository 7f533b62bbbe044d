import numpy as np
import pytest
from scipy import stats

import ppistat
from ppistat import PPI, ppi_ols, ppi_quantile
from ppistat.core.satterthwaite import Noise, blended
from tests.helpers import close, simulate, split

ROWS = simulate().assign(g=lambda d: d.g.where(d.index % 70 > 0, "zzz"))


def test_a_contrast_s_df_are_those_of_its_own_terms():
    rng = np.random.default_rng(0)
    terms, contrasts = rng.standard_t(5, (80, 4)) @ rng.normal(size=(4, 4)), rng.normal(size=(6, 4))
    noise = Noise.of([[terms]], terms.T @ terms, np.full(4, 1e9))
    squares = (terms @ contrasts.T) ** 2
    expected = 2 * squares.sum(axis=0) ** 2 / (80 * squares.var(axis=0))
    close(noise.df(contrasts), expected)
    close(noise.joint_df(contrasts[:1]), expected[0])
    close(noise.joint_df(rng.normal(size=(3, 3)) @ contrasts[:3]), noise.joint_df(contrasts[:3]))


def test_normal_terms_have_the_wishart_s_df():
    terms = np.random.default_rng(0).normal(size=(20_000, 3))
    noise = Noise.of([[terms]], terms.T @ terms, np.full(3, 1e9))
    assert noise.joint_df(np.eye(3)) == pytest.approx(20_000, rel=0.03)


def test_without_moments_a_parameter_counts_by_its_part_of_the_variance():
    df = blended(np.array([[1.0, 0], [1, -1], [1, -0.01]]), np.ones(2), np.array([100.0, 4]))
    close(df, [100, (2 / (0.1 + 0.5)) ** 2, 100], 1e-3)


def test_a_rare_level_does_not_set_the_df_of_the_others(tmp_path):
    results = ppi_ols("y ~ x + g", *split(ROWS), "y_hat").fit("auto")
    results.save(tmp_path / "fit.json")
    assert results.df_resid < 12
    at_reference = results.get_prediction({"x": [0.0], "g": ["north"]}).conf_int()
    close(at_reference, results.conf_int().loc[["Intercept"]])
    close(results.get_margeff().conf_int().loc["x"], results.conf_int().loc["x"], 1e-7)
    for each in (results, ppistat.load(tmp_path / "fit.json")):
        assert each.t_test("g[T.south] = g[T.west]").df_denom > 50
        assert each.wald_test("g[T.south] = 0, x = 0", use_f=True).df_denom > 50


@pytest.mark.parametrize("positives", [0, 1, 3, 8, 197, 200])
def test_a_share_s_t_p_and_interval_agree(positives):
    y = 1.0 * (np.arange(200) < positives)
    results = PPI(y, None, 0 * y, None, np.zeros(800)).fit("auto")
    row = results.tidy().iloc[0]
    assert (row.p_value < 0.05) == (row.conf_low > 0) == (row.statistic > 2.5)
    for edge in (edge for edge in (row.conf_low, row.conf_high) if 0 < edge < 1):
        test = results.t_test(([[1]], [edge]))
        assert test.pvalue == pytest.approx(0.05) and 1.96 < abs(test.tvalue[0]) < 2.6


def test_a_quantile_s_t_goes_with_its_p():
    rows = ROWS.assign(y=ROWS.y - ROWS.y.median() + 0.1, y_hat=ROWS.y_hat - ROWS.y.median())
    row = ppi_quantile("y", *split(rows), "y_hat").fit("auto").tidy().iloc[0]
    close(2 * stats.t.sf(abs(row.statistic), row.df), row.p_value)
    assert 1e-6 < row.p_value < 0.9
