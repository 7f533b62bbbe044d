import numpy as np
import pytest
import statsmodels.formula.api as smf
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import LinearRegression

from ppistat import (
    PPI,
    Design,
    PPIError,
    PPIWarning,
    ppi_glm,
    ppi_logit,
    ppi_mean,
    ppi_metrics,
    ppi_ols,
    ppi_quantile,
)
from tests.helpers import simulate, split


def spoiled(rows, column, row, value):
    rows[column] = rows[column].astype(object if isinstance(value, str) else rows[column].dtype)
    rows.loc[row, column] = value
    return split(rows)


@pytest.mark.parametrize(
    ("column", "row", "value", "message"),
    [
        ("y_hat", 700, np.nan, "prediction from 'y_hat' is missing in row 700"),
        ("y_hat", 7, np.inf, "prediction from 'y_hat' is infinite in row 7"),
        ("y_hat", 700, "n/a", "must hold numbers, but has 'n/a' in row 700"),
        ("y", 7, "?", r"'y' is text that holds numbers, and '\?' in row 7"),
        ("y", 7, -np.inf, "outcome 'y' is infinite in row 7"),
        ("x", 7, "1,5", "'x' is text that holds numbers, and '1,5' in row 7"),
        ("x", 700, "-", "'x' must hold numbers, but has '-' in row 700"),
        ("x", 700, np.inf, "'x' is infinite in row 700"),
        ("z", 700, -1.0, r"'np.log\(z\)' is missing in row 700"),
        ("g", 700, "east", "Level 'east' of 'g' has no labeled row"),
    ],
)
def test_a_bad_value_is_named_with_its_row(rows, column, row, value, message):
    with pytest.raises(PPIError, match=message):
        ppi_ols("y ~ x + np.log(z) + g", *spoiled(rows, column, row, value), "y_hat").fit()


@pytest.mark.parametrize(
    ("formula", "arguments", "message"),
    [
        ("y ~ sites", {}, "no column 'sites'. Did you mean 'site'"),
        ("y ~ np.log(tt)", {}, "no column 'tt'. Did you mean 't'"),
        ("y ~ log(t)", {}, r"calls log\(\)"),
        ("y ~ k", {}, "`unlabeled` has no column 'k'"),
        ("y ~ x", {"predictor": "yhat"}, "no column 'yhat'. Did you mean 'y_hat'"),
        ("y ~ x", {"predictor": "y"}, "reads 'y'"),
        ("y ~ x", {"predictor": 3}, "is not a predictor"),
        ("y ~ x", {"predictor": (np.ones(300), np.ones(5))}, "rows number"),
        ("y ~ x", {"predictor": lambda rows: [1, 2]}, "one prediction for each row"),
        ("y ~ x", {"predictor": None}, "needs predictions"),
        (
            "y ~ x + I(2 * x - z) + z",
            {},
            r"collinear.*'z' is a combination of 'x', 'I\(2 \* x - z\)'",
        ),
        ("y ~ x", {"family": "binomial"}, "between 0 and 1"),
        ("y ~ x", {"family": "poisson"}, "zero or more"),
        ("k ~ x", {"family": "gamma"}, "above zero"),
        ("b ~ x", {"family": "binomial"}, "no probabilities"),
        ("c ~ x", {}, "has 3 classes"),
        ("c ~ x", {"family": "multinomial", "predictor": "g"}, "none of the outcome's classes"),
        ("y ~ x", {"family": "normal"}, "Unknown family"),
        ("y ~ x", {"famly": "gaussian"}, "no keyword 'famly'. Did you mean 'family'"),
        ("y ~ x", {"missing": "none"}, "Unknown missing"),
        ("y ~ x", {"exposure": "t"}, "needs the log link"),
        ("k ~ z", {"exposure": "x", "family": "poisson"}, "must be above 0"),
        ("y ~ x", {"data": simulate(9)}, "Hand in rows"),
        ("y ~ x +", {}, "Cannot read the formula"),
        ("y ~ y", {}, "both sides"),
        ("y + k ~ x", {}, "exactly one outcome"),
        ("y", {}, "must be text such as"),
    ],
)
def test_a_bad_model_is_refused(labeled, unlabeled, formula, arguments, message):
    with pytest.raises(PPIError, match=message):
        ppi_glm(formula, labeled, unlabeled, **{"predictor": "y_hat"} | arguments).fit()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "PPI"}, "Unknown method"),
        ({"cov_type": "HAC"}, "Unknown cov_type"),
        ({"target": "sample"}, "Unknown target"),
        ({"covtype": "plugin"}, "Did you mean 'cov_type'"),
        ({"lam": 0.5}, "goes with method='ppi\\+\\+'"),
        ({"method": "ppi++", "lam": np.nan}, "finite number"),
        ({"pool": "no"}, "True or False"),
        ({"cov_type": "cluster"}, "needs cov_kwds"),
        ({"cov_type": "cluster", "cov_kwds": {"group": "site"}}, "Unknown cov_kwds key"),
        ({"cov_type": "cluster", "cov_kwds": {"groups": "sit"}}, "Did you mean 'site'"),
        ({"cov_kwds": {"groups": "site"}}, "goes with cov_type='cluster'"),
    ],
)
def test_a_bad_option_is_refused(labeled, unlabeled, options, message):
    with pytest.raises(PPIError, match=message):
        ppi_mean("y", labeled, unlabeled, "y_hat").fit(**options)


