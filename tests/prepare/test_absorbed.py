"""Absorbed fixed effects, against dummies and against their equation written out."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from sklearn.linear_model import LinearRegression

from ppistat import CrossFit, Design, PPIError, PPIWarning, ppi_logit, ppi_ols, ppi_poisson
from ppistat.tables import passes
from tests.helpers import close, covers, same_fit, split


def panel(seed, size=3000, firms=150):
    """The firms' effects go with x, and the predictions miss a part of them."""
    rng = np.random.default_rng(seed)
    firm, year = rng.integers(firms, size=size), rng.integers(6, size=size)
    effect, missed, hidden = (
        rng.normal(size=firms)[firm],
        rng.normal(size=firms)[firm],
        rng.normal(size=size),
    )
    x, z = 0.5 * effect + 0.1 * year + rng.uniform(-1, 1, size), rng.integers(2, size=size)
    mean = 0.5 * x - 0.3 * z + effect + hidden
    return pd.DataFrame(
        {
            "firm": [f"f{each}" for each in firm],
            "year": year,
            "x": x,
            "z": z,
            "t": (exposure := rng.uniform(0.5, 2, size)),
            "site": rng.integers(40, size=size),
            "y": mean + np.sin(year) + 0.5 * rng.normal(size=size),
            "y_hat": 1 + 0.8 * mean - 0.2 * x + 0.5 * missed,
            "k": rng.poisson(exposure * np.exp(1 + 0.5 * x - 0.3 * z + 0.4 * (effect + hidden))),
            "k_hat": exposure * np.exp(1.2 + 0.4 * mean + 0.2 * missed),
        }
    )


@pytest.fixture(scope="module")
def rows():
    return panel(0, 1500, 40)


@pytest.mark.parametrize("method", ["classical", "ppi", "calibrated"])
@pytest.mark.parametrize(
    ("absorbed", "dummies"), [("firm + year", "firm + C(year)"), ("z^year", "C(z):C(year)")]
)
def test_with_every_row_labeled_it_is_the_fit_with_dummies(rows, method, absorbed, dummies):
    model = ppi_ols(f"y ~ x + C(site % 3) | {absorbed}", data=rows, predictor="y_hat", offset="t")
    theirs = smf.ols(f"I(y - t) ~ x + C(site % 3) + {dummies}", rows)
    clustered = {"cov_type": "cluster", "cov_kwds": {"groups": rows.site}}
    for ours, fit in (
        (model.fit(method, cov_type="plugin"), theirs.fit(cov_type="HC0")),
        (model.fit(method, **clustered), theirs.fit(**clustered)),
    ):
        close(ours.params, fit.params[ours.params.index])
        close(ours.bse, fit.bse[ours.params.index])


def test_poisson_with_every_row_labeled_is_the_fit_with_dummies(rows):
    ours = ppi_poisson("k ~ x + z | firm", data=rows, predictor="k_hat", exposure="t").fit()
    theirs = smf.poisson("k ~ x + z + firm", rows, exposure=rows.t).fit(disp=0, cov_type="HC0")
    close(ours.params, theirs.params[["x", "z"]])
    close(ours.bse, theirs.bse[["x", "z"]])


def test_effects_within_clusters_cost_no_degrees_of_freedom(rows):
    within = rows[["y", "x"]] - rows.groupby("firm")[["y", "x"]].transform("mean")
    options = {"cov_type": "cluster", "cov_kwds": {"groups": rows.firm}}
    ours = ppi_ols("y ~ x | firm", data=rows, predictor="y_hat").fit(**options)
    close(ours.bse, smf.ols("y ~ x", within).fit(**options).bse["x"])


def test_the_labels_alone_are_demeaned_among_themselves(rows):
    ours = ppi_ols("y ~ x | firm + year", *split(rows), "y_hat").fit("classical")
    close(ours.params, smf.ols("y ~ x + firm + C(year)", rows[:300]).fit().params["x"])


def test_survey_weights_enter_the_demeaning(rows):
    ours = ppi_ols("y ~ x | firm + year", data=rows, predictor="y_hat", survey=Design(weights="t"))
    close(
        ours.fit().params, smf.wls("y ~ x + firm + C(year)", rows, weights=rows.t).fit().params["x"]
    )


