"""`subset=`: a hidden column that marks the rows to use."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..errors import PPIError, show
from .columns import Column
from .inputs import InputTables


def with_subset(
    inputs: InputTables, subset: object, targets: Sequence[Column]
) -> tuple[InputTables, tuple[Column, ...]]:
    if subset is None:
        return inputs, ()
    if isinstance(subset, str):
        parts = [_evaluated(subset, each.collect(None), targets) for each in inputs.carriers]
    else:
        parts = list(subset) if isinstance(subset, tuple) else [subset]
    marks = [_as_marks(part) for part in parts]
    if not any(each.any() for each in marks):
        raise PPIError("subset= holds for no row.")
    inputs, names = inputs.attach(tuple(marks) if marks[1:] else marks[0], "subset", targets)
    return inputs, tuple(names)


def _evaluated(condition: str, frame: pd.DataFrame, targets: Sequence[Column]) -> object:
    try:
        return np.asarray(frame.drop(columns=list(targets), errors="ignore").eval(condition))
    except Exception as error:
        raise PPIError(
            f"subset={show(condition)} failed: {error}. It must be a condition on columns that all "
            "rows have, as for DataFrame.query."
        ) from None


def _as_marks(values: object) -> pd.Series | np.ndarray:
    column = pd.Series(values).convert_dtypes() if np.ndim(values) == 1 else None  # type: ignore[arg-type]
    if column is None or column.dtype.kind != "b":
        raise PPIError("subset= takes a condition, or true or false for each row.")
    marks = column.fillna(False).astype(float)
    return marks if isinstance(values, pd.Series) else marks.to_numpy()