@pytest.mark.parametrize("n", [0, 1, 3])
def test_too_few_labels(rows, n):
    with pytest.raises(PPIError, match="Too few labels"):
        ppi_ols("y ~ x + z", *split(rows, n), "y_hat")


@pytest.mark.parametrize("q", [0, 1, 50, np.nan, "half", [], [0.5, 0.5]])
def test_a_bad_quantile_level(labeled, unlabeled, q):
    with pytest.raises(PPIError, match="q"):
        ppi_quantile("y", labeled, unlabeled, "y_hat", q=q)


def test_bad_arrays_are_named():
    y, X = np.arange(9.0), np.column_stack([np.ones(9), np.arange(9.0) ** 2])
    with pytest.raises(PPIError, match="pred has 8 rows"):
        PPI(y, X, y[1:], X, y)
    with pytest.raises(PPIError, match="exog_unlabeled has 1 columns"):
        PPI(y, X, y, X[:, :1], y)
    with pytest.raises(PPIError, match="exog_unlabeled is missing in row 4"):
        PPI(y, X, y, np.where(X == 16, np.nan, X), y)


def test_labels_that_are_no_random_sample_get_a_warning(rows):
    with pytest.warns(PPIWarning, match="not look like a random sample"):
        ppi_mean("y", *split(rows.sort_values("x")), "y_hat").fit()


def test_unlabeled_rows_that_contain_the_labeled_get_a_warning(rows):
    with pytest.warns(PPIWarning, match="population="):
        ppi_mean("y", rows[:300], rows.sample(frac=1, random_state=0).reset_index(), "y_hat")
    with pytest.warns(PPIWarning, match="population="):
        ppi_mean("b", rows[:300].round(), rows.round(), "b_hat")


@pytest.mark.parametrize(
    "train",
    [
        lambda rows: RandomForestRegressor(10, random_state=0).fit(rows[["x", "z"]], rows.y),
        lambda rows: LinearRegression().fit(rows[["x", "z"]], rows.y),
        lambda rows: smf.ols("y ~ x + z", rows).fit(),
    ],
)
def test_a_predictor_trained_on_the_labels_gets_a_warning(labeled, unlabeled, train):
    with pytest.warns(PPIWarning, match="trained on the labeled rows"):
        ppi_mean("y", labeled, unlabeled, train(labeled))
    assert ppi_mean("y", labeled, unlabeled, train(simulate(300, seed=5))).fit().bse.iloc[0] > 0


def test_a_typing_error_that_dominates_the_variance_is_named(rows):
    rows.loc[17, "y"] = 6366
    with pytest.warns(
        PPIWarning, match="row 17, whose outcome is 6366, makes 100% of the variance"
    ):
        ppi_mean("y", *split(rows), "y_hat").fit()


def test_clean_data_gets_no_warning(recwarn):
    for seed in range(150):
        parts = split(
            simulate(600, seed).assign(hard=lambda d: d.b_hat.round()), (30, 100, 300)[seed % 3]
        )
        ppi_ols("y ~ x", *parts, "y_hat").fit()
        ppi_mean("k", *parts, "k_hat").fit()
        ppi_logit("b ~ 1", *parts, "hard").fit("auto")
    assert [str(each.message) for each in recwarn] == []


def test_a_frame_handed_in_the_wrong_way_gets_a_warning(rows):
    rows = rows.assign(y_hat=rows.y_hat.round(), fpc=1500)
    sample, design = rows.sample(60, random_state=0).reset_index(drop=True), Design(fpc="fpc")
    with pytest.warns(PPIWarning, match="seems to contain the labeled rows"):
        ppi_mean("y", sample, rows, "y_hat")
    with pytest.warns(PPIWarning, match="sum to 1,500, but there are 1,440 rows.*gap is n"):
        ppi_mean("y", rows[:60], population=rows[60:], predictor="y_hat", design=design)


