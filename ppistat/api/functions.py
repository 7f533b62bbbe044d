"""The functions that make a model from tables."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..equation.options import Missing
from ..errors import PPIError, check_fraction, known_keywords, show
from ..families.base import Family
from ..families.descriptive import Mean, Quantile, Total
from ..families.links import Link, link_name
from ..families.quantile_regression import QuantileRegression
from ..families.resolve import with_link
from ..predictors.failures import MissingPredictions
from ..prepare.totals import Totals
from ..tables.estimand import Estimand
from ..tables.sources import Table
from .model import Model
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
    request, family = Request.of(locals()), QuantileRegression(_levels(q))
    return request.model(
        Estimand.regression(formula, family, request.inputs.heading, callers_scope())
    )


@known_keywords
@shared_docs
def ppi_mean(
    outcome: str,
    labeled: Table | None = None,
    unlabeled: Table | None = None,
    predictor: Predictor | None = None,
    *,
    by: str | Sequence[str] | None = None,
    data: Table | None = None,
    population: Table | Totals | None = None,
    on: str | Sequence[str] | None = None,
    design: DesignLike | None = None,
    survey: DesignLike | None = None,
    subset: Values | None = None,
    missing: Missing = "drop",
    missing_predictions: MissingPredictions = "raise",
) -> Model:
    """Set up the estimate of a mean or a share, from a few labeled rows and many predicted ones.

    If the outcome has two classes, the estimate is the share of the second. If it is text or a
    Categorical with more classes, there is a share for each. Give the rows in one of three ways: as
    `labeled` and `unlabeled`, as `labeled` and `population`, or as `data`.

    Returns:
        A model. Call its `fit` method to get the results.

    Examples:
        Half of all answers pass, but a generous judge passes more. The labels correct that:

        >>> import numpy as np
        >>> import pandas as pd
        >>> from ppistat import ppi_mean
        >>> merit = np.random.default_rng(0).normal(size=1000)
        >>> rows = pd.DataFrame({"passed": 1.0 * (merit > 0), "judge": 1.0 * (merit > -0.3)})
        >>> rows.loc[200:, "passed"] = np.nan  # only the first 200 rows have a label
        >>> round(float(rows["judge"].mean()), 2)
        0.6
        >>> results = ppi_mean("passed", data=rows, predictor="judge").fit("auto")
        >>> results.conf_int().loc["passed"].round(2).tolist()
        [0.43, 0.53]
    """
    return _descriptive("Mean", Mean(), locals())


@known_keywords
@shared_docs
def ppi_total(
    outcome: str,
    labeled: Table | None = None,
    unlabeled: Table | None = None,
    predictor: Predictor | None = None,
    *,
    by: str | Sequence[str] | None = None,
    data: Table | None = None,
    population: Table | Totals | None = None,
    on: str | Sequence[str] | None = None,
    design: DesignLike | None = None,
    survey: DesignLike | None = None,
    subset: Values | None = None,
    missing: Missing = "drop",
    missing_predictions: MissingPredictions = "raise",
) -> Model:
    """Set up the estimate of a total, from a few labeled rows and many predicted ones.

    The total is over all rows, or with `survey` over the survey's population. For an outcome with
    classes, it is a count. `fit()` gives what survey statisticians call the difference estimator,
    and `fit("calibrated")` the regression estimator (GREG). Without `survey`, the interval is by
    default for the total of these very rows.

    Returns:
        A model. Call its `fit` method to get the results.

    Examples:
        >>> import numpy as np
        >>> import pandas as pd
        >>> from ppistat import ppi_total
        >>> rng = np.random.default_rng(0)
        >>> firms = pd.DataFrame({"last_year": rng.uniform(50, 150, 1000)})
        >>> firms["sales"] = firms["last_year"] + rng.normal(5, 10, 1000)
        >>> results = ppi_total("sales", firms[:100], population=firms, predictor="last_year").fit()
        >>> results.conf_int().loc["sales"].round().tolist()
        [103573.0, 107507.0]
        >>> round(float(firms["sales"].sum()))  # what labeling every firm would give
        106571
    """
    return _descriptive("Total", Total(), locals())


@known_keywords
@shared_docs
def ppi_ratio(
    outcome: str,
    labeled: Table | None = None,
    unlabeled: Table | None = None,
    predictor: Predictor | None = None,
    *,
    denominator: str | None = None,
    by: str | Sequence[str] | None = None,
    data: Table | None = None,
    population: Table | Totals | None = None,
    on: str | Sequence[str] | None = None,
    design: DesignLike | None = None,
    survey: DesignLike | None = None,
    subset: Values | None = None,
    missing: Missing = "drop",
    missing_predictions: MissingPredictions = "raise",
) -> Model:
    """Set up the estimate of a ratio of totals, from a few labeled rows and many predicted ones.

    The ratio is the total of `outcome` divided by the total of `denominator`.

    Args:
        denominator: The name of the column whose total is the denominator. It must be given. Either
            all rows have this column, or `predictor` is a dict that predicts it as well.

    Returns:
        A model. Call its `fit` method to get the results.

    Examples:
        >>> import numpy as np
        >>> import pandas as pd
        >>> from ppistat import ppi_ratio
        >>> rng = np.random.default_rng(0)
        >>> firms = pd.DataFrame({"last_year": rng.uniform(50, 150, 1000)})
        >>> firms["sales"] = firms["last_year"] + rng.normal(5, 10, 1000)
        >>> firms["staff"] = rng.integers(1, 10, 1000)
        >>> model = ppi_ratio("sales", firms[:100], firms[100:], "last_year", denominator="staff")
        >>> model.fit("auto").params.round(1).to_dict()
        {'sales/staff': 21.4}
    """
    if denominator is None:
        raise PPIError("ppi_ratio needs denominator=, the name of a column.")
    return _descriptive("Ratio", Mean(), locals())


@known_keywords
@shared_docs
def ppi_quantile(
    outcome: str,
    labeled: Table | None = None,
    unlabeled: Table | None = None,
    predictor: Predictor | None = None,
    *,
    q: float | Sequence[float] = 0.5,
    by: str | Sequence[str] | None = None,
    data: Table | None = None,
    population: Table | None = None,
    on: str | Sequence[str] | None = None,
    design: DesignLike | None = None,
    survey: DesignLike | None = None,
    subset: Values | None = None,
    missing: Missing = "drop",
    missing_predictions: MissingPredictions = "raise",
) -> Model:
    """Set up the estimate of a quantile, from a few labeled rows and many predicted ones.

    The parameters have names such as `q0.5`. With `by` they are named after their group, as in
    `north`, or for several levels `q0.5:north`.

    Args:
        q: The level of the quantile, strictly between 0 and 1, or a list of levels. The default is
            the median.

    Returns:
        A model. Call its `fit` method to get the results.

    Examples:
        >>> import numpy as np
        >>> import pandas as pd
        >>> from ppistat import ppi_quantile
        >>> rng = np.random.default_rng(0)
        >>> firms = pd.DataFrame({"last_year": rng.uniform(50, 150, 1000)})
        >>> firms["sales"] = firms["last_year"] + rng.normal(5, 10, 1000)
        >>> model = ppi_quantile("sales", firms[:100], firms[100:], "last_year", q=[0.5, 0.75])
        >>> model.fit("auto").params.round().to_dict()
        {'q0.5': 104.0, 'q0.75': 126.0}
    """
    levels = _levels(q)
    title = f"Quantile {levels[0]:g}" if by is not None and len(levels) == 1 else "Quantile"
    return _descriptive(title, Quantile(levels), locals())


def _levels(q: object) -> tuple[float, ...]:
    levels = np.ravel(np.asarray(q, object)).tolist()
    for level in levels or [q]:
        check_fraction("q", level)
    if len(set(levels)) < len(levels):
        raise PPIError(f"q={show(q)} repeats a level. Give each once.")
    return tuple(map(float, levels))


def _descriptive(title: str, family: Family, arguments: dict[str, Any]) -> Model:
    request, outcome = Request.of(arguments), arguments["outcome"]
    by, denominator = arguments.get("by"), arguments.get("denominator")
    heading, scope = request.inputs.heading, callers_scope()
    return request.model(
        Estimand.descriptive(title, family, outcome, heading, scope, by, denominator)
    )
