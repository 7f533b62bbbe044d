import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from sklearn.compose import make_column_transformer
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

from ppistat import PPIError, ppi_glm, ppi_logit, ppi_mean, ppi_ols
from tests.helpers import same_fit, simulate, split

TRAIN = simulate(500, seed=9).assign(answer=lambda d: d.b.map({0: "no", 1: "yes"}))


def agree(model, what, rows, predictor, values, **arguments):
    as_column = model(what, *split(rows.assign(f=np.asarray(values))), "f", **arguments)
    same_fit(model(what, *split(rows), predictor, **arguments).fit(), as_column.fit())


def test_functions_and_arrays(rows):
    f = rows.y_hat.to_numpy()
    for predictor in (
        lambda d: d.y_hat,
        lambda d: d.y_hat.sort_values(),
        (f[:300], f[300:, None][:, 0]),
    ):
        agree(ppi_ols, "y ~ x", rows, predictor, f)
    data = rows.assign(y=rows.y.where(rows.index % 5 == 0))
    known = data.y.notna()
    expected = ppi_mean("y", data=data, predictor="y_hat").fit()
    for predictor in (f, (f[known], f[~known])):
        same_fit(ppi_mean("y", data=data, predictor=predictor).fit(), expected)


def test_scikit_learn_regressors(rows):
    encode = make_column_transformer((OneHotEncoder(), ["g"]), remainder="passthrough")
    pipeline = make_pipeline(encode, LinearRegression()).fit(TRAIN[["g", "y_hat"]], TRAIN.y)
    agree(ppi_ols, "y ~ x", rows, pipeline, pipeline.predict(rows[["g", "y_hat"]]))
    unnamed = LinearRegression().fit(TRAIN[["x", "z"]].to_numpy(), TRAIN.y)
    agree(ppi_ols, "y ~ x + z", rows, unnamed, unnamed.predict(rows[["x", "z"]].to_numpy()))
    with pytest.raises(PPIError, match="2 unnamed features"):
        ppi_ols("y ~ x", *split(rows), unnamed)


def test_a_classifier_gives_the_probability_of_the_modelled_class(rows):
    classifier = LogisticRegression().fit(TRAIN[["y_hat"]], TRAIN.answer)
    chances = classifier.predict_proba(rows[["y_hat"]])
    rows["b"] = pd.Categorical(rows.b.map({0: "no", 1: "yes"}), ["yes", "no"])
    agree(ppi_logit, "b ~ x", rows, classifier, chances[:, 0])


def test_a_classifier_of_numbers_gives_their_expectation(rows):
    classifier = LogisticRegression().fit(TRAIN[["y_hat"]], TRAIN.k)
    agree(
        ppi_mean,
        "k",
        rows,
        classifier,
        classifier.predict_proba(rows[["y_hat"]]) @ classifier.classes_,
    )


def test_class_probabilities_in_any_form(rows):
    classifier = LogisticRegression().fit(TRAIN[["y_hat", "x"]], TRAIN.c)
    chances = classifier.predict_proba(rows[["y_hat", "x"]])
    rows[["p_high", "p_low", "p_mid"]] = chances
    shares = ppi_mean("c", *split(rows), classifier).fit().params
    np.testing.assert_allclose(
        shares, chances.mean(0) + (pd.get_dummies(rows.c) - chances)[:300].mean()
    )
    expected = ppi_glm("c ~ x", *split(rows), classifier, family="multinomial").fit()
    for predictor in ((chances[:300], chances[300:]), ["p_mid", "p_high", "p_low"]):
        same_fit(ppi_glm("c ~ x", *split(rows), predictor, family="multinomial").fit(), expected)


def test_statsmodels_models(rows):
    formula = smf.poisson("k ~ y_hat + g", TRAIN).fit(disp=0)
    agree(ppi_mean, "k", rows, formula, formula.predict(rows))
    frames = sm.OLS(TRAIN.y, sm.add_constant(TRAIN[["y_hat"]])).fit()
    agree(ppi_mean, "y", rows, frames, frames.predict(sm.add_constant(rows[["y_hat"]])))


def test_a_statsmodels_glm_of_text_predicts_the_first_class(rows):
    model = smf.glm("answer ~ y_hat", TRAIN, family=sm.families.Binomial()).fit()
    assert np.corrcoef(model.predict(rows), rows.b)[0, 1] < 0
    rows["b"] = rows.b.map({0: "no", 1: "yes"})
    agree(ppi_logit, "b ~ x", rows, model, 1 - model.predict(rows))


def test_a_model_of_the_log_is_not_logged_again(rows):
    model = smf.ols("np.log(pos) ~ y_hat", TRAIN).fit()
    agree(ppi_ols, "np.log(pos) ~ x", rows, model, np.exp(model.predict(rows)))
    with pytest.raises(PPIError, match="on the scale of 'pos'"):
        ppi_ols("pos ~ x", *split(rows), model)


def test_a_comparison_takes_values_or_its_own_probability(rows):
    classifier = LogisticRegression().fit(TRAIN[["y_hat"]], TRAIN.y > 1)
    chances = classifier.predict_proba(rows[["y_hat"]])[:, 1]
    rows = rows.assign(over=rows.y > 1, chance=chances, guess=rows.y_hat > 1)
    for predictor, column in ((classifier, "chance"), ("chance", "chance"), ("y_hat", "guess")):
        same_fit(
            ppi_logit("I(y > 1) ~ x", *split(rows), predictor).fit(),
            ppi_logit("over ~ x", *split(rows), column).fit(),
        )


def test_series_go_by_their_index(rows):
    agree(ppi_mean, "y", rows, (rows.y_hat[:300].sort_values(), rows.y_hat[300:]), rows.y_hat)


def test_pipelines_that_drop_columns_or_read_text(rows):
    select = make_column_transformer(("passthrough", ["y_hat"]))
    pipeline = make_pipeline(select, LinearRegression()).fit(TRAIN, TRAIN.y)
    agree(ppi_mean, "y", rows, pipeline, pipeline.predict(rows))
    reader = make_pipeline(CountVectorizer(), LogisticRegression()).fit(TRAIN.c_hat, TRAIN.b)
    agree(ppi_mean, "b", rows[["b", "c_hat"]], reader, reader.predict_proba(rows.c_hat)[:, 1])
