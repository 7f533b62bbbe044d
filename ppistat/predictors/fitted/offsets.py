"""The columns behind a statsmodels model's offset and exposure, which its `predict` leaves out."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ...core.blocks import Array
from ...errors import PPIError
from ...tables.columns import Column, plain
from .setting import Setting

if TYPE_CHECKING:
    from statsmodels.base.model import Model


@dataclass(frozen=True)
class Offset:
    """A term of the linear predictor: a column or its log, plus a constant."""

    column: Column | None
    log: bool = False
    shift: float = 0.0

    def __call__(self, frame: pd.DataFrame) -> Array:
        if self.column is None:
            return np.full(len(frame), self.shift)
        values = plain(frame[self.column]).to_numpy(float)
        with np.errstate(all="ignore"):  # a prediction that is not finite gets its own error
            return (np.log(values) if self.log else values) + self.shift


def find_offsets(model: Model, setting: Setting) -> dict[str, Offset]:
    """The terms, under the keywords of `predict`. statsmodels keeps an exposure as its log."""
    roles = [role for role in ("offset", "exposure") if getattr(model, role, None) is not None]
    estimand = setting.estimand
    given = {"offset": Offset(estimand.offset), "exposure": Offset(estimand.exposure, log=True)}
    given = {role: each for role, each in given.items() if each.column in setting.shared}
    found = {}
    for role in roles:
        # A model's only offset may be the log of the exposure that ppistat got, or the reverse.
        offered = [each for own, each in given.items() if own == role or len(roles) == 1]
        found[role] = _find(model, role, offered, setting)
    return found


def _find(model: Model, role: str, offered: list[Offset], setting: Setting) -> Offset:
    kept = getattr(model, role)
    trained = np.asarray(kept, float)
    if np.ptp(trained) == 0:
        same_role = [each for each in offered if each.log == (role == "exposure")]
        return same_role[0] if same_role else Offset(None, shift=trained.flat[0])
    name = getattr(model, f"{role}_name", None) or getattr(kept, "name", None)
    # np.log(rows.t) is still named t, so a name alone does not tell how the column was used.
    named = [Offset(name, log) for log in (True, False) if log or role == "offset"]
    rows = _training_rows(model, len(trained))
    if rows is not None:
        if exact := _in_training_rows(trained, rows, offered + named, setting):
            return exact
        offered, named = ([o for o in each if o.column not in rows] for each in (offered, named))
    named = named if name in setting.shared else []
    if offered or named:
        labeled = setting.labeled([each.column for each in offered + named])
        distance = {each: _distance(each, labeled, trained) for each in offered + named}
        best = min(distance, key=distance.__getitem__)
        if distance[best] < (3 if best in offered or role == "exposure" else 0.5):
            return best
    exog = "rows" if hasattr(model, "formula") else "sm.add_constant(rows[features])"
    raise PPIError(
        f"The predictor {type(model).__name__} was fitted with an {role}, and it is unclear which "
        "column holds it. Give a function, such as predictor=lambda rows: "
        f"model.predict({exog}, {role}=rows[name])."
    )


def _training_rows(model: Model, size: int) -> pd.DataFrame | None:
    """The frame of a model with a formula, less the rows that it dropped."""
    rows = getattr(model.data, "frame", None)
    if not isinstance(rows, pd.DataFrame):
        return None
    if len(rows) != size:
        dropped = getattr(model.data, "missing_row_idx", [])
        rows = rows[~np.isin(np.arange(len(rows)), dropped)]
    return rows if len(rows) == size else None


def _in_training_rows(
    trained: Array, rows: pd.DataFrame, likely: list[Offset], setting: Setting
) -> Offset | None:
    """The column that gives the training values. A change of its unit shows as a shift."""
    others = [Offset(name, log) for name in setting.shared for log in (True, False)]
    for each in likely + others:
        if each.column in setting.shared and each.column in rows.select_dtypes(["number", "bool"]):
            gap = trained - each(rows)
            if np.isfinite(gap).all() and np.ptp(gap) < 1e-5 * trained.std():
                return Offset(each.column, each.log, float(np.median(gap)))
    return None


def _distance(offset: Offset, labeled: pd.DataFrame, trained: Array) -> float:
    """How far its mean and spread are from those in training, in standard deviations."""
    if plain(labeled[offset.column]).dtype.kind not in "biuf":
        return np.inf
    values = offset(labeled.dropna(subset=[offset.column]))
    if not len(values) or not np.isfinite(values).all():
        return np.inf
    return (abs(values.mean() - trained.mean()) + abs(values.std() - trained.std())) / trained.std()
