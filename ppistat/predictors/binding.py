"""Predictors bound to one model's outcome and rows, ready to predict any chunk."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from functools import partial

import numpy as np
import pandas as pd

from ..core.blocks import Array
from ..errors import Notes, PPIError, listing, show
from ..sampling.stages import Sampling
from ..tables.columns import (
    Column,
    Level,
    as_floats,
    codes_of,
    levels_of,
    numbers,
    plain,
    refuse_numbers_as_text,
    require,
    unique,
)
from ..tables.estimand import Estimand
from ..tables.kept import Kept
from ..tables.outcome import Outcome
from ..tables.split import Reading, SplitRows
from . import leakage
from .crossfit import CrossFit, CrossFitted, cross_fit
from .failures import Checked, Encoded, Substitution
from .features import usable_columns
from .fixed import Fixed
from .resolve import Predictors
from .scores import ScoreChances
from .singlefit import SingleFit, Smoother

_FEWEST_IN_LEVEL = 3


class LearnerUse(Enum):
    """How a fit uses a learner, which decides the predictions that it gets."""

    #: It is not trained: there is none, or the method takes labels alone.
    UNUSED = auto()
    #: Algorithm 3: in the sum over all rows, labeled rows too get the folds' average.
    AVERAGED = auto()
    #: A label's out-of-fold prediction enters both sums (Theorem 5.1's form).
    HELD_OUT = auto()
    #: Likewise, with each fold's predictions kept within the range of its training labels.
    CLIPPED = auto()


@dataclass(frozen=True)
class ChunkPredictor:
    #: From a chunk, and the chunk with predicted covariates put in: predictions, and features.
    predict: Callable[[pd.DataFrame, pd.DataFrame], tuple[Array, Array | None]]
    reading: Reading
    #: The labeled rows' out-of-fold predictions.
    held_out: Array | None = None
    smoother: Smoother | None = None
    #: For each categorical predictor, its number of levels.
    levels: dict[int, int] = field(default_factory=dict)
    checked: list[Checked] = field(default_factory=list)
    #: Some predictor is a score that the labels put on the scale of the outcome's classes.
    rescaled: bool = False

    def made_into(self, outcome: Outcome, labeled: pd.DataFrame) -> ChunkPredictor:
        """From a learner of the outcome's original, a predictor of the outcome."""
        held_out = None if self.held_out is None else outcome.made(self.held_out, labeled)
        return replace(self, predict=partial(_made, outcome, self.predict), held_out=held_out)


def _made(
    outcome: Outcome, predict: Callable, frame: pd.DataFrame, covariates: pd.DataFrame
) -> tuple[Array, Array | None]:
    values, features = predict(frame, covariates)
    return outcome.made(values, frame), features


def bind_fixed(
    predictors: Predictors,
    outcome: Outcome,
    frame: pd.DataFrame,
    substitute: Substitution,
    fills: bool,
) -> ChunkPredictor:
    encoded, counts, rescaled = [], {}, False
    # A lone predictor with a stray class is more likely a slip.
    by_level = len(predictors.fixed) > 1 or (predictors.listed and outcome.classes is None)
    for at, each in enumerate(predictors.fixed):
        checked = Checked.of(
            each, outcome.text_values(frame), frame, fills, not outcome.transformed
        )
        levels = _own_levels(each, outcome, frame, fills) if by_level else None
        modelled = levels is None and (
            predictors.whole
            or (not predictors.parts and _predicts_left_side(checked, outcome, frame))
        )
        scored = ScoreChances.of(outcome, each(frame), frame, modelled) if outcome.ordered else None
        if scored is not None and levels is None:
            one, rescaled = Encoded(Checked(each, [], fills), scored), rescaled or scored.learned
            encoded.append(one.learned(frame, substitute(frame)) if fills else one)
        elif levels is None:
            one = Encoded(checked, partial(outcome.predictions, modelled=modelled))
            encoded.append(one.learned(frame, substitute(frame)) if fills else one)
        else:
            width, counts[at] = max(len(outcome.modelled), outcome.factor.width), len(levels)
            unknown = np.full(width, -1.0)
            encoded.append(
                Encoded(Checked(each, None, fills), partial(_codes, levels, width), unknown)
            )
    return ChunkPredictor(
        partial(_fixed, encoded),
        predictors.reading(()),
        levels=counts,
        checked=[each.checked for each in encoded],
        rescaled=rescaled,
    )


def _own_levels(
    predictor: Fixed, outcome: Outcome, frame: pd.DataFrame, fills: bool
) -> list[Level] | None:
    """The levels of a predictor whose text is not the outcome's classes, the commonest first.

    A level with too few labels to learn from, or with none, gets the code -1, and counts as the
    commonest.
    """
    raw = predictor(frame)
    if raw.ndim > 1 or plain(raw).dtype.kind != "O":
        return None
    raw = raw.dropna()
    if outcome.classes is not None and (codes_of(raw, outcome.classes, loosely=True) >= 0).all():
        return None
    if fills and outcome.classes is None and as_floats(raw).notna().mean() > 0.5:
        return None  # numbers, with a word where the judge failed
    if outcome.transformed and set(levels_of(raw)) <= set(levels_of(frame[outcome.variable])):
        return None
    what, levels = f"The predictor {predictor.name}", levels_of(raw)
    refuse_numbers_as_text(raw, levels, what, "For levels, make it a Categorical.")
    codes = codes_of(raw, levels)
    codes = codes[codes >= 0]
    counts = np.bincount(codes, minlength=len(levels))
    order = sorted(pd.unique(codes), key=lambda code: -counts[code])  # ties go by row, not by name
    return [levels[code] for code in order if counts[code] >= _FEWEST_IN_LEVEL or code == order[0]]


