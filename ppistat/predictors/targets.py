"""Which of the left side's columns the predictions stand in for."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..errors import Notes, PPIError, listing, show, suggest
from ..tables.columns import Column, is_numeric, plain, unique
from ..tables.estimand import Estimand
from ..tables.inputs import InputTables

#: In a dict of predictors, the key for the one that was given without a variable.
UNNAMED = None


def by_target(
    predictor: object, estimand: Estimand, inputs: InputTables, notes: Notes
) -> tuple[dict[Column, object], list[Column]]:
    """The predictors by the column that each stands in for, and all columns that need a label.

    The second has more only if one predictor stands for a left side with several of them.
    """
    given = dict(predictor) if isinstance(predictor, Mapping) else {UNNAMED: predictor}
    if estimand.outcome.code in given and estimand.outcome.code not in estimand.outcome.columns:
        given[UNNAMED] = given.pop(estimand.outcome.code)
    predictable = unique(estimand.outcome_variables, estimand.variables, estimand.extras)
    predictable = [
        name
        for name in predictable
        if name not in (*estimand.by, *estimand.further) or name in estimand.outcome.columns
    ]
    for name in given:
        if name is not UNNAMED and name not in predictable:
            raise PPIError(
                f"predictor= has the key {show(name)}, which is not the outcome or a covariate "
                f"(by= cannot be predicted). {suggest(name, predictable)}"
            )
    if not given:
        raise PPIError("predictor= is empty. Name at least one predictor.")
    if UNNAMED not in given:
        _check_parts(list(given), estimand, inputs)
        return given, list(given)

    candidates = [name for name in estimand.outcome_variables if name not in given]
    if not candidates:
        raise PPIError(f"{listing(estimand.outcome_variables)} has two predictors. Give it one.")
    own = given.pop(UNNAMED)
    unknown = candidates if len(candidates) == 1 else _label_only(candidates, inputs)
    unknown = unknown or [_most_alike(own, candidates, inputs, notes)]
    return {unknown[0]: own} | given, unique(unknown, given)


def _check_parts(named: list[Column], estimand: Estimand, inputs: InputTables) -> None:
    """Refuse a left side with one label predicted, and another that as many rows lack."""
    parts = estimand.outcome_variables
    if len(parts) > 1 and set(parts) & set(named):
        unpredicted = [name for name in _label_only(parts, inputs) if name not in named]
        if unpredicted and (
            unpredicted[0] not in inputs.shared or inputs.gaps(unpredicted)[0] > 0.5
        ):
            raise PPIError(
                f"The rows without labels lack {show(unpredicted[0])}, so it needs a prediction "
                f"too: predictor={{{show(unpredicted[0])}: 'column', ...}}."
            )


def _label_only(candidates: list[Column], inputs: InputTables) -> list[Column]:
    """Those that the other rows lack, or else lack most often."""
    if absent := [name for name in candidates if name not in inputs.shared]:
        return absent
    if inputs.on and (labels := [name for name in candidates if name in inputs.first.columns]):
        candidates = labels
    gaps = inputs.gaps(candidates)
    return [name for name, gap in zip(candidates, gaps, strict=True) if gap > 0.9 * gaps.max()]


def _most_alike(
    predictor: object, candidates: list[Column], inputs: InputTables, notes: Notes
) -> Column:
    """Every row has them all, so any choice is valid; but only one makes use of the predictions."""
    named = [predictor] if isinstance(predictor, str) else predictor
    remedy = "To choose, give predictor={'variable': ...}."
    if (
        isinstance(named, list)
        and named
        and isinstance(named[0], str)
        and named[0] in inputs.shared
    ):
        columns = unique(named[:1], candidates)
        rows = inputs.carriers[0].collect(columns)
        rows = pd.DataFrame({name: plain(rows[name]) for name in columns})
        numeric = [name for name in candidates if name != named[0] and is_numeric(rows[name])]
        if numeric and is_numeric(rows[named[0]]):
            alike = rows[[named[0], *numeric]].corr().iloc[0, 1:]
            chosen = numeric[np.argmax(alike.fillna(0))]
            notes.add(
                f"The predictor stands in for {show(chosen)}, which it follows best. {remedy}"
            )
            return chosen
    if predictor is not None:
        notes.warn(
            f"Every row has {listing(candidates)}, so it is unclear which is predicted. "
            f"{show(candidates[0])} was taken. {remedy}"
        )
    return candidates[0]


def means_data(estimand: Estimand, inputs: InputTables, predictor: object, designed: bool) -> bool:
    """Whether a lone `labeled` is really all rows, as in `ppi_logit("y ~ x", df, predictor="j")`.

    Under a design, a few rows without a label are those that gave no answer.
    """
    if inputs.rest is not None or predictor is None:
        return False
    keys = list(predictor) if isinstance(predictor, Mapping) else [UNNAMED]
    columns = unique(keys, estimand.outcome.columns if UNNAMED in keys else ())
    gaps = inputs.gaps([name for name in columns if name in inputs.shared])
    return bool(gaps.max(initial=0) > (0.5 if designed else 0))
