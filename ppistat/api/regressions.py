"""The functions that make a regression model."""

from __future__ import annotations

from collections.abc import Sequence

from ..equation.options import Missing
from ..errors import PPIError, known_keywords
from ..families.links import Link, link_name
from ..families.quantile_regression import QuantileRegression
from ..families.resolve import with_link
from ..predictors.failures import MissingPredictions
from ..tables.estimand import Estimand
from ..tables.sources import Table
from .model import Model
from .options import quantile_levels
from .request import Request, callers_scope
from .shared_docs import shared_docs
from .types import DesignLike, FamilyLike, Predictor, Values


@known_keywords
@shared_docs
def ppi_glm(
    formula: str,
    labeled: Table | None = None,
    unlabeled: Table | None = None,
    predictor: Predictor | None = None,
    *,
    family: FamilyLike = "gaussian",
    link: str | Link | None = None,
    data: Table | None = None,
    population: Table | None = None,
    on: str | Sequence[str] | None = None,
    design: DesignLike | None = None,
    survey: DesignLike | None = None,
    subset: Values | None = None,
    offset: Values | None = None,
    exposure: Values | None = None,
    missing: Missing = "drop",
    missing_predictions: MissingPredictions = "raise",
) -> Model:
    """Set up a generalized linear model of a few labeled rows and many predicted ones.

    The coefficients that it estimates are those of the regression of the true outcome. The
    predictions make them more precise, and the labels correct the predictions' errors. Give the
    rows in one of three ways: as `labeled` and `unlabeled`, as `labeled` and `population`, or as
    `data`.

    Args:
        family: The kind of outcome. The names are `"gaussian"`, `"binomial"`, `"poisson"`,
            `"gamma"`, `"inverse_gaussian"`, `"negative_binomial"`, `"tweedie"`, `"multinomial"` and
            `"ordinal"`; `"logit"`, `"probit"` and `"cloglog"` mean the binomial family with that
            link. A statsmodels family or one of `ppistat.families` works too.

    Returns:
        A model. Call its `fit` method to get the results.

    Examples:
        A gamma regression of costs, of which the first 100 in 1,000 are known:

        >>> import numpy as np
        >>> import pandas as pd
        >>> from ppistat import ppi_glm
        >>> rng = np.random.default_rng(0)
        >>> rows = pd.DataFrame({"x": rng.normal(size=1000)})
        >>> rows["cost"] = np.exp(1 + 0.5 * rows["x"]) * rng.gamma(4, 1 / 4, 1000)
        >>> rows["guess"] = rows["cost"] * rng.uniform(0.9, 1.3, 1000)
        >>> model = ppi_glm("cost ~ x", rows[:100], rows[100:], "guess", family="gamma", link="log")
        >>> model.fit("auto").params.round(2).to_dict()
        {'Intercept': 1.02, 'x': 0.52}
    """
    request, family = Request.of(locals()), with_link(family, link)
    estimand = Estimand.regression(formula, family, request.inputs.heading, callers_scope())
    if exposure is not None and link_name(family.link) != "log":
        raise PPIError(f"exposure= needs the log link, not {family.title}. Use offset=.")
    if offset is not None and not family.takes_offset:
        raise PPIError(f"offset= does not go with the {family.title} family.")
    return request.model(estimand, offset, exposure)


@known_keywords
@shared_docs
def ppi_ols(
    formula: str,
    labeled: Table | None = None,
    unlabeled: Table | None = None,
    predictor: Predictor | None = None,
    *,
    link: str | Link | None = None,
    data: Table | None = None,
    population: Table | None = None,
    on: str | Sequence[str] | None = None,
    design: DesignLike | None = None,
    survey: DesignLike | None = None,
    subset: Values | None = None,
    offset: Values | None = None,
    exposure: Values | None = None,
    missing: Missing = "drop",
    missing_predictions: MissingPredictions = "raise",
) -> Model:
    """Set up a linear regression of a few labeled rows and many predicted ones.

    This is `ppi_glm` with `family="gaussian"`, and the counterpart of statsmodels' `ols`.

    Returns:
        A model. Call its `fit` method to get the results.

    Examples:
        The true slope is 2. The predictions overstate it, and the labels correct them:

        >>> import numpy as np
        >>> import pandas as pd
        >>> from ppistat import ppi_ols
        >>> x, noise, error = np.random.default_rng(0).normal(size=(3, 1000))
        >>> rows = pd.DataFrame({"x": x, "y": 1 + 2 * x + noise})
        >>> rows["yhat"] = rows["y"] + 0.5 * x + 0.5 * error
        >>> rows.loc[100:, "y"] = np.nan  # only the first 100 rows have a label
        >>> results = ppi_ols("y ~ x", data=rows, predictor="yhat").fit("auto")
        >>> results.conf_int().loc["x"].round(2).tolist()
        [1.91, 2.12]
    """
    return ppi_glm(**locals(), family="gaussian")


