"""`margins`, and what statsmodels' users type."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib import pyplot
from statsmodels.iolib.summary2 import summary_col

import ppistat
from ppistat import (
    Design,
    PPIError,
    PPIWarning,
    ppi_glm,
    ppi_logit,
    ppi_mean,
    ppi_ols,
    side_by_side,
)
from tests.helpers import close, same_fit, simulate, split
from validation import margins

ROWS = simulate(900).assign(treat=lambda d: d["site"] % 2, w=lambda d: 1 + 3 * (d["x"] > 0))
PARTS = split(ROWS, 400)
TERMS = ["x", "I(x ** 2)", "np.log(t)", "x:t", "g", "C(g, Sum):z", "treat", "x:treat"]
TERMS += ["cr(t, df=3):z", "center(z)", "C(treat):z"]


def by_differences(results, rows, weights=None):
    def gap(name, low, high, distance=1):
        change = results.predict(rows.assign(**{name: high})) - results.predict(
            rows.assign(**{name: low})
        )
        return np.average(change / distance, weights=weights)

    inside = {
        name: np.clip([rows[name] - 1e-6, rows[name] + 1e-6], ROWS[name].min(), ROWS[name].max())
        for name in "xzt"
    }
    slopes = {name: gap(name, *ends, ends[1] - ends[0]) for name, ends in inside.items()}
    levels = {f"g[T.{level}]": gap("g", "north", level) for level in ("south", "west")}
    return pd.Series(slopes | levels | dict.fromkeys(["treat", "treat[T.1]"], gap("treat", 0, 1)))


@settings(max_examples=15)
@given(st.lists(st.sampled_from(TERMS), min_size=1, max_size=3, unique=True), st.booleans())
def test_margins_are_differences_of_predict(terms, weighted):
    survey = Design(weights="w") if weighted else None
    try:
        results = ppi_logit(f"b ~ {' + '.join(terms)}", *PARTS, "b_hat", survey=survey).fit()
    except PPIError as error:
        assert "collinear" in str(error)
        return
    found = results.margins().params
    expected = by_differences(results, ROWS, ROWS["w"] if weighted else None)
    close(found, expected[found.index], 1e-6)


def test_margins_have_the_delta_method_s_errors_and_those_of_the_covariates():
    model = ppi_ols("y ~ x * treat", *PARTS, "y_hat")
    slopes = np.array([0, 0, 1, ROWS["x"].mean()])
    for target, share in (("finite", 0), ("superpopulation", 1)):
        results = model.fit(target=target)
        spread = share * results.params["x:treat"] ** 2 * ROWS["x"].var(ddof=0) / 900
        close(results.margins("treat").bse ** 2, [slopes @ results.cov_params() @ slopes + spread])


def test_margins_by_groups_at_values_and_at_a_spline_s_ends(tmp_path):
    PARTS[1].to_parquet(tmp_path / "rows.parquet", row_group_size=200)
    results = ppi_logit(
        "b ~ x * g + bs(z, df=3)", PARTS[0], tmp_path / "rows.parquet", "b_hat"
    ).fit()
    found, west = results.margins("x", by="g", at={"z": [0.2, 0.6]}), ROWS.query("g == 'west'")
    close(found.params["x:z=0.6:west"], by_differences(results, west.assign(z=0.6))["x"], 1e-6)
    assert len(found.pairwise("x:z=0.2")) == 3 and np.isfinite(results.margins("z").bse).all()
    for options, message in [
        ({"variables": "xx"}, "no variable"),
        ({"at": "mean"}, "takes a dict"),
    ]:
        with pytest.raises(PPIError, match=message):
            results.margins(**options)
    with pytest.raises(PPIError, match="changes in jumps"):
        ppi_ols("y ~ I(x > 0)", *PARTS, "y_hat").fit().margins()


def test_a_design_s_labels_stand_for_all_rows():
    results = ppi_logit("b ~ x", ROWS, design=Design(weights="w")).fit("classical")
    close(results.margins().params, [by_differences(results, ROWS, ROWS["w"])["x"]], 1e-6)


def test_margins_average_over_the_true_covariate():
    found = pd.DataFrame(
        [
            row
            for k in range(30)
            for row in margins.effects(np.random.default_rng(k), "predicted covariate")
        ]
    )
    errors = found.groupby("term")["error"]
    assert found["covered"].mean() > 0.86 and (errors.mean().abs() < 3 * errors.sem()).all()


@pytest.mark.parametrize(
    "options",
    [
        {"at": "median"},
        {"at": "mean", "atexog": {1: 0.5}},
        {"atexog": {2: 1}},
        {"count": True, "dummy": True},
    ],
    ids=str,
)
def test_get_margeff_is_statsmodels(options):
    formula = "b ~ x + treat + site"
    ours, theirs = ppi_logit(formula, ROWS).fit("classical"), smf.logit(formula, ROWS).fit(disp=0)
    close(ours.get_margeff(**options).margeff, theirs.get_margeff(**options).margeff, 1e-6)


def test_get_margeff_warns_only_where_columns_are_no_variables():
    for formula, name in [
        ("b ~ x * treat", "'treat', 'x'"),
        ("b ~ g", "'g'"),
        ("b ~ np.log(t)", "'t'"),
    ]:
        with pytest.warns(PPIWarning, match=f"effects of {name}. For those, use results.margins"):
            ppi_logit(formula, *PARTS, "b_hat").fit().get_margeff()
    results = ppi_ols("y ~ x + g", *PARTS, "y_hat").fit()
    effects = results.margins().params
    close(results.get_margeff().margeff[effects.index], effects, 1e-6)


@pytest.mark.parametrize("cov_type", ["HC0", "hc1"])
def test_with_labels_alone_the_habits_give_statsmodels_numbers(cov_type):
    ours = ppi_ols("y ~ x + g", ROWS, subset=ROWS["z"] > 0.3).fit(
        "classical", cov_type=cov_type, disp=0
    )
    theirs = smf.ols("y ~ x + g", ROWS, subset=ROWS["z"] > 0.3).fit(cov_type=cov_type.upper())
    close(*(each.f_test("x = 0.6, g[T.west] = 0").fvalue for each in (ours, theirs)))
    pd.testing.assert_frame_equal(
        *(each.t_test_pairwise("g").result_frame for each in (ours, theirs)), check_dtype=False
    )
    pd.testing.assert_frame_equal(*(each.summary2().tables[1] for each in (ours, theirs)))
    for name in ("fittedvalues", "resid"):
        pd.testing.assert_series_equal(getattr(ours, name), getattr(theirs, name))


def test_a_subset_is_a_domain_of_the_design():
    given = {
        "population": ROWS,
        "predictor": "y_hat",
        "design": Design(clusters="site", weights="v"),
    }
    labeled = ROWS[ROWS["site"] < 20].assign(v=3.0)
    domains = ppi_mean("y", labeled, by="g", **given).fit()
    part = ppi_mean("y", labeled, subset="g == 'west'", **given).fit()
    close([*part.params, *part.bse], [domains.params["west"], domains.bse["west"]])
    same_fit(
        ppi_ols("y ~ x", *PARTS, "y_hat", subset=ROWS["z"] > 0.5).fit("auto"),
        ppi_ols("y ~ x", *(each.query("z > 0.5") for each in PARTS), "y_hat").fit("auto"),
    )
    for subset, message in [
        ("y > 0", "all rows have"),
        ([1, 2], "true or false"),
        ("z > 2", "no row"),
    ]:
        with pytest.raises(PPIError, match=message):
            ppi_ols("y ~ x", *PARTS, "y_hat", subset=subset)


def test_links_ratios_and_what_has_no_meaning():
    probit = ppi_glm("b ~ x", *PARTS, "b_hat", family=ppistat.families.Binomial("probit")).fit()
    for options in ({"family": "probit"}, {"family": "binomial", "link": "probit"}):
        same_fit(ppi_glm("b ~ x", *PARTS, "b_hat", **options).fit(), probit)
    ratios = probit.tidy(exponentiate=True)
    close(ratios[["conf_low", "conf_high"]], np.exp(probit.conf_int()))
    close(ratios["std_error"], probit.bse)
    for name, reason in [
        ("llf", "no likelihood"),
        ("aic", "no likelihood"),
        ("rsquared", "no outcome"),
    ]:
        with pytest.raises(AttributeError, match=reason):
            getattr(probit, name)
    assert not hasattr(ppi_mean("y", ROWS).fit("classical"), "resid")
    with pytest.warns(PPIWarning, match="gives 5% intervals. For 95% ones, give alpha=0.05"):
        probit.conf_int(0.95)


def test_fits_go_side_by_side_and_names_stay_text():
    parts = [part.replace({"g": {"west": "<b>5% | $_"}}) for part in PARTS]
    fits = {
        "A & B": ppi_ols("y ~ x", *parts, "y_hat").fit(),
        "full": ppi_ols("y ~ x + g", *parts, "y_hat").fit("auto"),
    }
    table, slope = side_by_side(fits, stars=True), fits["A & B"].params["x"]
    for text in (
        str(table),
        table.as_latex(),
        table.as_html(),
        table.as_markdown(),
        table.as_csv(),
    ):
        assert all(
            each in text.replace("\\*", "*") for each in (f"{slope:.3f}***", "400", "900", "auto")
        )
    assert "<b>" not in table.as_html() + table.as_markdown() and r"A \& B" in table.as_latex()
    rows = [line for line in table.as_markdown().splitlines() if line.startswith("|")]
    assert {line.replace(r"\|", "").count("|") for line in rows} == {4}
    assert "Labels (n)" in str(summary_col(list(fits.values())))


def test_a_predicted_covariate_is_plotted_against_its_own_prediction():
    figure = ppi_ols("x ~ y", *PARTS, {"y": "y_hat"}).fit().plot("predictions")
    (ax,) = figure.axes
    close(ax.collections[0].get_offsets(), PARTS[0][["y_hat", "y"]])
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Prediction from 'y_hat'", "y")
    pyplot.close(figure)


@pytest.mark.parametrize("term", ["I(1 * (x > 0.3))", "np.floor(x)", "np.sqrt(site)"])
def test_a_term_without_a_slope_is_refused(term):
    with pytest.raises(PPIError, match="jumps or is infinitely steep"):
        ppi_ols(f"y ~ {term}", *PARTS, "y_hat").fit().margins()


@pytest.mark.parametrize("at", [{"x": "mean"}, {"x": []}, {"g": "nowhere"}])
def test_a_bad_setting_is_blamed_on_at(at):
    with pytest.raises(PPIError, match="at= gives"):
        ppi_ols("y ~ x + g", *PARTS, "y_hat").fit().margins(at=at)


def test_every_listed_attribute_can_be_read():
    results = ppi_ols("y ~ x", *PARTS, "y_hat").fit()
    assert "aic" not in dir(results)
    assert all(hasattr(results, name) for name in dir(results))


def test_summary2_shows_the_outcome_under_another_name(labeled, unlabeled):
    summary = ppi_ols("y ~ x", labeled, unlabeled, "y_hat").fit().summary2(yname="Income")
    assert summary.tables[0].iloc[0, 1] == "Income"
