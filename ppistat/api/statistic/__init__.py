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
from ..types import DesignLike, FixedPredictor, Values
from .calls import Function
from .model import StatisticModel

_FEWEST_RESAMPLES = 50


@known_keywords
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
    """Any statistic of the rows, by the bootstrap. Call `.fit()` on it.

    The other arguments are those of `ppi_glm`. All rows are held in memory.

    Args:
        function: Takes a DataFrame, and returns a number or a Series. It is called on rows with
            their labels, and on rows with predictions in the labels' place. Rows may be repeated.
        predictor: For each column that only labeled rows have, its predictor: a column's name, a
            function of the rows, a fitted model or a pair of arrays.
        resamples: The number of bootstrap resamples.
        random_state: The seed of the resamples.

    Examples:
        >>> import pandas as pd
        >>> from ppistat import ppi_statistic
        >>> rows = pd.DataFrame({"y": [1, 4, 5, 8, None, None], "yhat": [0, 3, 5, 8, 6, 8]})
        >>> model = ppi_statistic(lambda d: d["y"].mean(), data=rows, predictor={"y": "yhat"})
        >>> model.fit().params.round(2).to_dict()
        {'statistic': 5.5}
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
