import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import TransformedTargetRegressor, make_column_transformer
from sklearn.ensemble import StackingRegressor, VotingRegressor
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.frozen import FrozenEstimator
from sklearn.isotonic import IsotonicRegression
from sklearn.linear_model import LinearRegression, LogisticRegression, RidgeClassifier
from sklearn.model_selection import FixedThresholdClassifier, GridSearchCV
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import FunctionTransformer

from ppistat import CrossFit, PPIError, PPIWarning, ppi_mean, ppi_ols
from tests.helpers import same_fit, simulate, split
from tests.predictors.owner import ROWS, TRAIN, as_owner


def picking(last, columns=("y_hat", "x")):
    return make_pipeline(make_column_transformer(("passthrough", list(columns))), last)


LINEAR = picking(LinearRegression())
NESTED = make_column_transformer(("drop", ["y"]), ("passthrough", ["y_hat"]))


@pytest.mark.parametrize(
    "model",
    [
        GridSearchCV(LINEAR, {}, cv=2),
        TransformedTargetRegressor(LINEAR, func=np.arcsinh, inverse_func=np.sinh),
        VotingRegressor([("a", LINEAR), ("b", picking(LinearRegression(), ["z"]))]),
        StackingRegressor([("a", LINEAR)], cv=2),
        make_pipeline(make_column_transformer((NESTED, ["y", "y_hat", "k"])), LinearRegression()),
        make_pipeline("passthrough", make_union(NESTED), LinearRegression()),
        make_pipeline(make_column_transformer(("passthrough", slice(0, 2))), LinearRegression()),
        make_pipeline(FunctionTransformer(lambda d: d[["y_hat"]]), LinearRegression()),
    ],
)
def test_wrappers_read_only_the_columns_that_they_use(model):
    as_owner(model.fit(TRAIN, TRAIN.y), model.predict(ROWS))


def test_wrapped_classifiers_give_probabilities():
    inner = picking(LogisticRegression())
    for model in (
        CalibratedClassifierCV(inner, cv=2).fit(TRAIN, TRAIN.b),
        FixedThresholdClassifier(inner, threshold=0.3).fit(TRAIN, TRAIN.b > 0),
        FrozenEstimator(inner.fit(TRAIN, TRAIN.b.astype(int).astype(str))),
    ):
        as_owner(model, model.predict_proba(ROWS)[:, 1], "b")


def test_frames_of_polars_or_with_numbered_columns():
    model = LinearRegression().fit(pl.from_pandas(TRAIN[["y_hat", "x"]]), TRAIN.y)
    values = ROWS[["y_hat", "x"]] @ model.coef_ + model.intercept_
    as_owner(model, values)
    train, rows = (d.rename(columns={"y_hat": 0, "x": 1}) for d in (TRAIN, ROWS))
    as_owner(LinearRegression().fit(train[[0, 1]], train.y), values, rows=rows)


@pytest.mark.parametrize("classes", [["high", "low", "mid"], ["low", "mid", "high"]])
def test_codes_are_matched_to_the_outcomes_classes(classes):
    features, codes = ["y_hat", "x"], TRAIN.c.map(classes.index)
    model = LogisticRegression().fit(TRAIN[features], codes)
    results = as_owner(model, pd.DataFrame(model.predict_proba(ROWS[features]), None, classes), "c")
    assert f"of {', '.join(classes)}" in str(results.summary())
    model = RidgeClassifier().fit(TRAIN[features], codes)
    as_owner(model, np.array(classes)[model.predict(ROWS[features])], "c")
    with pytest.raises(PPIError, match="predicts the codes 0, 1, 2"):
        ppi_mean("c", *split(ROWS[ROWS.c != "mid"]), model)


def test_a_missing_feature_is_named():
    model = LinearRegression().fit(pd.get_dummies(TRAIN[["x", "g"]]), TRAIN.y)
    with pytest.raises(PPIError, match="fitted on 'g_north'.* give a function"):
        ppi_mean("y", *split(ROWS), model)


def test_training_values_and_labels_find_an_unnamed_feature():
    train, rows = (d.assign(score=50 + 10 * d.y_hat) for d in (TRAIN, ROWS))
    model = IsotonicRegression(out_of_bounds="clip").fit(train.score, train.y)
    as_owner(model, model.predict(rows.score), "y ~ x", rows, ppi_ols)
    as_owner(model, model.predict(rows.score), "y", rows)


