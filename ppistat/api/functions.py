"""The functions that make a model from tables."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Sequence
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
from .types import DesignLike, FamilyLike, Predictor, Values


@known_keywords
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
    """A generalized linear model of a few labels and many predictions. Call `.fit()` on it.

    Args:
        formula: A patsy formula, such as `"y ~ x1 + C(g)"`. It is run as code.
        labeled: The rows with a true outcome: a random sample of all rows, unless `design` says how
            they were drawn.
        unlabeled: The other rows.
        predictor: A column's name, a function of the rows, a fitted model, a pair of arrays,
            `CrossFit(...)`, a list of several, or a dict that gives each predicted variable's.
        family: A name, a statsmodels family with any link, or one of `ppistat.families`.
        link: Another link than the family's own, such as "probit" or "log".
        data: In place of `labeled` and `unlabeled`: one table; unlabeled rows lack the outcome.
        population: In place of `unlabeled`: all rows, the labeled ones included. For a mean, a
            total or a ratio, their `Totals` will do.
        on: An id column, or several. `labeled` then needs only ids and labels, and takes its other
            columns from `population`. Several rows with one id are raters, and make one label.
        design: How the labeled rows were drawn: a `Design`, a `ReplicateDesign`, or such an object
            of R's survey package.
        survey: How all rows were drawn from a larger population, likewise. Estimates are then for
            that population. Weights alone will do.
        offset: A column that is added to the linear predictor, or a pair of arrays.
        exposure: Likewise, but its log is added. It needs the log link.
        subset: The rows to use: a condition such as `"age >= 18"`, or booleans. The others stay in
            a design, as under `subset()` in R.
        missing: "drop" drops rows with a missing covariate, with a warning; "raise" refuses them.
        missing_predictions: "raise" refuses rows on which the predictor failed. "fill" gives them
            all one value, which keeps the interval valid.

    Examples:
        >>> import pandas as pd
        >>> from ppistat import ppi_glm
        >>> rows = pd.DataFrame(
        ...     {
        ...         "x": [0, 1, 2, 3, 0, 1, 2, 3],
        ...         "y": [1, 4, 5, 8, None, None, None, None],
        ...         "yhat": [0, 3, 5, 7, 1, 2, 4, 7],
        ...     }
        ... )
        >>> ppi_glm("y ~ x", data=rows, predictor="yhat").fit().params.round(2).to_dict()
        {'Intercept': 1.3, 'x': 2.05}
    """
    request, family = Request.of(locals()), with_link(family, link)
    estimand = Estimand.regression(formula, family, request.inputs.heading, callers_scope())
    if exposure is not None and link_name(family.link) != "log":
        raise PPIError(f"exposure= needs the log link, not {family.title}. Use offset=.")
    if offset is not None and not family.takes_offset:
        raise PPIError(f"offset= does not go with the {family.title} family.")
    return request.model(estimand, offset, exposure)


def _with_family(name: str, family: str, description: str) -> Callable[..., Model]:
    """`ppi_glm` with its family fixed."""

    def model(*args: Any, **kwargs: Any) -> Model:
        return ppi_glm(*args, family=family, **kwargs)

    signature = inspect.signature(ppi_glm)
    parameters = [each for each in signature.parameters.values() if each.name != "family"]
    vars(model)["__signature__"] = signature.replace(parameters=parameters)
    model.__name__ = model.__qualname__ = name
    model.__doc__ = f"{description}: `ppi_glm` with `family={family!r}`."
    return known_keywords(model)


ppi_ols = _with_family("ppi_ols", "gaussian", "Least squares")
ppi_logit = _with_family("ppi_logit", "binomial", "Logistic regression")
ppi_poisson = _with_family("ppi_poisson", "poisson", "Poisson regression")


@known_keywords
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
    """Regression of the quantile `q`, or of several, whose parameters are named like `q0.5:x`.

    The check loss is smoothed a little, and the summary states by how much. The other arguments are
    those of `ppi_glm`.
    """
    request, family = Request.of(locals()), QuantileRegression(_levels(q))
    return request.model(
        Estimand.regression(formula, family, request.inputs.heading, callers_scope())
    )


@known_keywords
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
    """The mean of a column, or the shares of its classes, in all rows or in each domain of `by`.

    The outcome may be an expression such as `"ya - yb"`, which is run as code. The other arguments
    are those of `ppi_glm`.
    """
    return _descriptive("Mean", Mean(), locals())


@known_keywords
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
    """The total of a column over the N rows, or in each domain of `by`: the difference estimator.

    The other arguments are those of `ppi_glm`.
    """
    return _descriptive("Total", Total(), locals())


@known_keywords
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
    """The total of a column over that of `denominator`, which all rows have or a dict predicts.

    The other arguments are those of `ppi_glm`.
    """
    if denominator is None:
        raise PPIError("ppi_ratio needs denominator=, the name of a column.")
    return _descriptive("Ratio", Mean(), locals())


@known_keywords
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
    """The quantile `q` of a column, or several. The parameters are named `q0.5` and so on.

    With `by`, they are named by their domain, as in `north`; or for several levels, `q0.5:north`.
    The other arguments are those of `ppi_glm`.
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
