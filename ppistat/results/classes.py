"""Warnings that a result may be about another class than its user means."""

from __future__ import annotations

import re

import numpy as np

from ..errors import Notes, show
from ..prepare.problem import ModelData
from ..prepare.tables import TableRows

_COMPARED_TEXT = re.compile(r"""[=!]=\s*(['"])(.*?)\1""")


def caution_of_classes(prepared: ModelData, uses_predictions: bool, notes: Notes) -> None:
    outcome = prepared.rows.outcome
    if uses_predictions and predicts_the_other_class(prepared):
        first, second = map(show, outcome.levels or ())
        name = str(outcome.variable)
        column = name if name.isidentifier() else f"Q({name!r})"
        notes.warn(
            f"The results are for {second}, but the predictions look like the chance of {first}. "
            f"For results about {first}, write the outcome as I({column} == {first}). To keep "
            f"{second}, give one less the predictions."
        )
    if isinstance(prepared.rows, TableRows) and outcome.transformed:
        _check_spelling(prepared.rows, notes)


def predicts_the_other_class(prepared: ModelData) -> bool:
    """Whether all predictors are chances that run against the second of two classes of words."""
    outcome, chances = prepared.rows.outcome, prepared.predicted
    worded = len(outcome.levels or ()) == 2 and isinstance(outcome.modelled[0], str)
    if not (worded and chances.size) or prepared.problem.learned or prepared.problem.levels:
        return False
    labels = prepared.rows.labeled.endog[:, 0]
    varying = np.ptp(labels) and np.ptp(chances, axis=0).all()
    if chances.min() < 0 or chances.max() > 1 or not varying:
        return False
    correlations = np.corrcoef(labels, chances.T)[0, 1:]
    return bool((correlations < -max(0.2, 4 / np.sqrt(len(labels)))).all())


def _check_spelling(rows: TableRows, notes: Notes) -> None:
    """In `y == 'Pass'`, a class that the labels spell in another case matches none of them."""
    factor, labeled = rows.outcome.factor, rows.tables.rated
    for _, text in _COMPARED_TEXT.findall(factor.code):
        seen = {value for name in factor.columns for value in labeled[name].astype(str)}
        alike = sorted(each for each in seen if str(each).casefold() == text.strip().casefold())
        if alike and text not in seen:
            notes.warn(f"No label is {show(text)}. In the outcome, write {show(alike[0])}.")