def test_a_guess_that_the_labels_contradict_is_refused():
    model = LinearRegression().fit(TRAIN[["y_hat"]].to_numpy(), TRAIN.y)
    with pytest.raises(PPIError, match="taken for 'x', but the labels suggest 'y_hat'"):
        ppi_ols("y ~ x", *split(ROWS), model)
    model = LinearRegression().fit(TRAIN[["y_hat", "z"]].to_numpy(), TRAIN.y)
    with pytest.raises(PPIError, match="the labels suggest 'y_hat', 'z'"):
        ppi_ols("y ~ z + y_hat", *split(ROWS), model)


def test_a_plausible_guess_with_a_better_rival_warns():
    rows = ROWS.assign(f=ROWS.x + ROWS.y, y=ROWS.x + ROWS.y)[["x", "f", "y"]]
    model = LinearRegression().fit([[0], [1]], [0, 1])
    with pytest.warns(PPIWarning, match="the labels suggest 'f'"):
        ppi_ols("y ~ x", *split(rows.assign(x=rows.x * 1.6 + 0.8)), model)


@pytest.mark.parametrize("features", [["x"], ["z"], ["z", "x"], ["t", "x", "z"]])
def test_a_right_guess_stands_even_if_the_model_is_weak_or_biased(features):
    for shift in (0, 1):
        model = LinearRegression().fit(TRAIN[features].to_numpy(), TRAIN.y + shift)
        values = model.predict(ROWS[features].to_numpy())
        as_owner(model, values, "y ~ " + " + ".join(features), model=ppi_ols)


def test_a_text_pipeline_gets_the_column_whose_words_it_knows():
    reader = make_pipeline(TfidfVectorizer(), LogisticRegression())
    model = GridSearchCV(reader, {}, cv=2).fit(TRAIN.c_hat, TRAIN.b)
    as_owner(model, model.predict_proba(ROWS.c_hat)[:, 1], "b ~ g", model=ppi_ols)


class Duck:
    def __init__(self, predict):
        self.predict = predict


def test_objects_with_only_predict():
    as_owner(Duck(lambda d: d["y_hat"] * 0.9), ROWS.y_hat * 0.9, "y ~ x", model=ppi_ols)
    as_owner(Duck(lambda x: 0.8 + 0.6 * x), 0.8 + 0.6 * ROWS.x, "y ~ x", model=ppi_ols)
    values = 1 + 0.6 * ROWS.x - 0.8 * ROWS.z
    as_owner(Duck(lambda X: 1 + X @ [0.6, -0.8]), values, "y ~ x + z", model=ppi_ols)


class Untagged:
    def get_params(self, deep=True):
        return {}

    def fit(self, X, y):
        self.line_ = np.polyfit(X[:, 0], y, 1)
        return self

    def predict(self, X):
        return np.polyval(self.line_, X[:, 0])


def test_an_estimator_without_tags():
    expected = ppi_ols("y ~ x", *split(ROWS), CrossFit(LinearRegression())).fit()
    same_fit(ppi_ols("y ~ x", *split(ROWS), Untagged()).fit(), expected)
    model = Untagged().fit(TRAIN[["x"]].to_numpy(), TRAIN.y)
    as_owner(model, np.polyval(model.line_, ROWS.x), "y ~ x", model=ppi_ols)


def test_neighbours_inside_a_search_give_away_their_training_labels():
    labeled, unlabeled = split(ROWS)
    model = GridSearchCV(picking(KNeighborsRegressor()), {}, cv=2).fit(labeled, labeled.y)
    with pytest.warns(PPIWarning, match="training outcomes include these labels"):
        ppi_mean("y", labeled, unlabeled, model).fit()


@pytest.mark.parametrize("index", ["shuffled", "repeated", "plain", "offset"])
@pytest.mark.parametrize(
    "function",
    [
        lambda d: pd.Series(d.y_hat.to_numpy()),
        lambda d: d.y_hat.sort_index(),
        lambda d: d.y_hat.sort_values(),
        lambda d: d.reset_index(drop=True).y_hat.sort_values(),
        lambda d: d.y_hat.set_axis(d.key),
    ],
)
def test_a_functions_series_reaches_the_right_rows(index, function):
    rng, rows = np.random.default_rng(0), simulate(200)[["y", "y_hat"]]
    labels = {"shuffled": rng.permutation(100), "repeated": rng.integers(9, size=100)}
    labels |= {"plain": np.arange(100), "offset": np.arange(100) + 500}
    parts = [
        part.assign(key=rng.permutation(100)).set_axis(labels[index])
        for part in (rows[:100], rows[100:].drop(columns="y"))
    ]
    same_fit(ppi_mean("y", *parts, function).fit(), ppi_mean("y", *parts, "y_hat").fit())
