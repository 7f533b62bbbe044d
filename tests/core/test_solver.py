import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from ppistat import PPI, PPIError, ppi_glm, ppi_logit, ppi_poisson
from tests.helpers import OUTCOMES, algorithms_1_and_2, close, simulate, split


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson", "gamma"])
@pytest.mark.parametrize("method", ["ppi", "ppi++", "auto"])
def test_badly_scaled_columns_fit_like_well_scaled_ones(rows, family, method):
    rows = rows.assign(tiny=rows.x * 1e-6, huge=rows.t * 1e9, since=np.floor(rows.z * 20))
    rows["year"] = rows.since + 2000
    y = OUTCOMES[family]
    bad, good = (
        ppi_glm(f"{y} ~ {right}", *split(rows), f"{y}_hat", family=family).fit(method)
        for right in ("tiny + huge + year + I(year**2)", "x + t + since + I(since**2)")
    )
    for name in ("params", "bse"):
        scaled = getattr(bad, name).iloc[[1, 2, 4]] * [1e-6, 1e9, 1]
        np.testing.assert_allclose(scaled, getattr(good, name).iloc[[1, 2, 4]], rtol=1e-7)
    close(bad.predict(rows), good.predict(rows))


@given(power=st.integers(-9, 9), family=st.sampled_from(["gaussian", "gamma", "inverse_gaussian"]))
def test_the_outcome_s_units_do_not_matter(power, family):
    rows = simulate(600)
    scaled = rows.assign(pos=rows.pos * 10.0**power, pos_hat=rows.pos_hat * 10.0**power)
    one, other = (
        ppi_glm("pos ~ x", *split(r), "pos_hat", family=family).fit() for r in (rows, scaled)
    )
    close(one.tvalues, other.tvalues)


def test_many_blocks_with_a_warm_start_reach_the_same_root():
    rng = np.random.default_rng(1)
    X = np.column_stack(
        [np.ones(450_000), np.sort(rng.normal(size=450_000)), rng.normal(size=(450_000, 2))]
    )
    X[:500] = X[rng.choice(len(X), 500)]
    f = special.expit(X @ [0.2, 1, -0.5, 0] + rng.normal(size=len(X)))
    y = rng.binomial(1, f[:500])
    results = PPI(y, X[:500], f[:500], X[500:], f[500:], family="binomial").fit()
    theta, *_, cov = algorithms_1_and_2(
        lambda t, X, y: X * (y - special.expit(X @ t))[:, None], X, y, f, results.params.to_numpy()
    )
    close(results.params, theta, 1e-11)
    close(results.cov_params(), cov)


@pytest.mark.parametrize("method", ["classical", "ppi", "ppi++", "auto"])
def test_separation_is_an_error(rows, method):
    rows["b"] = rows["b_hat"] = (rows.x > 0).astype(float)
    with pytest.raises(PPIError, match="no root.*separation"):
        ppi_logit("b ~ x", *split(rows), "b_hat").fit(method)


@pytest.mark.parametrize(
    ("model", "y", "value"), [(ppi_logit, "b", 1), (ppi_logit, "b", 0), (ppi_poisson, "k", 0)]
)
def test_a_level_whose_outcomes_are_all_equal_is_named(rows, model, y, value):
    rows.loc[rows.g == "west", y] = value
    with pytest.raises(PPIError, match=r"g\[T.west\].*separation"):
        model(f"{y} ~ x + g", *split(rows), f"{y}_hat").fit("classical")


def test_a_rectified_share_below_zero_has_no_root_but_auto_has():
    y = np.r_[1.0, np.zeros(39)]
    model = PPI(
        y,
        np.ones(40),
        np.r_[np.ones(6), np.zeros(34)],
        np.ones(400),
        np.arange(400) < 20,
        "binomial",
    )
    with pytest.raises(PPIError, match="rectified equation has no root.*auto"):
        model.fit()
    assert np.isfinite(model.fit("auto").bse).all()
