import re
import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

from ppistat import (
    Design,
    PPIError,
    load,
    ppi_bradley_terry,
    ppi_glm,
    ppi_logit,
    ppi_mean,
    ppi_metrics,
    ppi_ols,
    ppi_poisson,
    ppi_quantile,
    ppi_quantreg,
    ppi_statistic,
    ppi_total,
    side_by_side,
)
from tests.helpers import close, split


@pytest.fixture
def results(labeled, unlabeled):
    return ppi_ols("y ~ x + z + g", labeled, unlabeled, "y_hat").fit()


def drawn(figure):
    """By series: each line's estimate and bounds, from the top down."""
    ax = figure.axes[0]
    points = [line for line in ax.lines if not line.get_label().startswith("_")]
    return {
        line.get_label(): np.column_stack(
            [line.get_xdata(), [segment[:, 0] for segment in bars.get_segments()]]
        )
        for line, bars in zip(points, ax.collections, strict=True)
    }


def names(figure):
    return [text.get_text() for text in figure.axes[0].get_yticklabels()]


def guides(figure):
    return [line.get_xdata()[0] for line in figure.axes[0].lines if line.get_label()[0] == "_"]


def table(fit, alpha=0.05):
    return np.column_stack([fit.params, fit.conf_int(alpha)])


def test_slopes_share_one_axis_and_one_zero_line(results):
    figure = results.plot(alpha=0.1)
    assert len(figure.axes) == 1 and guides(figure) == [0]
    assert names(figure) == ["g: south vs north", "g: west vs north", "x", "z"]
    close(drawn(figure)["Labels and predictions"], table(results, 0.1)[1:])
    close(drawn(figure)["Labels alone"], table(results.model.fit("classical"), 0.1)[1:])


def test_terms_are_chosen_renamed_and_sorted(results):
    assert names(results.plot(terms=["z", "Intercept", "g"])) == [
        "z",
        "Intercept",
        "g: south vs north",
        "g: west vs north",
    ]
    assert names(results.plot(terms={"g": "Region", "x": "Dose"}))[1:] == [
        "Region: west vs north",
        "Dose",
    ]
    figure = results.plot(sort=True, labels_alone=False)
    (values,) = drawn(figure).values()
    close(values[:, 0], np.sort(results.params[1:])[::-1])
    assert names(results.plot(sort="ascending")) == names(figure)[::-1]
    with pytest.raises(PPIError, match="no estimate of 'xx'"):
        results.plot(terms="xx")


def test_names_keep_levels_and_say_what_they_are_against(rows):
    rows = rows.assign(sex=np.where(rows["z"] > 0.5, "m", "f"))
    fit = ppi_ols("y ~ C(sex, Treatment('m')) * x", *split(rows), "y_hat").fit()
    assert names(fit.plot()) == ["sex: f vs m", "x", "(sex = f) × x"]
    assert names(fit.plot(terms={"sex": "Sex"})) == ["Sex: f vs m"]
    assert names(fit.plot(terms={fit.params.index[1]: "Women"})) == ["Women"]
    assert names(fit.plot(terms="C(sex,Treatment('m'))")) == ["sex: f vs m"]
    versions = ppi_ols("y ~ g", *split(rows.assign(g=rows["g"] + "[v2]")), "y_hat").fit()
    shown = names(versions.plot(terms={"g[T.west[v2]]": "West", "g": "G"}))
    assert shown == ["West", "G: south[v2] vs north[v2]"]
    classes = ppi_glm("c ~ sex", *split(rows), "c_hat", family="multinomial").fit()
    assert names(classes.plot()) == ["low: sex = m", "mid: sex = m"]


def test_a_table_takes_the_same_terms(results, labeled, unlabeled):
    other = ppi_ols("y ~ x", labeled, unlabeled, "y_hat").fit()
    made = side_by_side([results, other], terms={"x": "Dose", "g": "Region"})
    rows = [line.split(",") for line in made.as_csv().splitlines()[1:7:2]]
    assert [row[0] for row in rows] == ["Dose", "Region: south vs north", "Region: west vs north"]
    assert rows[0][1:] == [f"{fit.params['x']:.3f}" for fit in (results, other)] and not rows[1][2]
    assert re.search(r"\\midrule\n\\textbf.Outcome", made.as_latex())
    with pytest.raises(PPIError, match="no estimate of 'w'"):
        side_by_side([results, other], terms="w")