def test_exact_predictions_give_the_slopes_of_all_rows_with_few_labels():
    rows = panel(1)
    shifted = rows.assign(y_hat=rows.y + 7)
    ours = ppi_ols("y ~ x + z | firm + year", *split(shifted, 100), lambda d: d.y_hat)
    close(ours.fit().params, smf.ols("y ~ x + z + firm + C(year)", rows).fit().params[["x", "z"]])


@pytest.mark.parametrize(
    ("model", "formula"), [(ppi_ols, "y ~ x + z | firm + year"), (ppi_poisson, "k ~ x + z | firm")]
)
def test_any_form_and_order_of_the_rows_gives_one_fit(rows, model, formula, tmp_path, monkeypatch):
    predictor = f"{formula[0]}_hat"
    expected = model(formula, *split(rows), predictor).fit("auto")
    together = pd.concat(split(rows)).sample(frac=1, random_state=0)
    same_fit(model(formula, data=together, predictor=predictor).fit("auto"), expected, 1e-7)
    monkeypatch.setattr(passes, "_HELD_BYTES", 0)
    rows.to_parquet(tmp_path / "all.parquet")
    streamed = model(formula, rows[:300], population=tmp_path / "all.parquet", predictor=predictor)
    same_fit(streamed.fit("auto"), expected, 1e-7)


def test_learners_and_designs_go_with_it(rows):
    learner = CrossFit(LinearRegression(), features=["x", "y_hat"])
    truth = smf.ols("y ~ x + firm + C(year)", rows).fit().params["x"]
    model = ppi_ols("y ~ x | firm + year", *split(rows), learner, design=Design(strata="year"))
    results = model.fit("auto")
    assert covers(results, truth) and results.effective_n["x"] > 600


@pytest.mark.parametrize(
    ("model", "formula", "given"),
    [
        (ppi_ols, "y ~ x + z | firm + year", {}),
        (ppi_poisson, "k ~ x + z | firm", {"exposure": "t"}),
    ],
)
def test_intervals_cover_though_many_levels_have_no_label(model, formula, given):
    fits = (
        model(formula, *split(panel(seed), 250), f"{formula[0]}_hat", **given).fit()
        for seed in range(60)
    )
    assert np.mean([covers(fit, np.array([0.5, -0.3])) for fit in fits]) > 0.9


def test_what_cannot_be_absorbed_is_refused_by_name(rows):
    parts = split(rows.assign(size=rows.firm.str.len(), b=rows.z))
    for attempt, message in [
        (lambda: ppi_logit("b ~ x | firm", *parts, "z"), r"not with Binomial.*\+ C\(firm\)"),
        (lambda: ppi_poisson("k ~ x | firm + year", *parts, "k_hat"), r"one factor.*C\(year\)"),
        (lambda: ppi_ols("y ~ x | firm", *parts, {"y": "y_hat", "x": "t"}), "predicted covariates"),
        (lambda: ppi_ols("y ~ x + size | firm", *parts, "y_hat"), "'size' does not vary within"),
        (lambda: ppi_ols("y ~ 1 | firm", *parts, "y_hat"), "no covariate"),
        (lambda: ppi_ols("y ~ x | np.log(t)", *parts, "y_hat"), "Compute it as a column"),
        (lambda: ppi_ols("y ~ x | frim", *parts, "y_hat"), "Did you mean 'firm'"),
        (lambda: ppi_ols("y ~ x | firm", *parts, "y_hat").fit().predict(), "absorbed effects"),
        (
            lambda: ppi_ols("y ~ x | firm", *split(rows, 20), "y_hat").fit("classical"),
            "share a level",
        ),
    ]:
        with pytest.raises(PPIError, match=message):
            attempt()


def test_a_bar_inside_brackets_stays_a_bitwise_or(rows):
    ours = ppi_ols("y ~ I(z | year)", *split(rows), "y_hat").fit()
    either = rows.assign(e=rows.z | rows.year)
    close(ours.params, ppi_ols("y ~ e", *split(either), "y_hat").fit().params)
    with pytest.warns(PPIWarning, match="random effects are not offered"):
        ppi_ols("y ~ x + (1 | year)", *split(rows), "y_hat")
