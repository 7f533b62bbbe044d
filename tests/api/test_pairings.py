"""Every family × predictor × design × method × covariance works or is refused by name."""

import itertools
import re
from functools import partial
from typing import get_args

import numpy as np
import pytest
from sklearn.linear_model import LinearRegression

import ppistat
from ppistat import CrossFit, Design, KernelRidge, PPIError, SingleFit, families
from ppistat.covariance import COVARIANCES, CovType
from ppistat.methods import METHODS, MethodName
from tests.helpers import OUTCOMES, simulate, split

ROWS = simulate(700).assign(
    w=700 / 240, x_hat=lambda d: d.x + 0.3 * (d.t - 1.25), t_hat=lambda d: d.t + d.z / 5
)
ROWS["o"], ROWS["o_hat"] = np.digitize(ROWS[["y", "y_hat"]].T, [0.3, 1.5])
CUSTOM = families.Custom(
    lambda params, exog, endog: exog * np.arcsinh(endog - exog @ params)[:, None]
)
ESTIMANDS = {
    name: (y, partial(ppistat.ppi_glm, f"{y} ~ x", family=name)) for name, y in OUTCOMES.items()
} | {
    "multinomial": ("c", partial(ppistat.ppi_glm, "c ~ x", family="multinomial")),
    "ordinal": ("o", partial(ppistat.ppi_glm, "o ~ x", family="ordinal")),
    "quantreg": ("y", partial(ppistat.ppi_quantreg, "y ~ x")),
    "custom": ("y", partial(ppistat.ppi_glm, "y ~ x", family=CUSTOM)),
    "absorbed": ("y", partial(ppistat.ppi_ols, "y ~ x | g")),
    "mean": ("y", partial(ppistat.ppi_mean, "y")),
    "shares": ("c", partial(ppistat.ppi_mean, "c", by="g")),
    "total": ("k", partial(ppistat.ppi_total, "k", by="g")),
    "ratio": ("k", partial(ppistat.ppi_ratio, "k", denominator="t")),
    "medians": ("y", partial(ppistat.ppi_quantile, "y", by="g")),
    "quantile": ("y", partial(ppistat.ppi_quantile, "y", q=[0.3, 0.6])),
}
PREDICTORS = {
    "column": lambda y, known: f"{y}_hat",
    "list": lambda y, known: [f"{y}_hat", lambda rows: rows[f"{y}_hat"]],
    "dict": lambda y, known: {y: f"{y}_hat"} | {name: f"{name}_hat" for name in known},
    "CrossFit": lambda y, known: CrossFit(LinearRegression(), 3, ["x", "y_hat"]),
    "SingleFit": lambda y, known: SingleFit(KernelRidge(2.0, 1e-3), ["x", "y_hat"]),
}
DESIGNS = [{}, {"design": Design("g", "site", "w")}, {"survey": Design("g", "site", "t")}]


def designs_for(estimand, predictor):
    """Most estimands take the designs in turn, so that CI keeps to its time."""
    if estimand in ("binomial", "mean", "shares", "quantile"):
        return DESIGNS
    turn = list(ESTIMANDS).index(estimand) + list(PREDICTORS).index(predictor)
    return [DESIGNS[turn % len(DESIGNS)]]


def test_the_types_of_fit_list_the_tables():
    assert (get_args(MethodName), get_args(CovType)) == (tuple(METHODS), tuple(COVARIANCES))


@pytest.mark.parametrize("estimand", ESTIMANDS)
@pytest.mark.parametrize("predictor", PREDICTORS)
@pytest.mark.filterwarnings("ignore:This is the paper's vanilla PPI")
def test_each_pairing_works_or_is_refused_by_name(estimand, predictor):
    y, make = ESTIMANDS[estimand]
    known = ["t"] if estimand == "ratio" else ["x"] if "~" in make.args[0] else []
    for design in designs_for(estimand, predictor):
        arguments = (*split(ROWS, 240), PREDICTORS[predictor](y, known))
        if predictor == "SingleFit" and (estimand != "mean" or design):
            with pytest.raises(PPIError, match="SingleFit.*CrossFit"):
                make(*arguments, **design)
            continue
        if (estimand, predictor) == ("absorbed", "dict"):
            with pytest.raises(PPIError, match="fixed effects do not go with predicted covariates"):
                make(*arguments, **design)
            continue
        model, worked = make(*arguments, **design), set()
        alone = model.fit("classical", target="superpopulation")
        # "HC0" is "centered" by another name.
        for method, cov_type in itertools.product(
            METHODS, [None, *(c for c in COVARIANCES if c != "HC0")]
        ):
            keywords = {"groups": "site"} if cov_type == "cluster" else None
            try:
                results = model.fit(
                    method, cov_type=cov_type, cov_kwds=keywords, target="superpopulation"
                )
            except PPIError as error:
                assert re.search(
                    f"method={re.escape(repr(method))}|cov_type={cov_type!r}", str(error)
                )
                assert "no root" not in str(error)
                continue
            worked.add(method)
            # Every method estimates the same thing, and none can beat having all the labels.
            assert (abs(results.params - alone.params) < 4 * np.hypot(alone.bse, results.bse)).all()
            assert (results.bse / alone.bse).between(0.25, 3).all(), (method, cov_type)
            assert results.tidy().notna().all(axis=None) and method in str(results.summary())
        assert worked >= ({"ppi"} if predictor == "SingleFit" else {"ppi++", "auto"})