def test_odds_ratios_stand_around_one(labeled, unlabeled, results):
    labeled = labeled.assign(b=labeled["b"].map({0: "no", 1: "yes"}))
    fit = ppi_logit("b ~ x", labeled, unlabeled, "b_hat").fit()
    figure = fit.plot(exponentiate=True)
    close(drawn(figure)["Labels and predictions"], np.exp(table(fit)[1:]))
    assert guides(figure) == [1] and figure.axes[0].get_xlabel().startswith("Odds ratio of b\n")
    with pytest.raises(PPIError, match="logit or log link"):
        results.plot(exponentiate=True)


@pytest.mark.parametrize(
    ("function", "what", "options", "words"),
    [
        (ppi_logit, "b ~ x", {}, "Change in log-odds of b"),
        (ppi_poisson, "k ~ x", {}, "Change in log-rate of k"),
        (ppi_ols, "y ~ x", {}, "Change in the mean of y"),
        (ppi_quantreg, "y ~ x", {}, "Change in the median of y"),
        (ppi_glm, "c ~ x", {"family": "multinomial"}, "Change in log-odds of each c against high"),
        (ppi_mean, "y", {}, "Mean of y"),
        (ppi_total, "k", {}, "Total of k"),
        (ppi_quantile, "y", {"q": 0.9}, "Quantile of y"),
    ],
)
def test_the_axis_says_what_is_measured(labeled, unlabeled, function, what, options, words):
    figure = function(what, labeled, unlabeled, what[0] + "_hat", **options).fit().plot()
    assert figure.axes[0].get_xlabel().splitlines() == [words, "(95% confidence intervals)"]
    assert guides(figure) == [0] * ("~" in what)


@pytest.mark.parametrize("method", ["ppi", "auto"])
@pytest.mark.parametrize(
    ("function", "what", "options"),
    [
        (ppi_mean, "y", {}),
        (ppi_mean, "y", {"by": "g"}),
        (ppi_mean, "c", {}),
        (ppi_ols, "y ~ x + g", {}),
        (ppi_ols, "y ~ x | g", {}),
        (ppi_poisson, "k ~ x", {}),
        (ppi_quantile, "y", {}),
    ],
)
def test_predictions_alone_are_taken_for_labels(rows, function, what, options, method):
    outcome = what[0]
    fit = function(what, *split(rows), f"{outcome}_hat", **options).fit(method)
    trusting = function(what, rows.assign(**{outcome: rows[f"{outcome}_hat"]}), **options)
    expected = table(trusting.fit("classical"))
    shown = drawn(fit.plot(terms=list(fit.params.index), predictions_alone=True))
    close(shown["Predictions alone"][:, 0], expected[:, 0], 1e-6)
    widths = np.diff(shown["Predictions alone"][:, 1:]) / np.diff(expected[:, 1:])
    assert np.abs(widths - 1).max() < 0.02


def test_predictions_alone_keep_the_survey_and_the_clusters(rows):
    survey, clusters = Design(weights="t", clusters="site"), {"groups": "site"}
    for model, options in (({"survey": survey}, {}), ({}, {"cov_kwds": clusters})):
        options |= {"cov_type": "cluster"} if options else {}
        fit = ppi_mean("y", *split(rows), "y_hat", **model).fit("auto", **options)
        expected = ppi_mean("y_hat", data=rows, **model).fit("classical", **options)
        close(drawn(fit.plot(predictions_alone=True))["Predictions alone"], table(expected), 1e-3)


def test_predictions_alone_of_a_finite_total_are_a_point(rows):
    figure = ppi_total("y", *split(rows), "y_hat").fit().plot(predictions_alone=True)
    close(drawn(figure)["Predictions alone"], [[rows["y_hat"].sum()] * 3])


def test_predictions_alone_of_battles_metrics_and_label_shift(rows):
    rows = rows.assign(judge=1 * (rows["b_hat"] > 0.5), other=np.roll(rows["g"], 1))
    rows = rows[rows["g"] != rows["other"]].assign(filter=lambda r: 1 * (r["x"] > 0))
    for function, options in (
        (ppi_bradley_terry, {"a": "g", "b": "other"}),
        (ppi_metrics, {"classifier": "filter"}),
    ):
        fit = function("b", *split(rows), "judge", **options).fit("auto")
        expected = function("judge", rows, **options).fit("classical").params
        close(drawn(fit.plot(predictions_alone=True))["Predictions alone"][:, 0], expected, 1e-6)
    labeled, unlabeled = split(rows)
    shifted = ppi_mean("b", labeled, unlabeled, "judge").fit("label-shift")
    shown = drawn(shifted.plot(predictions_alone=True))["Predictions alone"]
    close(shown[0, 0], unlabeled["judge"].mean())


