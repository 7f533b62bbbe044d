"""The functions that make a model of means, totals, ratios or quantiles."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ..equation.options import Missing
from ..errors import PPIError, known_keywords
from ..families.base import Family
from ..families.descriptive import Mean, Quantile, Total
from ..predictors.failures import MissingPredictions
from ..prepare.totals import Totals
from ..tables.estimand import Estimand
from ..tables.sources import Table
from .model import Model
from .options import quantile_levels
from .request import Request, callers_scope
from .shared_docs import shared_docs
from .types import DesignLike, Predictor, Values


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
    levels = quantile_levels(q)
    title = f"Quantile {levels[0]:g}" if by is not None and len(levels) == 1 else "Quantile"
    return _descriptive(title, Quantile(levels), locals())


def _descriptive(title: str, family: Family, arguments: dict[str, Any]) -> Model:
    request, outcome = Request.of(arguments), arguments["outcome"]
    by, denominator = arguments.get("by"), arguments.get("denominator")
    heading, scope = request.inputs.heading, callers_scope()
    return request.model(
        Estimand.descriptive(title, family, outcome, heading, scope, by, denominator)
    )