def test_blank_labels_are_no_class(rows):
    with pytest.raises(PPIError, match="blank in row 300 and 1,199 more"):
        ppi_mean("c", data=rows.assign(c=rows.c.where(rows.index < 300, "")), predictor="c_hat")


def test_a_column_of_lists_is_refused_by_name_or_passed_over(rows):
    parts = split(rows[["y", "x"]].assign(e=list(rows[["x", "z"]].to_numpy())))
    assert "learned from: x." in str(ppi_mean("y", *parts, LinearRegression()).fit().summary())
    for attempt in (
        lambda: ppi_ols("y ~ e", *parts, "x"),
        lambda: ppi_mean("y", *parts, "x", by="e"),
    ):
        with pytest.raises(PPIError, match="'e' holds lists"):
            attempt()


def test_habits_from_r_are_pointed_out(rows):
    with pytest.warns(PPIWarning, match="bitwise xor"):
        ppi_ols("y ~ I(site^2)", *split(rows), "y_hat")


def test_flipped_predictions_are_pointed_out(labeled, unlabeled):
    results = ppi_mean("b", labeled, unlabeled, lambda rows: 1 - rows.b_hat).fit()
    assert "run against the labels" in " ".join(str(results.summary()).split())


@pytest.mark.parametrize("zeros", [0, 20, 280, 300])
def test_labels_of_nearly_one_predicted_class_are_no_random_sample(rows, zeros):
    rows["judge"] = 1 * (rows["b_hat"] > 0.4)
    chosen = [*rows.index[rows["judge"] == 0][:zeros], *rows.index[rows["judge"] == 1]][:300]
    with pytest.warns(PPIWarning, match="not look like a random sample"):
        ppi_mean("b", data=rows.assign(b=rows["b"][chosen]), predictor="judge").fit("auto")


def test_the_chance_of_the_class_that_is_not_modelled_gets_a_warning(rows):
    rows["b"] = rows["b"].map({1: "correct", 0: "incorrect"})
    with pytest.warns(PPIWarning, match=r"for 'incorrect'.*I\(b == 'correct'\)"):
        reversed_ = ppi_mean("b", *split(rows), "b_hat").fit("auto")
    with pytest.raises(PPIError, match="chance of the other class"):
        reversed_.plot(predictions_alone=True)
    advised = ppi_mean("I(b == 'correct')", *split(rows), "b_hat").fit("auto")
    assert advised.params.iloc[0] == pytest.approx(1 - reversed_.params.iloc[0])
    ppi_logit("I(b == 'correct') ~ x", *split(rows), "b_hat").fit("auto")


def test_the_advice_about_the_other_class_can_be_pasted(rows):
    rows["my grade"] = rows["b"].map({1: "correct", 0: "incorrect"})[:300]
    rows["second"] = rows["b_hat"] ** 2
    with pytest.warns(PPIWarning, match="results are for 'incorrect'") as caught:
        ppi_mean("my grade", data=rows, predictor=["b_hat", "second"]).fit("auto")
    advised = str(caught[0].message).split("outcome as ")[1].split(". To keep")[0]
    assert ppi_mean(advised, data=rows, predictor="b_hat").fit("auto").params.iloc[0] < 0.5
    with pytest.warns(PPIWarning, match="No label is 'Correct'. In the outcome, write 'correct'"):
        ppi_mean(advised.replace("corr", "Corr"), data=rows, predictor="b_hat").fit("auto")


def test_a_score_for_the_class_that_is_not_positive_gets_a_warning(rows):
    rows = rows.assign(said=1 * (rows["b_hat"] > 0.5), score=-rows["b_hat"])
    with pytest.warns(PPIWarning, match="area under the curve is below 0.5"):
        ppi_metrics("b", *split(rows), "b_hat", classifier="said", score="score").fit("auto")


@pytest.mark.parametrize("values", [(0, 2 / 3, 2 / 3, 1), (1 / 3, 2 / 3), (0, *[2 / 3] * 12)])
def test_predictions_that_one_table_rounded_get_no_warning(rows, values):
    rows["votes"] = np.random.default_rng(0).choice(values, len(rows))
    labeled, unlabeled = split(rows)
    fit = ppi_mean("b", labeled.round({"votes": 3}), unlabeled, "votes").fit("auto")
    assert "Warning" not in str(fit.summary())
