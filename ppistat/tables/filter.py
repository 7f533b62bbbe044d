"""Which rows of a chunk enter the fit."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.blocks import Array
from ..core.threads import in_threads, one_thread
from ..errors import PPIError, show
from .columns import Column, any_missing, is_missing, numbers, where
from .sources.base import Columns

_THREADS_FROM = 300_000  # rows


def is_zero(column: pd.Series) -> Array:
    return (column == 0).to_numpy(bool, na_value=False)


@dataclass(frozen=True)
class RowFilter:
    """Keeps the complete rows of a chunk, and of `data=` only the unlabeled ones."""

    required: tuple[Column, ...]
    refuse: bool
    role: str
    unlabeled_where: tuple[Column, ...] = ()
    #: A survey's weights. Rows with a weight of zero stand for nobody.
    weights: tuple[Column, ...] = ()
    finite: tuple[Column, ...] = ()

    def complete(self, frame: pd.DataFrame, among: Array | None = None) -> tuple[Array, Counter]:
        """Which rows to keep, and how many were lost: in all (key None) and to each column."""
        keep = np.ones(len(frame), bool) if among is None else among.copy()
        for name in self.weights:
            among = keep & ~is_zero(frame[name])
            keep = among.copy()
        before, lost = int(np.count_nonzero(keep)), Counter[Column]()
        doubtful = _doubtful(frame, self.required)
        for name in doubtful:
            missing = is_missing(frame[name])
            if missing.any() and (missing := missing if among is None else missing & among).any():
                if self.refuse:
                    raise PPIError(
                        f"Column {show(name)} of `{self.role}` is missing in "
                        f"{where(frame.index, missing)}. Fill it in, or use missing='drop'."
                    )
                lost[name] = int(missing.sum())
                keep &= ~missing
        if lost:
            lost[None] = before - int(np.count_nonzero(keep))
        for name in (name for name in doubtful if name in self.finite):
            if frame[name].dtype.kind == "f":
                numbers(frame[name][keep], f"Column {show(name)}", frame.index[keep])
        return keep, lost

    def __call__(self, frame: pd.DataFrame, columns: Columns) -> tuple[pd.DataFrame, Counter]:
        among = any_missing(frame, self.unlabeled_where) if self.unlabeled_where else None
        keep, lost = self.complete(frame, among)
        if not keep.all():
            frame = (frame if columns is None else frame[list(columns)])[keep]
        return frame, lost


def _doubtful(frame: pd.DataFrame, names: Sequence[Column]) -> list[Column]:
    """The columns that may have a gap or an infinity. A finite sum rules out both in one sweep."""
    columns = {name: frame[name] for name in names}
    floats = {name: c.to_numpy() for name, c in columns.items() if c.dtype == np.float64}
    with one_thread(len(frame) < _THREADS_FROM):
        clean = dict(zip(floats, in_threads(_has_finite_sum, floats.values()), strict=True))
    return [name for name in names if not clean.get(name)]


def _has_finite_sum(values: Array) -> bool:
    with np.errstate(all="ignore"):
        return bool(np.isfinite(np.einsum("i->", values)))
