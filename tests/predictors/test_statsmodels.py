import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from statsmodels.discrete.truncated_model import HurdleCountModel
from statsmodels.gam.api import BSplines, GLMGam
from statsmodels.miscmodels.ordinal_model import OrderedModel

from ppistat import PPIError, ppi_mean, ppi_poisson
from tests.helpers import split
from tests.predictors.owner import ROWS, TRAIN, as_owner

pytestmark = pytest.mark.filterwarnings(
    "ignore::statsmodels.tools.sm_exceptions.ModelWarning", "ignore::RuntimeWarning:statsmodels"
)
POISSON, QUIET = sm.families.Poisson(), {"disp": 0}


def exog(rows):
    return rows[["y_hat", "z"]].assign(one=1.0)


@pytest.mark.parametrize(
    "fit",
    [
        lambda y, X: sm.WLS(y, X, TRAIN.t).fit(),
        lambda y, X: sm.OLS(y, X).fit_regularized(alpha=0.01),
        lambda y, X: sm.QuantReg(y, X).fit(),
        lambda y, X: sm.RLM(y, X).fit(),
        lambda y, X: sm.GEE(y, X, TRAIN.site, family=POISSON).fit(),
        lambda y, X: sm.MixedLM(y, X, TRAIN.g).fit(),
        lambda y, X: sm.Poisson(y, X).fit_regularized(**QUIET),
        lambda y, X: sm.NegativeBinomial(y, X).fit(**QUIET),
        lambda y, X: sm.NegativeBinomialP(y, X).fit(**QUIET),
        lambda y, X: sm.GeneralizedPoisson(y, X).fit(**QUIET),
        lambda y, X: sm.ZeroInflatedPoisson(y, X).fit(**QUIET),
        lambda y, X: HurdleCountModel(y, X).fit(**QUIET),
        lambda y, X: sm.GLM(np.column_stack([y, 20 - y]), X, sm.families.Binomial()).fit(),
    ],
)
def test_models_of_a_frame_or_an_array(fit):
    for convert in (pd.DataFrame, np.asarray):
        model = fit(TRAIN.k, convert(exog(TRAIN)))
        values = model.predict(exog(ROWS).to_numpy())
        as_owner(model, values, "k", ROWS[["k", "y_hat", "z"]])


@pytest.mark.parametrize("kind", [sm.OLS, sm.GLM, sm.NegativeBinomial])
def test_a_model_without_its_data(kind):
    for printed in (True, False):  # the names survive only if they were asked for
        model = kind(TRAIN.k, exog(TRAIN)).fit(**QUIET)
        values = model.predict(exog(ROWS))
        rows = ROWS if printed and model.summary() else ROWS[["k", "y_hat", "z"]]
        model.remove_data()
        as_owner(pickle.loads(pickle.dumps(model)), values, "k", rows)


def test_models_with_a_second_matrix():
    inflation = sm.add_constant(TRAIN[["x"]])
    model = sm.ZeroInflatedPoisson(TRAIN.k, exog(TRAIN), inflation).fit(**QUIET)
    as_owner(model, model.predict(exog(ROWS), exog_infl=sm.add_constant(ROWS[["x"]])), "k")
    smoother = BSplines(TRAIN[["site"]], df=[5], degree=[3])
    model = GLMGam.from_formula("y ~ y_hat + g", TRAIN, smoother=smoother).fit()
    as_owner(model, model.predict(ROWS, exog_smooth=ROWS[["site"]]))
    model = GLMGam(TRAIN.y, exog(TRAIN), smoother=smoother).fit()
    as_owner(model, model.predict(exog(ROWS), exog_smooth=ROWS[["site"]]))


@pytest.mark.parametrize(
    "terms",
    [
        lambda d: {"exposure": d.t},
        lambda d: {"exposure": d.t.to_numpy() / 1000},
        lambda d: {"offset": np.log(d.t)},
        lambda d: {"offset": d.z, "exposure": d.t},
    ],
)
def test_a_formula_finds_its_exposure_and_offset(terms):
    train = TRAIN.assign(x=TRAIN.x.where(TRAIN.index > 2))
    for model in (
        smf.glm("k ~ x", train, family=POISSON, **terms(train)).fit(),
        smf.poisson("k ~ x", train, **terms(train)).fit(**QUIET),
    ):
        values = model.predict(ROWS, **terms(ROWS))
        as_owner(model, values, "k")
        model.remove_data()
        as_owner(model, values, "k")