def _codes(
    levels: list[Level], width: int, raw: pd.Series, frame: pd.DataFrame, name: str
) -> Array:
    return np.tile(codes_of(raw, levels, loosely=True)[:, None], width).astype(float)


def check_leakage(predictors: Predictors, labels: Array, predictions: Array, notes: Notes) -> None:
    if labels.shape[1] > 1 or predictors.variable not in predictors.targets:
        return
    for predictor, values in zip(predictors.fixed, predictions.T, strict=True):
        leakage.check(predictor.name, predictor.model, labels[:, 0], values, notes)


def _predicts_left_side(checked: Checked, outcome: Outcome, frame: pd.DataFrame) -> bool:
    """Whether it predicts, say, log(y) itself rather than the y inside."""
    predictor = checked.predictor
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
    raw, values = checked.usable(frame), plain(frame[outcome.variable])
    chances = plain(raw) if raw.ndim == 1 else plain(raw.columns.to_series())
    return _within_unit(chances) and not _within_unit(values)


def _within_unit(values: pd.Series) -> bool:
    return values.dtype.kind in "biuf" and bool(values.astype(float).between(-0.1, 1.1).all())


def _fixed(
    predictors: list[Encoded], frame: pd.DataFrame, covariates: pd.DataFrame
) -> tuple[Array, None]:
    parts = [predictor(frame, covariates) for predictor in predictors]
    return parts[0] if len(parts) == 1 else np.hstack([np.empty((len(frame), 0)), *parts]), None


def feature_columns(
    learner: CrossFit | SingleFit,
    estimand: Estimand,
    targets: Sequence[Column],
    tables: SplitRows,
    unwanted: Sequence[Column],
) -> list[Column]:
    """The columns to learn from. The outcome is never among them."""
    labeled = tables.labeled.columns.tolist()
    others = labeled if tables.source is None else tables.source.columns
    if learner.features is not None:
        if leaked := [name for name in learner.features if name in targets]:
            raise PPIError(f"features= includes the outcome {listing(leaked)}. Leave it out.")
        require(learner.features, labeled, "labeled")
        require(learner.features, others, getattr(tables.source, "role", "labeled"))
        return learner.features
    if estimand.variables:
        return unique(estimand.variables, estimand.extras)
    once = [name for name in labeled if labeled.count(name) == others.count(name) == 1]
    shared = [name for name in once if name not in (*targets, *unwanted)]
    features = usable_columns(shared, tables)
    if not features:
        raise PPIError(
            f"{learner!r} has no features: beside the outcome, no column but ids and dates has a "
            f"value in every row (the labeled rows have {listing(labeled)}). Give features=."
        )
    return features


def train_learner(
    learner: CrossFit | SingleFit,
    columns: list[Column],
    frame: pd.DataFrame,
    labels: Array,
    sampling: Sampling,
    soft: bool,
    notes: Notes,
) -> dict[LearnerUse, ChunkPredictor]:
    """Train on the labeled rows, once for every use. Folds follow the sampling."""
    notes.add(f"{learner!r} learned from: {', '.join(map(str, columns))}.")
    if isinstance(learner, SingleFit):
        smoother = Smoother.train(learner, columns, frame, labels[:, 0])
        kept = Kept(partial(_smoothed, smoother), columns)
        predict = partial(_with_inputs, kept, smoother)
        return dict.fromkeys(
            LearnerUse, ChunkPredictor(predict, Reading(columns, [kept]), None, smoother)
        )

    if learner.aggregate == "refit":
        notes.warn(
            "aggregate='refit' predicts the unlabeled rows with a model that the labels never "
            "checked. With few labels its interval is too short; 'average' is safer."
        )
    fitted, held_out = cross_fit(
        learner, columns, frame, labels, sampling.clusters, sampling.strata, soft
    )
    kepts = {clip: Kept(partial(_crossed, fitted, clip), columns) for clip in (False, True)}
    plain, clipped = (
        ChunkPredictor(partial(_learned, kept), Reading((), [kept]), held_out[clip])
        for clip, kept in kepts.items()
    )
    return {LearnerUse.AVERAGED: plain, LearnerUse.HELD_OUT: plain, LearnerUse.CLIPPED: clipped}


def _smoothed(smoother: Smoother, frame: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(smoother.model.predict(smoother.inputs(frame))[:, None], frame.index)


def _with_inputs(
    kept: Kept, smoother: Smoother, frame: pd.DataFrame, covariates: pd.DataFrame
) -> tuple[Array, Array]:
    return kept(frame).to_numpy(), smoother.inputs(frame)


def _crossed(fitted: CrossFitted, clip: bool, frame: pd.DataFrame) -> pd.DataFrame:
    values = numbers(fitted.predict(frame, clip), "The learner's prediction", frame.index)
    return pd.DataFrame(values, frame.index)


def _learned(kept: Kept, frame: pd.DataFrame, covariates: pd.DataFrame) -> tuple[Array, None]:
    return kept(frame).to_numpy(), None
