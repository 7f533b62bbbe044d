"""`ppi_statistic`: any function of the rows, by the predict-then-debias bootstrap."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from numbers import Integral

from ...equation.options import Missing
from ...errors import PPIError, Refused, known_keywords, show
from ...families.descriptive import Mean
from ...predictors.crossfit import CrossFit
from ...predictors.failures import MissingPredictions
from ...predictors.fixed import is_unfitted
from ...predictors.singlefit import SingleFit
from ...prepare.replicate_design import ReplicateDesign
from ...tables.columns import require
from ...tables.estimand import Estimand
from ...tables.formulas.factors import Factor
from ...tables.sources import Table
from ..request import Request
from ..shared_docs import shared_docs
from ..types import DesignLike, FixedPredictor, Values
from .calls import Function
from .model import StatisticModel

_FEWEST_RESAMPLES = 50


@known_keywords
@shared_docs
def ppi_statistic(
    function: Function,
    labeled: Table | None = None,
    unlabeled: Table | None = None,
    predictor: Mapping[str, FixedPredictor] | None = None,
    *,
    data: Table | None = None,
    population: Table | None = None,
    on: str | Sequence[str] | None = None,
    design: DesignLike | None = None,
    survey: DesignLike | None = None,
    subset: Values | None = None,
    missing: Missing = "drop",
    missing_predictions: MissingPredictions = "raise",
    resamples: int = 1000,
    random_state: int = 0,
) -> StatisticModel:
    """Set up the estimate of any statistic that you can compute from a DataFrame.

    Use it for what has no function of its own, such as a rank correlation or a Cox model. The
    statistic is computed from the predictions and corrected by the labels. Its interval comes from
    the bootstrap, which repeats that on random resamples of the rows. All rows are held in memory.

    Args:
        function: A function that takes a DataFrame and returns a number or a Series. It is called
            on rows with their labels, and on rows with predictions in the labels' place. Rows may
            be repeated. Its value must not grow with the number of rows, as a sum does.
        predictor: A dict with an entry for each column that only the labeled rows have, such as
            `{"y": "yhat"}`. Each predictor is a column's name, a function of a DataFrame, a fitted
            model or a pair of arrays. It must not have been trained on the labeled rows.
        on: The id column, or a list of them, by which the rows of `labeled` are found in
            `population`. `labeled` then needs only the ids and the labels, with one row for each
            id.
        design: How the labeled rows were drawn from all rows, if not by simple random sampling.
            Give a `Design` or a design object of R's survey package. Replicate weights and
            `calibrated_to` are refused, because the resamples are drawn here.
        missing: What to do about rows of `labeled` that lack a label. `"drop"` counts them as
            unlabeled, with a warning, and `"raise"` makes them an error. Missing values in other
            columns are left to `function`.
        resamples: The number of bootstrap resamples, at least 50. Keep the default for figures that
            you report.
        random_state: The seed of the resamples. The same seed gives the same interval.

    Returns:
        A model. Call its `fit` method to get the results.

    Examples:
        A correlation, with few resamples so that the example is quick:

        >>> import numpy as np
        >>> import pandas as pd
        >>> from ppistat import ppi_statistic
        >>> x, noise, error = np.random.default_rng(0).normal(size=(3, 1000))
        >>> rows = pd.DataFrame({"x": x, "y": 1 + 2 * x + noise})
        >>> rows["yhat"] = rows["y"] + 0.5 * error
        >>> rows.loc[100:, "y"] = np.nan  # only the first 100 rows have a label
        >>> def correlation(frame):
        ...     return np.corrcoef(frame["x"], frame["y"])[0, 1]
        >>> model = ppi_statistic(correlation, data=rows, predictor={"y": "yhat"}, resamples=50)
        >>> model.fit("auto").params.round(2).to_dict()
        {'statistic': 0.89}
    """
    request = Request.of(locals())
    if not callable(function):
        raise PPIError(f"function must be a function of a DataFrame, not {show(function)}.")
    for design in (request.design, request.survey):
        if isinstance(design, ReplicateDesign) or (design and design.calibrated_to):
            raise Refused(
                "ppi_statistic draws its own resamples, so it takes no ReplicateDesign and no "
                "calibrated_to=. Give the design's strata, clusters and weights."
            )
    _check_count("resamples", resamples, _FEWEST_RESAMPLES)
    _check_count("random_state", random_state, 0)
    first, *others = _predicted_columns(request.predictor)
    require([first, *others], request.inputs.heading.columns, request.inputs.heading.role)
    # The rows, predictions and designs are read and checked as for the first column's mean.
    factors = {str(name): Factor.column(name) for name in others}
    estimand = Estimand(Mean(), "Mean", Factor.column(first), factors=factors, reads_all=True)
    return StatisticModel(function, request.model(estimand), int(resamples), int(random_state))


def _check_count(name: str, value: object, least: int) -> None:
    if not isinstance(value, Integral) or int(value) < least:
        raise PPIError(f"{name} must be a whole number, at least {least}, not {show(value)}.")


def _predicted_columns(predictor: object) -> list[str]:
    if not isinstance(predictor, Mapping) or not predictor:
        raise PPIError(
            "ppi_statistic must know which columns are labels. Give each with its predictor, as "
            "in predictor={'y': 'yhat'}."
        )
    for name, each in predictor.items():
        if each is None or isinstance(each, CrossFit | SingleFit) or is_unfitted(each):
            raise Refused(
                f"ppi_statistic needs a fixed predictor of {show(name)}, and takes no CrossFit, "
                "SingleFit or unfitted model. Train it on other rows than these labels."
            )
        if isinstance(each, list | tuple) and len(each) > 1 and any(map(_is_predictor, each)):
            raise Refused(
                f"ppi_statistic takes one predictor of {show(name)}, not a list. Choose one."
            )
    return list(predictor)


def _is_predictor(item: object) -> bool:
    """Whether a list's item is a predictor of its own, and no value or array of a pair."""
    return isinstance(item, str) or callable(item) or hasattr(item, "predict")