def test_a_frame_takes_the_exposure_that_ppistat_got():
    for terms in ({"exposure": TRAIN.t.to_numpy()}, {"offset": np.log(TRAIN.t.to_numpy())}):
        model = sm.Poisson(TRAIN.k, exog(TRAIN), **terms).fit(**QUIET)
        values = model.predict(exog(ROWS), exposure=ROWS.t)
        as_owner(model, values, "k ~ x", model=ppi_poisson, exposure="t")
        with pytest.raises(PPIError, match="unclear which column holds it"):
            ppi_mean("k", *split(ROWS), model)


@pytest.mark.skipif(not hasattr(sm.GLM, "offset_name"), reason="statsmodels keeps no name")
def test_a_named_offset_may_be_the_log_of_its_column():
    for form in (np.log, np.positive):
        model = sm.GLM(TRAIN.k, exog(TRAIN), POISSON, offset=form(TRAIN.t)).fit()
        as_owner(model, model.predict(exog(ROWS), offset=form(ROWS.t)), "k")


def test_classes_keep_their_probabilities():
    order = pd.CategoricalDtype(["mid", "high", "low"], ordered=True)
    rows = ROWS.astype({"c": pd.CategoricalDtype(["low", "mid", "high"])})
    for labels, classes in ((TRAIN.c, sorted(order.categories)), (TRAIN.c.astype(order), None)):
        model = sm.MNLogit(labels, exog(TRAIN)).fit(**QUIET)
        values = model.predict(exog(ROWS)).set_axis(classes or order.categories, axis=1)
        as_owner(model, values, "c", rows)
        model.remove_data()
        as_owner(model, values, "c", rows)
    model = OrderedModel.from_formula("c ~ y_hat", TRAIN.astype({"c": order})).fit(**QUIET)
    as_owner(model, model.predict(ROWS).set_axis(order.categories, axis=1), "c", rows)


def test_classes_that_are_numbers_give_their_expectation():
    train, rows = (d.assign(k=2 * d.k.clip(1, 3)) for d in (TRAIN, ROWS))
    for model in (smf.mnlogit("k ~ y_hat", train), OrderedModel.from_formula("k ~ y_hat", train)):
        model = model.fit(**QUIET)
        as_owner(model, np.asarray(model.predict(rows)) @ [2, 4, 6], "k", rows)


def test_a_formula_reads_only_its_own_columns():
    train, rows = (d.assign(**{"my z": d.z, "df": 0, "log": 0}) for d in (TRAIN, ROWS))
    model = smf.ols("y ~ cr(y_hat, df=3) + np.log(Q('my z')) + I(g == 'x') - 1", train).fit()
    unused = ["x", "z", "t", "df", "log"]
    as_owner(model, model.predict(rows), rows=rows, others=lambda d: d.drop(columns=unused))
    with pytest.raises(PPIError, match="reads 'y'"):
        ppi_mean("y", *split(ROWS), smf.ols("k ~ y + x", TRAIN).fit())


@pytest.mark.parametrize("trained", [object, pd.CategoricalDtype(["west", "north", "south"])])
def test_categories_may_differ_from_those_of_training(trained):
    model = smf.ols("y ~ y_hat + g", TRAIN.astype({"g": trained})).fit()
    rows = ROWS[(ROWS.index < 300) | (ROWS.g != "north")]
    as_owner(model, model.predict(rows), rows=rows, others=lambda d: d.astype({"g": "category"}))


def test_a_hazard_is_not_a_prediction():
    with pytest.raises(PPIError, match="PHReg's predict"):
        ppi_mean("pos", *split(ROWS), smf.phreg("pos ~ x", TRAIN).fit())
