"""Whole frames for a function of the rows: with the labels, and with predictions in their place."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from ..core.blocks import Array
from ..predictors.failures import Substitution
from ..tables.columns import Column, is_missing, unique
from ..tables.ids import joint_ids
from ..tables.sources.base import stack
from .specification import counting_failures
from .survey import PhaseReader
from .tables import TableRows


@dataclass(frozen=True)
class PredictedFrames:
    """Three frames with the same columns."""

    labeled: pd.DataFrame
    #: The labeled rows, and all N rows, with predictions in the place of the labels.
    proxy: pd.DataFrame
    pool: pd.DataFrame
    #: For all rows: a survey's weights, or ones; and the ids of their clusters, if there are any.
    weights: Array
    clusters: Array | None
    #: Columns that were left out: only the labeled rows have them, and nothing predicts them.
    withheld: list[Column]

    @classmethod
    def of(cls, rows: TableRows) -> PredictedFrames:
        spec, tables, predictors = rows.spec, rows.tables, rows.spec.predictors
        every = {predictors.variable: predictors.fixed[0]} | predictors.substitutes
        substitute = Substitution.learn(every, tables.labeled, spec.fills_predictions)
        shared = [name for name in spec.inputs.shared if name not in every]
        columns = [name for name in tables.labeled.columns if name in (*shared, *every)]
        phase = rows.reader.phase if isinstance(rows.reader.phase, PhaseReader) else PhaseReader()
        read = partial(_read, substitute, columns, phase)
        with counting_failures(spec, tables, substitute.checked):
            parts = tables.reduce(read, predictors.reading(shared)) or []
            proxy = substitute(tables.labeled)[columns]
        frames, weights, clusters = zip(*parts, strict=True)
        pool = stack(list(frames))
        hidden = [name for name in shared if _is_attached(name)]
        withheld = [name for name in shared if _label_only(proxy[name], pool[name])]
        kept = [name for name in columns if name not in (*hidden, *withheld)]
        labeled = tables.labeled[kept]
        proxy, pool = _typed_like(labeled, list(every), [proxy[kept], pool[kept]])
        absent = [name for name in tables.labeled.columns if name not in columns]
        return cls(
            labeled,
            proxy,
            pool,
            np.concatenate(weights),
            np.concatenate(clusters) if phase.keys else None,
            unique(absent, withheld),
        )


def _read(
    substitute: Substitution, columns: list[Column], phase: PhaseReader, frame: pd.DataFrame
) -> list[tuple[pd.DataFrame, Array, Array]]:
    weights = None if phase.weights is None else phase.weights(frame)
    weights = np.ones(len(frame)) if weights is None else weights
    return [(substitute(frame)[columns], weights, joint_ids(frame, (*phase.keys, ())[0]))]


def _is_attached(name: Column) -> bool:
    """Whether the column holds an array that was handed in beside the tables."""
    return isinstance(name, str) and name.startswith(("<predictor ", "<subset ", "<cov_kwds["))


def _label_only(labeled: pd.Series, pool: pd.Series) -> bool:
    """Whether the other rows have a value far less often. A function would skip them unseen."""
    own, others = np.count_nonzero(~is_missing(labeled)), len(pool) - len(labeled)
    expected = own / len(labeled) * others
    found = np.count_nonzero(~is_missing(pool)) - own
    return bool(min(own, expected) >= 5 and found < 0.2 * expected)


def _typed_like(
    labeled: pd.DataFrame, targets: Sequence[Column], frames: list[pd.DataFrame]
) -> list[pd.DataFrame]:
    """Predictions of categories or of truth values get the labels' type, where they all fit it."""
    types = {}
    for name in targets:
        dtype = labeled[name].dtype
        if isinstance(dtype, pd.CategoricalDtype):
            fits = all(frame[name].isin(dtype.categories).all() for frame in frames)
        else:
            fits = dtype.kind == "b" and all(frame[name].isin([0, 1]).all() for frame in frames)
        if fits:
            types[name] = dtype
    return [frame.astype(types) if types else frame for frame in frames]