@known_keywords
@shared_docs
def ppi_logit(
    formula: str,
    labeled: Table | None = None,
    unlabeled: Table | None = None,
    predictor: Predictor | None = None,
    *,
    link: str | Link | None = None,
    data: Table | None = None,
    population: Table | None = None,
    on: str | Sequence[str] | None = None,
    design: DesignLike | None = None,
    survey: DesignLike | None = None,
    subset: Values | None = None,
    offset: Values | None = None,
    exposure: Values | None = None,
    missing: Missing = "drop",
    missing_predictions: MissingPredictions = "raise",
) -> Model:
    """Set up a logistic regression of a few labeled rows and many predicted ones.

    This is `ppi_glm` with `family="binomial"`. The outcome is 0 or 1, a proportion, or one of two
    classes, of which the second is modelled. A prediction is a class or the probability of that
    second class. The coefficients are log odds ratios.

    Returns:
        A model. Call its `fit` method to get the results.

    Examples:
        >>> import numpy as np
        >>> import pandas as pd
        >>> from ppistat import ppi_logit
        >>> rng = np.random.default_rng(0)
        >>> rows = pd.DataFrame({"x": rng.normal(size=1000)})
        >>> merit = rows["x"] + rng.logistic(size=1000)
        >>> rows["passed"] = 1 * (merit > 0)
        >>> rows["judge"] = 1 * (merit + rng.normal(0.3, 0.5, 1000) > 0)
        >>> results = ppi_logit("passed ~ x", rows[:200], rows[200:], "judge").fit("auto")
        >>> results.params.round(2).to_dict()
        {'Intercept': -0.09, 'x': 1.12}
    """
    return ppi_glm(**locals(), family="binomial")


@known_keywords
@shared_docs
def ppi_poisson(
    formula: str,
    labeled: Table | None = None,
    unlabeled: Table | None = None,
    predictor: Predictor | None = None,
    *,
    link: str | Link | None = None,
    data: Table | None = None,
    population: Table | None = None,
    on: str | Sequence[str] | None = None,
    design: DesignLike | None = None,
    survey: DesignLike | None = None,
    subset: Values | None = None,
    offset: Values | None = None,
    exposure: Values | None = None,
    missing: Missing = "drop",
    missing_predictions: MissingPredictions = "raise",
) -> Model:
    """Set up a Poisson regression of a few labeled rows and many predicted ones.

    This is `ppi_glm` with `family="poisson"`. The outcome is a count, or any amount that is not
    negative, and the coefficients are log rate ratios. The standard errors do not assume that the
    variance equals the mean.

    Returns:
        A model. Call its `fit` method to get the results.

    Examples:
        >>> import numpy as np
        >>> import pandas as pd
        >>> from ppistat import ppi_poisson
        >>> rng = np.random.default_rng(0)
        >>> rows = pd.DataFrame({"x": rng.normal(size=1000)})
        >>> rows["visits"] = rng.poisson(np.exp(1 + 0.3 * rows["x"]))
        >>> rows["recalled"] = rng.binomial(rows["visits"], 0.9)
        >>> results = ppi_poisson("visits ~ x", rows[:100], rows[100:], "recalled").fit("auto")
        >>> results.params.round(2).to_dict()
        {'Intercept': 0.98, 'x': 0.29}
    """
    return ppi_glm(**locals(), family="poisson")


@known_keywords
@shared_docs
def ppi_quantreg(
    formula: str,
    labeled: Table | None = None,
    unlabeled: Table | None = None,
    predictor: Predictor | None = None,
    *,
    q: float | Sequence[float] = 0.5,
    data: Table | None = None,
    population: Table | None = None,
    on: str | Sequence[str] | None = None,
    design: DesignLike | None = None,
    survey: DesignLike | None = None,
    subset: Values | None = None,
    missing: Missing = "drop",
    missing_predictions: MissingPredictions = "raise",
) -> Model:
    """Set up a quantile regression of a few labeled rows and many predicted ones.

    It models a quantile of the outcome, such as its median, where `ppi_ols` models the mean. The
    loss that defines the quantile is smoothed a little, and the summary states by how much.

    Args:
        formula: The model, as a patsy formula such as `"y ~ x1 + C(g)"`. As in statsmodels, it is
            run as code and may call your own functions.
        q: The level of the quantile, strictly between 0 and 1, or a list of levels. With several
            levels, the parameters have names such as `q0.5:x`.

    Returns:
        A model. Call its `fit` method to get the results.

    Examples:
        >>> import numpy as np
        >>> import pandas as pd
        >>> from ppistat import ppi_quantreg
        >>> x, noise, error = np.random.default_rng(0).normal(size=(3, 1000))
        >>> rows = pd.DataFrame({"x": x, "y": 1 + 2 * x + noise})
        >>> rows["yhat"] = rows["y"] + 0.5 * error
        >>> rows.loc[100:, "y"] = np.nan  # only the first 100 rows have a label
        >>> model = ppi_quantreg("y ~ x", data=rows, predictor="yhat", q=0.75)
        >>> model.fit("auto").params.round(1).to_dict()
        {'Intercept': 1.5, 'x': 2.0}
    """
    request, family = Request.of(locals()), QuantileRegression(quantile_levels(q))
    return request.model(
        Estimand.regression(formula, family, request.inputs.heading, callers_scope())
    )
