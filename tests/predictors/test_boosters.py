from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.compose import make_column_transformer
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from ppistat import CrossFit, ppi_mean, ppi_ols
from tests.helpers import same_fit, split
from tests.predictors import owner
from tests.predictors.owner import as_owner

lightgbm, xgboost = pytest.importorskip("lightgbm"), pytest.importorskip("xgboost")
pytestmark = pytest.mark.filterwarnings("ignore:X does not have valid feature names")

XGB = {"n_estimators": 4, "n_jobs": 1, "enable_categorical": True}
LGBM = {"n_estimators": 4, "n_jobs": 1, "verbose": -1, "min_data_per_group": 5}
REGRESSORS = [partial(xgboost.XGBRegressor, **XGB), partial(lightgbm.LGBMRegressor, **LGBM)]
CLASSIFIERS = [partial(xgboost.XGBClassifier, **XGB), partial(lightgbm.LGBMClassifier, **LGBM)]
FEATURES, CLASSES = ["my x", "g", "third", "c_hat"], ["high", "low", "mid"]
TYPES = {
    "g": pd.CategoricalDtype(["west", "south", "north"]),
    "third": pd.CategoricalDtype([30, 10, 20]),
    "c_hat": pd.CategoricalDtype(["mid", "low", "high"], ordered=True),
}
TRAIN, ROWS = (
    d.rename(columns={"x": "my x"})
    .assign(third=10 + d.site % 3 * 10, y=d.y + d.site % 3 + 2 * (d.g == "west"))
    .astype(TYPES)
    for d in (owner.TRAIN, owner.ROWS)
)
PLAIN = ROWS.astype({"g": object, "third": int, "c_hat": object})


@pytest.mark.parametrize("kind", REGRESSORS)
def test_categories_are_those_of_training_whatever_the_rows_hold(kind):
    model = kind().fit(TRAIN[FEATURES], TRAIN.y)
    values = model.predict(ROWS[FEATURES])
    as_owner(model, values, rows=ROWS, others=pl.from_pandas)
    as_owner(model, values, rows=PLAIN)
    as_owner(model, values, rows=PLAIN.astype(dict.fromkeys(TYPES, "category")))


@pytest.mark.parametrize("kind", REGRESSORS)
def test_boosters_inside_searches_and_pipelines(kind):
    model = GridSearchCV(kind(), {}, cv=2).fit(TRAIN[FEATURES], TRAIN.y)
    as_owner(model, model.predict(ROWS[FEATURES]), rows=PLAIN)
    pick = make_column_transformer(("passthrough", FEATURES)).set_output(transform="pandas")
    model = make_pipeline(pick, kind()).fit(TRAIN, TRAIN.y)
    as_owner(model, model.predict(ROWS), rows=PLAIN)


@pytest.mark.parametrize("kind", REGRESSORS)
def test_boosters_of_arrays(kind):
    model = kind().fit(TRAIN[["y_hat", "z"]].to_numpy(), TRAIN.y)
    values = model.predict(ROWS[["y_hat", "z"]].to_numpy())
    as_owner(model, values, "y ~ y_hat + z", ROWS, ppi_ols)


@pytest.mark.parametrize("kind", CLASSIFIERS)
def test_classifiers_and_their_native_boosters(kind):
    for outcome, labels in (("b", TRAIN.b), ("c", TRAIN.c.map(CLASSES.index))):
        model = kind().fit(TRAIN[FEATURES], labels)
        chances = model.predict_proba(ROWS[FEATURES])
        values = chances[:, 1] if outcome == "b" else pd.DataFrame(chances, columns=CLASSES)
        native = model.booster_ if hasattr(model, "booster_") else model.get_booster()
        for predictor in (model, native):
            as_owner(predictor, values, outcome, PLAIN)


@pytest.mark.parametrize("kind", [*REGRESSORS, *CLASSIFIERS])
def test_cross_fitting_takes_text_and_odd_names(kind):
    rows = PLAIN.assign(**{'a[0]<"b":': PLAIN.y_hat, "g": PLAIN.g + ", {x}"})
    bare, piped = (
        ppi_mean("b", *split(rows), CrossFit(each, 2, ['a[0]<"b":', "g"])).fit()
        for each in (kind(), make_pipeline(kind()))
    )
    same_fit(piped, bare)


def test_cross_fitting_keeps_the_labeled_rows_categories():
    pick = make_column_transformer(("passthrough", ["g"])).set_output(transform="pandas")
    learner = CrossFit(make_pipeline(pick, REGRESSORS[1]()), 2, ["g"])
    labeled, unlabeled = split(ROWS)
    expected = ppi_mean("y", labeled, unlabeled, learner).fit()
    same_fit(ppi_mean("y", labeled, split(PLAIN)[1], learner).fit(), expected)


def test_a_category_that_training_lacked_is_missing():
    rows = PLAIN.assign(g=PLAIN.g.where(np.arange(len(PLAIN)) % 7 > 0, "east"))
    for kind in REGRESSORS:
        model = kind().fit(TRAIN[FEATURES], TRAIN.y)
        values = model.predict(ROWS[FEATURES].assign(g=ROWS.g.where(rows.g != "east")))
        as_owner(model, values, rows=rows)


@pytest.mark.parametrize("kind", REGRESSORS)
def test_categories_beyond_ascii(kind):
    names = {"north": "Zürich", "south": "東京", "west": "é"}
    train, rows = (d.assign(g=d.g.astype(object).map(names)) for d in (TRAIN, ROWS))
    model = kind().fit(train[["g"]].astype("category"), train.y)
    values = model.predict(rows[["g"]].astype("category"))
    as_owner(model, values, rows=rows)
    as_owner(model, values, rows=rows.astype({"g": "category"}), others=pl.from_pandas)
