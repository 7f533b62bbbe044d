"""Predictors bound to one model's outcome and rows, ready to predict any chunk."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..core.blocks import Array
from ..errors import Notes, PPIError, listing, show
from ..prepare.design import Design, design_columns, sampling_of
from ..tables.columns import numbers, plain, require, unique
from ..tables.estimand import Estimand
from ..tables.inputs import SplitRows
from ..tables.outcome import Outcome
from . import leakage
from .crossfit import CrossFit, CrossFitted, cross_fit
from .features import usable_columns
from .fixed import Fixed
from .resolve import Predictors
from .singlefit import SingleFit, Smoother


@dataclass(frozen=True)
class Bound:
    #: From a chunk, and the chunk with predicted covariates put in: predictions, and features.
    predict: Callable[[pd.DataFrame, pd.DataFrame], tuple[Array, Array | None]]
    columns: Sequence[Any] | None
    #: The labeled rows' out-of-fold predictions.
    held_out: Array | None = None
    smoother: Smoother | None = None


def bind_fixed(predictors: Predictors, outcome: Outcome, frame: pd.DataFrame) -> Bound:
    modelled = [_predicts_left_side(each, outcome, frame) for each in predictors.fixed]
    return Bound(partial(_fixed, predictors.fixed, modelled, outcome), predictors.columns)


def check_leakage(predictors: Predictors, labels: Array, predictions: Array, notes: Notes) -> None:
    if labels.shape[1] > 1 or predictors.variable not in predictors.targets:
        return
    for predictor, values in zip(predictors.fixed, predictions.T, strict=True):
        leakage.check(predictor.name, predictor.model, labels[:, 0], values, notes)


def _predicts_left_side(predictor: Fixed, outcome: Outcome, frame: pd.DataFrame) -> bool:
    """Whether it predicts, say, log(y) itself rather than the y inside."""
    response = (predictor.response or "").replace(" ", "")
    if response and response.removeprefix("np.") == outcome.factor.code.replace(
        " ", ""
    ).removeprefix("np."):
        return True
    if re.match(r"(np\.)?(log|sqrt)\w*\(", response) and str(outcome.variable) in response:
        raise PPIError(
            f"The predictor {predictor.name} predicts {show(predictor.response)}, but the outcome "
            f"is {show(outcome.factor.code)}. Give a function that puts it on the scale of "
            f"{show(outcome.variable)}."
        )
    if not outcome.transformed or outcome.levels != [False, True]:
        return False
    # In I(y > 5) or I(y == 'yes'), what cannot stand in for y is the chance of the comparison.
    raw, values = predictor(frame), plain(frame[outcome.variable])
    chances = plain(raw) if raw.ndim == 1 else plain(raw.columns.to_series())
    return _within_unit(chances) and not _within_unit(values)


def _within_unit(values: pd.Series) -> bool:
    return values.dtype.kind in "biuf" and bool(values.astype(float).between(-0.1, 1.1).all())


def _fixed(
    predictors: list[Fixed], modelled: list[bool], outcome: Outcome, frame: Any, covariates: Any
) -> tuple[Array, None]:
    parts = [
        outcome.predictions(predictor(frame), covariates, predictor.name, own)
        for predictor, own in zip(predictors, modelled, strict=True)
    ]
    return parts[0] if len(parts) == 1 else np.hstack([np.empty((len(frame), 0)), *parts]), None


def learner_features(
    learner: CrossFit | SingleFit,
    estimand: Estimand,
    variable: Any,
    tables: SplitRows,
    unwanted: Sequence[Any],
) -> list[Any]:
    """The columns to learn from. The outcome is never among them."""
    labeled = tables.labeled.columns.tolist()
    others = labeled if tables.source is None else tables.source.columns
    if learner.features is not None:
        if variable in learner.features:
            raise PPIError(f"features= includes the outcome {show(variable)}. Leave it out.")
        require(learner.features, labeled, "labeled")
        require(learner.features, others, getattr(tables.source, "role", "labeled"))
        return learner.features
    if estimand.variables:
        return unique(estimand.variables, estimand.extras)
    once = [name for name in labeled if labeled.count(name) == others.count(name) == 1]
    shared = [name for name in once if name not in (variable, *unwanted)]
    features = usable_columns(shared, tables)
    if not features:
        raise PPIError(
            f"{learner!r} has no features: beside the outcome, no column but ids and dates has a "
            f"value in every row (the labeled rows have {listing(labeled)}). Give features=."
        )
    return features


def train_learner(
    learner: CrossFit | SingleFit,
    estimand: Estimand,
    variable: Any,
    tables: SplitRows,
    labels: Array,
    design: Design | None,
    groups: Any,
    notes: Notes,
) -> dict[bool, Bound]:
    """Train on the labeled rows. The tuned methods (key True) take clipped predictions."""
    frame = tables.labeled
    unwanted = [c for c in design_columns(design) if design and c != design.strata] + [groups]
    columns = learner_features(learner, estimand, variable, tables, unwanted)
    notes.add(f"{learner!r} learned from: {', '.join(map(str, columns))}.")
    if isinstance(learner, SingleFit):
        smoother = Smoother.train(learner, columns, frame, labels[:, 0])
        return {False: Bound(partial(_smoothed, smoother), columns, smoother=smoother)}

    clusters = strata = None
    if design is not None:
        sampling = sampling_of(design, tables.sample, tables.kept)
        stage, clusters = sampling.stages[0], sampling.clusters
        strata = stage.stratum[stage.unit] if design.strata is not None else None
    elif groups is not None:
        clusters = pd.factorize(frame[groups])[0]
    if learner.aggregate == "refit":
        notes.warn(
            "aggregate='refit' predicts the unlabeled rows with a model that the labels never "
            "checked. With few labels its interval is too short; 'average' is safer."
        )
    fitted, held_out = cross_fit(learner, columns, frame, labels, clusters, strata, estimand.soft)
    return {
        clip: Bound(partial(_crossed, fitted, clip), columns, held_out[clip]) for clip in held_out
    }


def _smoothed(smoother: Smoother, frame: pd.DataFrame, covariates: Any) -> tuple[Array, Array]:
    inputs = smoother.inputs(frame)
    return smoother.model.predict(inputs)[:, None], inputs


def _crossed(
    fitted: CrossFitted, clip: bool, frame: pd.DataFrame, covariates: Any
) -> tuple[Array, None]:
    return numbers(fitted.predict(frame, clip), "The learner's prediction", frame.index), None
