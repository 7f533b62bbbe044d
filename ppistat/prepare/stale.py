"""A sheet keeps the predictions that it was drawn with, but the rows may be predicted again."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..core.blocks import Array
from ..errors import Notes, listing, show
from ..predictors.resolve import Predictors
from ..tables.columns import Column, as_floats, is_missing
from ..tables.inputs import InputTables
from ..tables.sources.base import FrameSource
from .drawn import ROW

_ROUNDING = 0.01  # of a column's largest value, which a spreadsheet may have lost
_NO_ANSWER = ("", "n/a", "na", "nan", "none", "null")  # which may be read back as missing


def check_predictions_match(inputs: InputTables, predictors: Predictors, notes: Notes) -> None:
    """Warn if the labels would correct other predictions than the population has."""
    if inputs.on or not isinstance(inputs.rest, FrameSource) or inputs.rest.role != "population":
        return
    sheet, rows = inputs.first.collect(None), inputs.rest.frame
    shared = [name for name in inputs.shared if name in sheet and name in rows]
    shared = [name for name in shared if name not in predictors.targets]
    others = [name for name in shared if name not in (predictors.columns or ())]
    columns = predictors.columns
    if columns is None:  # a function may read any; but free text seldom survives a spreadsheet
        columns = [name for name in shared if rows[name].dtype.kind in "biuf"]
    if (found := _places(sheet, rows, others)) is None:
        return
    places, remedy = found
    sheet, rows = sheet[places >= 0], rows.iloc[places[places >= 0]]
    changed = {name: _differs(sheet[name], rows[name]) for name in columns if name in shared}
    if stale := [name for name, differs in changed.items() if differs.any()]:
        count = np.any(list(changed.values()), axis=0).sum()
        what = "prediction" if str(stale[0]).startswith("<") else listing(stale)
        doubt = " if the predictor reads that" * (predictors.columns is None)
        notes.warn(
            f"In {count:,} rows the sheet has another {what} than `population` has. The estimate "
            f"may be biased{doubt}, since the labels then correct the wrong predictions. To use "
            f"the population's, {remedy}."
        )


def _places(
    sheet: pd.DataFrame, rows: pd.DataFrame, others: list[Column]
) -> tuple[Array, str] | None:
    """Where the sheet's rows are among all, or -1; if an id or their order shows that."""
    for name in others:
        if sheet[name].dtype.kind != "f" and _is_id(sheet[name]) and _is_id(rows[name]):
            places = pd.Index(rows[name]).get_indexer(sheet[name])
            if (places >= 0).all():
                return places, f"give on={show(name)}"
    if ROW not in sheet:
        return None
    places = as_floats(sheet[ROW]).fillna(-1).to_numpy(int)
    if places.max() >= len(rows):
        return None
    ours, theirs = sheet[places >= 0], rows.iloc[places[places >= 0]]
    # The rows may have been sorted since. A column that tells them apart shows that they were not.
    for name in others:
        telling = ours[name].dtype.kind in "iuf" and ours[name].nunique() > 20
        if telling and np.allclose(as_floats(ours[name]), as_floats(theirs[name]), equal_nan=True):
            return places, f"copy them into the sheet, whose {ROW} is each row's position"
    return None


def _is_id(column: pd.Series) -> bool:
    return pd.api.types.infer_dtype(column) in ("integer", "string") and column.is_unique


def _differs(ours: pd.Series, theirs: pd.Series) -> Array:
    """Beyond what saving and opening a file does to numbers and to spellings."""
    if not all(map(pd.api.types.is_hashable, [*ours, *theirs])):  # such as a list in each cell
        return np.zeros(len(ours), bool)
    a, b = as_floats(ours).to_numpy(), as_floats(theirs).to_numpy()
    if min(np.isfinite(a).mean(), np.isfinite(b).mean()) > 0.5:
        slack = _ROUNDING * np.abs(b[np.isfinite(b)]).max()
        return ~np.isclose(a, b, rtol=0, atol=slack, equal_nan=True)
    # Spellings may change, as long as each of the sheet's stands for one of the population's.
    own, wanted = _folded(ours), pd.Series(_folded(theirs))
    commonest = wanted.groupby(own).transform(lambda each: each.mode().iloc[0])
    return ((wanted != commonest) & ~((own == "") & wanted.isin(_NO_ANSWER))).to_numpy()


def _folded(column: pd.Series) -> Array:
    texts = [str(value).strip(" .").casefold() for value in column]
    return np.where(is_missing(column), "", texts)
