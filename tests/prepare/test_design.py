"""Designs against formulas written out. tests/validation holds the comparison with R's survey."""

import numpy as np
import pandas as pd
import pytest

from ppistat import Design, PPIError, PPIWarning, ppi_mean, ppi_ols, ppi_ratio, ppi_total
from tests.helpers import close, same_fit, simulate

FRAME = simulate(3000)
SIZES = FRAME.g.value_counts()
STRATIFIED = Design(strata="g", fpc="fpc")


@pytest.fixture
def sample():
    parts = [
        FRAME[FRAME.g == g].sample(n, random_state=n)
        for g, n in zip(SIZES.index, (40, 80, 160), strict=True)
    ]
    rows = pd.concat(parts).sample(frac=1, random_state=0)
    return rows.assign(fpc=rows.g.map(SIZES), w=rows.g.map(SIZES / rows.g.value_counts()))


def total(sample, design=STRATIFIED, **arguments):
    return ppi_total("y", sample, population=FRAME, predictor="y_hat", design=design, **arguments)


def stratified_variance(sample, values):
    groups = values.groupby(sample.g)
    return (SIZES**2 * (1 - groups.size() / SIZES) * groups.var() / groups.size()).sum()


def test_the_difference_estimator(sample):
    results, delta = total(sample).fit(), sample.y - sample.y_hat
    close(results.params, [FRAME.y_hat.sum() + sample.w @ delta])
    close(results.bse**2, [stratified_variance(sample, delta)])
    glance = results.glance().iloc[0]
    assert (results.df_resid, results.cov_type, glance["target"]) == (277, "design", "finite")
    close(
        glance["gain"], stratified_variance(sample, sample.y) / stratified_variance(sample, delta)
    )
    assert f"{glance['design_effect']:.2f}" in str(results.summary())


def test_calibrated_is_greg_with_g_weights(sample):
    Z, w = np.column_stack([np.ones(280), sample.y_hat]), sample.w.to_numpy()
    g = 1 + Z @ np.linalg.solve((Z.T * w) @ Z, [3000, FRAME.y_hat.sum()] - w @ Z)
    residuals = sample.y - Z @ np.linalg.solve((Z.T * w) @ Z, (Z.T * w) @ sample.y.to_numpy())
    results = total(sample).fit("calibrated")
    close(results.params, [(w * g) @ sample.y])
    close(results.bse**2, [stratified_variance(sample, g * residuals)])


def test_a_ratio_is_the_total_over_the_known_denominator(sample):
    ratio = ppi_ratio(
        "y", sample, population=FRAME, predictor="y_hat", denominator="t", design=STRATIFIED
    )
    close(ratio.fit().conf_int(), total(sample).fit().conf_int() / FRAME.t.sum())


def test_a_superpopulation_adds_v1(sample):
    finite, wider = total(sample).fit(), total(sample).fit(target="superpopulation")
    close(wider.cov_params(), finite.cov_params() + wider.V1 / 3000)


def test_every_way_to_say_a_design_agrees(sample):
    expected = total(sample).fit()
    sample = sample.assign(p=1 / sample.w, id=sample.groupby("g").cumcount().astype(str)).set_axis(
        [0] * 280
    )
    for design in (
        Design(strata="g", fpc="p"),
        Design(strata="g", weights="w", fpc="fpc"),
        Design(strata="g", clusters="id", probs="p", fpc="fpc"),
    ):
        same_fit(total(sample, design).fit(), expected)
    same_fit(total(sample.astype({"g": "category"}).sort_values("y")).fit(), expected)
    data = pd.concat([FRAME.drop(FRAME.index[FRAME.x.isin(sample.x)]).drop(columns="y"), sample])
    same_fit(ppi_total("y", data=data, predictor="y_hat", design=STRATIFIED).fit(), expected)