def test_predictions_alone_are_refused_where_there_is_no_such_estimate(rows, results, tmp_path):
    results.save(tmp_path / "fit.json")
    for fit in (
        ppi_mean("y", *split(rows), ["y_hat", "k_hat"]).fit("auto"),
        ppi_mean("b", *split(rows), "y_hat").fit("auto"),
        ppi_statistic(lambda r: r["y"].std(), *split(rows), {"y": "y_hat"}, resamples=50).fit(),
        load(tmp_path / "fit.json"),
        results.margins(),
    ):
        with pytest.raises(PPIError, match="predictions.alone"):
            fit.plot(predictions_alone=True)


def test_a_leaderboard_has_the_best_on_top(rows):
    fit = ppi_mean("y", *split(rows), "y_hat", by="g").fit()
    figure, order = fit.plot("leaderboard", predictions_alone=True), list(fit.rank().index)
    assert names(figure) == order
    close(drawn(figure)["Labels and predictions"][:, 0], fit.params[order])
    close(drawn(figure)["Predictions alone"][:, 0], rows.groupby("g")["y_hat"].mean()[order])
    assert names(fit.plot("leaderboard", terms={order[2]: "Last", order[0]: "First"})) == [
        "First",
        "Last",
    ]


def test_labels_against_predictions(results, labeled):
    close(results.plot("predictions").axes[0].collections[0].get_offsets(), labeled[["y_hat", "y"]])


def test_classes_are_counted_under_their_names(labeled, unlabeled):
    figure = ppi_mean("c", labeled, unlabeled, "c_hat").fit().plot("predictions")
    assert names(figure) == ["high", "low", "mid"]
    close(figure.axes[0].images[0].get_array(), pd.crosstab(labeled["c"], labeled["c_hat"]))


def test_a_predicted_covariate_stands_against_its_own_prediction(labeled, unlabeled):
    predictor = {"k": "k_hat", "y": "y_hat"}
    fit = ppi_ols("k ~ y", labeled, unlabeled, predictor).fit("auto")
    assert [ax.get_ylabel() for ax in fit.plot("predictions").axes] == ["k", "y"]
    (ax,) = fit.plot("predictions", term="y").axes
    assert ax.get_xlabel() == "Prediction from 'y_hat'"
    close(ax.collections[0].get_offsets(), labeled[["y_hat", "y"]])


@pytest.mark.parametrize(
    ("goal", "reached", "words"),
    [({"width": 0.15}, 0.15, "Width of"), ({"power": 0.8, "effect": 0.1}, 0.8, "Power to")],
)
def test_a_plan_draws_its_own_goal(results, goal, reached, words):
    plan = results.plan(**goal, term="x")
    (ax,) = plan.plot().axes
    assert ax.get_ylabel().startswith(words)
    for line, n in zip(ax.lines[:2], (plan.n_labeled, plan.n_labels_only), strict=True):
        assert np.interp(n, *line.get_data()) == pytest.approx(reached, rel=0.01)


def test_a_plot_goes_on_the_user_s_axes(results):
    figure, (left, right) = pyplot.subplots(1, 2)
    assert results.plot(ax=right) is figure and right.lines and not left.lines
    figure.canvas.draw()
    legend = right.get_legend().get_window_extent().transformed(right.transData.inverted())
    assert legend.ymin > 0.3 and legend.ymax < right.get_ylim()[1]  # over no interval or title


def test_a_name_is_not_read_as_math(rows):
    rows = rows.assign(g="$\\nonsense " + rows.g + "$")
    figure = ppi_mean("y", *split(rows), "y_hat", by="g").fit().plot()
    figure.canvas.draw()
    assert "nonsense north" in names(figure)[0]


def test_long_names_stay_inside_the_figure(rows):
    rows = rows.assign(g="a very long name of a system, " * 4 + rows.g)
    fit = ppi_mean("y", *split(rows), "y_hat", by="g").fit()
    for figure in (fit.plot(predictions_alone=True), fit.plot("leaderboard")):
        figure.canvas.draw()
        assert len(set(names(figure))) == 3
        inked = figure.get_tightbbox()
        assert (inked.min >= 0).all() and (inked.max <= figure.get_size_inches()).all()


def test_a_missing_extra_names_what_to_install(results, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(PPIError, match=r"ppistat\[plot\]"):
        results.plot()


def test_results_are_a_table_in_a_notebook(results):
    assert "<table" in results._repr_html_() and "Intercept" in results._repr_html_()