@pytest.mark.parametrize("method", ["ppi", "ppi++", "calibrated", "auto"])
def test_a_shift_leaves_the_error_of_a_mean_unchanged(sample, method):
    sample["w"] *= np.random.default_rng(0).uniform(0.6, 1.5, 280)
    fits = []
    for shift in (0, 1000):
        a, b = (rows.assign(y=rows.y + shift, y_hat=rows.y_hat + shift) for rows in (sample, FRAME))
        fits.append(
            ppi_mean("y", a, population=b, predictor="y_hat", design=Design(weights="w")).fit(
                method
            )
        )
    close(fits[1].bse, fits[0].bse)
    close(fits[1].params - 1000, fits[0].params)


def test_domains_keep_the_whole_design_and_add_up(sample):
    results = total(sample, by="c_hat").fit()
    within = (sample.y - sample.y_hat) * (sample.c_hat == "low")
    close(results.bse["low"] ** 2, stratified_variance(sample, within))
    whole, summed = total(sample).fit(), results.t_test("high + low + mid")
    close([summed.effect[0], summed.sd[0]], [whole.params.iloc[0], whole.bse.iloc[0]])


def test_domain_means_are_a_regression_on_the_domains(sample):
    arguments = {"labeled": sample, "population": FRAME, "predictor": "y_hat", "design": STRATIFIED}
    means = ppi_mean("y", by=["c_hat", "g"], **arguments).fit("calibrated")
    regression = ppi_ols("y ~ 0 + g:c_hat", **arguments).fit("calibrated")
    assert means.params.index[1] == "high:south"
    close(means.params, regression.params)
    close(means.cov_params(), regression.cov_params())


def test_a_domain_without_labels_is_reported(sample):
    frame = FRAME.assign(
        c_hat=FRAME.c_hat.where(FRAME.index.isin(sample.index) | (FRAME.x < 2), "far")
    )
    with pytest.warns(PPIWarning, match="Domain 'far' has no labeled row"):
        results = ppi_mean(
            "y", sample, population=frame, predictor="y_hat", by="c_hat", design=STRATIFIED
        ).fit()
    assert results.params.isna().tolist() == [True, False, False, False]
    assert "no labels" in str(results.summary()) and results.wald_test("high = low").pvalue < 0.01
    with pytest.raises(PPIError, match="'far' has no label"):
        results.t_test("far = low")


def test_too_many_domains_are_refused():
    rows = simulate(6000)
    with pytest.raises(PPIError, match="limit is 5,000"):
        ppi_mean("y", rows[:50], rows[50:], "y_hat", by="x")


@pytest.mark.parametrize(
    ("column", "value", "design", "message"),
    [
        ("w", -2, Design(weights="w"), "weight 'w' is -2 in row"),
        ("w", np.nan, Design(weights="w"), "weight 'w' is missing in row"),
        ("z", 1.5, Design(probs="z"), "probability 'z' is 1.5 in row"),
        ("fpc", 5000, STRATIFIED, "'fpc' varies within stratum"),
        ("g", "east", STRATIFIED, "Only one unit was sampled in stratum 'east'"),
        ("g", None, STRATIFIED, "'g' is missing in row"),
        ("w", 1, Design(weights="ww"), "Did you mean 'w'"),
    ],
)
def test_a_bad_design_value_is_named(sample, column, value, design, message):
    sample.loc[sample.index[5], column] = value
    with pytest.raises(PPIError, match=message):
        total(sample, design)


def test_a_bad_design_is_named(sample):
    with pytest.raises(PPIError, match="is 100 in stratum '.*' of 'g', below the 160"):
        total(sample.assign(fpc=100))
    with pytest.raises(PPIError, match="Stratum 'west' of 'g' has no labeled row"):
        total(sample[sample.g != "west"])
    with pytest.warns(PPIWarning, match="weights sum to 300, but there are 3,000"):
        total(sample.assign(w=sample.w / 10), Design(weights="w"))
    with pytest.raises(PPIError, match="ignores the design"):
        total(sample).fit(cov_type="plugin")
    with pytest.raises(PPIError, match="takes a column name"):
        Design(weights=sample.w)
    with pytest.raises(PPIError, match="2 stage.*1 fpc"):
        Design(clusters=["a", "b"], fpc="c")
