"""The three ways to hand in rows, brought to one form: labeled rows, and a source of others."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from ..core.blocks import Array, add
from ..errors import Notes, PPIError, listing, show
from .columns import Column, in_order, is_missing, require, unique, where
from .sources.base import Columns, FrameSource, Reducer, Source, T, stack
from .sources.opening import as_source


@dataclass(frozen=True)
class InputTables:
    """The tables as the user gave them. `rest` is `unlabeled`, `population` or `data`."""

    labeled: Source | None
    rest: Source | None

    @classmethod
    def open(
        cls, labeled: object, unlabeled: object, population: object, data: object
    ) -> InputTables:
        tables = {"unlabeled": unlabeled, "population": population, "data": data}
        given = [role for role, table in tables.items() if table is not None]
        if len(given) > 1 or (labeled is None) != (given == ["data"]):
            names = ["labeled"] * (labeled is not None) + given
            raise PPIError(
                "Hand in rows as labeled= with unlabeled=, as labeled= with population=, or as "
                f"data= alone. Got {listing(names) or 'none of them'}."
            )
        return cls(
            None if labeled is None else as_source(labeled, "labeled"),
            as_source(tables[given[0]], given[0]) if given else None,
        )

    @property
    def first(self) -> Source:
        """The table that holds the labels."""
        source = self.labeled or self.rest
        assert source is not None
        return source

    @property
    def shared(self) -> list[Column]:
        """The columns that all rows have, once each."""
        own, others = (Counter(table.columns) for table in (self.first, self.rest or self.first))
        return [name for name in own if own[name] == others[name] == 1]

    def attach(
        self, values: object, what: str, targets: Sequence[Column]
    ) -> tuple[InputTables, list[str]]:
        """Add arrays as hidden columns: a pair for labeled and other rows, or one for `data`."""
        sources = [source for source in (self.labeled, self.rest) if source]
        frames = [source.collect(None) for source in sources]
        parts = list(values) if isinstance(values, tuple) else [values]
        sizes = [len(frame) for frame in frames]
        if self.labeled is None and len(parts) == 2:
            known = ~any_missing(frames[0], targets)
            sizes = [int(known.sum()), int((~known).sum())]
        indexes = (
            [frame.index for frame in frames] if len(parts) == len(frames) else [None] * len(parts)
        )
        arrays = [
            np.asarray(in_order(part, index)) for part, index in zip(parts, indexes, strict=True)
        ]
        if [array.shape[:1] for array in arrays] != [(size,) for size in sizes]:
            raise PPIError(
                f"{what} has shapes {[array.shape for array in arrays]}, but the rows number "
                f"{sizes}. Give a column's name, or a pair of arrays: (labeled rows, other rows)."
            )
        if len({array.shape[1:] for array in arrays}) > 1:
            raise PPIError(f"The two arrays of {what} have different numbers of columns.")
        if len(arrays) > len(frames):
            order = np.argsort(np.argsort(~known, kind="stable"))
            arrays = [np.concatenate(arrays)[order]]
        width = int(np.prod(arrays[0].shape[1:]))
        names = [f"<{what} {len(frames[0].columns) + at}>" for at in range(width)]
        widened: dict[Source | None, Source] = {}
        for frame, array, source in zip(frames, arrays, sources, strict=True):
            frame = frame.copy(deep=False)
            for name, column in zip(names, array.reshape(len(frame), width).T, strict=True):
                frame[name] = column
            widened[source] = FrameSource(frame, source.role)
        return InputTables(widened.get(self.labeled), widened.get(self.rest)), names


def any_missing(frame: pd.DataFrame, columns: Sequence[Column]) -> Array:
    missing = np.zeros(len(frame), bool)
    for name in columns:
        missing |= is_missing(frame[name])
    return missing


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

    def complete(self, frame: pd.DataFrame, among: Array | None = None) -> tuple[Array, Counter]:
        """Which rows to keep, and how many were lost: in all (key None) and to each column."""
        keep = np.ones(len(frame), bool) if among is None else among.copy()
        for name in self.weights:
            among = keep & ~is_zero(frame[name])
            keep = among.copy()
        before, lost = int(keep.sum()), Counter[Column]()
        for name in self.required:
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
            lost[None] = before - int(keep.sum())
        return keep, lost

    def __call__(self, frame: pd.DataFrame, columns: Columns) -> tuple[pd.DataFrame, Counter]:
        among = any_missing(frame, self.unlabeled_where) if self.unlabeled_where else None
        keep, lost = self.complete(frame, among)
        if not keep.all():
            frame = (frame if columns is None else frame[list(columns)])[keep]
        return frame, lost


@dataclass(frozen=True)
class SplitRows:
    """The labeled rows in memory, and all others behind `reduce`."""

    #: Every row that was drawn for labeling, and which of them are used. A design needs both.
    sample: pd.DataFrame
    kept: Array
    #: Which of the sample got their label.
    responded: Array
    labeled: pd.DataFrame
    lost: Counter
    source: Source | None
    keep: RowFilter
    #: Rows of `labeled=` without an outcome, unless `population=` has them already.
    spare: pd.DataFrame | None

    @property
    def includes_labeled(self) -> bool:
        return self.source is not None and self.source.role == "population"

    @property
    def in_memory(self) -> bool:
        return self.source is None or isinstance(self.source, FrameSource)

    def scan(self, function: Reducer[T], columns: Columns) -> tuple[T | None, int, Counter]:
        """Reduce the source's rows and the spare ones. Also counts rows kept and lost."""
        result: tuple[T | None, int, Counter] = (None, 0, Counter())
        if self.source is not None:
            needed = None
            if columns is not None:
                needed = unique(
                    columns, self.keep.required, self.keep.unlabeled_where, self.keep.weights
                )
                require(needed, self.source.columns, self.source.role)
            step = partial(_filtered, self.keep, function, needed)
            result = add(result, self.source.reduce(step, needed))
        if self.spare is not None:
            result = add(result, (function(self.spare), len(self.spare), None))
        return result

    def reduce(self, function: Reducer[T], columns: Columns) -> T | None:
        """Reduce all N rows."""
        result = self.scan(function, columns)[0]
        return result if self.includes_labeled else add(result, function(self.labeled))

    def reduce_unfiltered(self, function: Reducer[T], columns: Sequence[Column]) -> T | None:
        """Reduce every row that was handed in. Dropped ones are still part of a design."""
        result = None
        if self.source is not None:
            require(columns, self.source.columns, self.source.role)
            result = self.source.reduce(partial(_unless_empty, function), columns)
        if self.source is None or self.source.role == "unlabeled":
            result = add(result, function(self.sample))
        return result


def _unless_empty(function: Reducer[T], frame: pd.DataFrame) -> T | None:
    return function(frame) if len(frame) else None


def _filtered(
    keep: RowFilter, function: Reducer[T], columns: Columns, frame: pd.DataFrame
) -> tuple[T | None, int, Counter]:
    frame, lost = keep(frame, columns)
    return _unless_empty(function, frame), len(frame), lost


def _sampled_rows(
    targets: Sequence[Column], mark: Column, columns: Columns, frame: pd.DataFrame
) -> list[pd.DataFrame]:
    sampled = ~any_missing(frame, targets)
    if mark is not None:
        sampled |= ~(is_missing(frame[mark]) | is_zero(frame[mark]))
    return [(frame if columns is None else frame[list(columns)])[sampled]]


def split_rows(
    inputs: InputTables,
    targets: Sequence[Column],
    required: Sequence[Column],
    columns: Columns,
    missing: str,
    notes: Notes,
    design_weights: Sequence[Column] | None = None,
    survey_weights: Sequence[Column] = (),
    mark: Column = None,
) -> SplitRows:
    """Find the labeled rows: those in which all of `targets` are known.

    `design_weights` is None without a design. A label with a weight of zero is not used. In
    `data`, the rows with a value in the column `mark` were sampled too.
    """
    first, rest = inputs.first, inputs.rest
    require(unique(targets, required, columns or ()), first.columns, first.role)
    keep = RowFilter(tuple(required), missing == "raise", first.role, weights=tuple(survey_weights))
    if inputs.labeled is None:
        sample = stack(first.reduce(partial(_sampled_rows, targets, mark, columns), columns))
    else:
        sample = first.collect(columns)
    kept, lost = keep.complete(sample)
    unknown = any_missing(sample, targets)

    if unknown.any():
        part = "the sample" if inputs.labeled is None else "`labeled`"
        names = listing(name for name in targets if is_missing(sample[name]).any())
        if missing == "raise":
            raise PPIError(
                f"{names} is missing in {where(sample.index, unknown)} of {part}. Label those "
                "rows, or use missing='drop' to count them as unlabeled."
            )
        effect = "which is valid only if they are missing at random"
        if design_weights is not None:
            effect = (
                "and pass their weight to the other sampled rows of their stratum. That is valid "
                "only if they are missing at random within it"
            )
        notes.warn(
            f"{names} is missing in {unknown.sum():,} of the {len(sample):,} rows of {part}. "
            f"They count as unlabeled, {effect}."
        )
    unused = np.any([unknown, *(is_zero(sample[name]) for name in design_weights or ())], axis=0)
    spare, moved = None, kept & unused & ~(unknown & (inputs.labeled is None))
    if moved.any() and (rest is None or rest.role != "population"):
        spare = sample[moved]
    kept &= ~unused
    if rest is not None:
        where_unlabeled = tuple(targets) if inputs.labeled is None else ()
        keep = replace(keep, role=rest.role, unlabeled_where=where_unlabeled)
    return SplitRows(
        sample, kept, ~unknown, sample if kept.all() else sample[kept], lost, rest, keep, spare
    )


def report_lost(tables: SplitRows, lost: Counter, notes: Notes) -> None:
    """One warning for all the rows that were dropped."""
    if not tables.includes_labeled or not lost:
        lost = lost + tables.lost
    if lost:
        columns = ", ".join(f"{show(name)}: {n:,}" for name, n in lost.items() if name is not None)
        notes.warn(
            f"Dropped {lost[None]:,} rows ({tables.lost[None]:,} of them labeled) with a missing "
            f"covariate ({columns}). Use missing='raise' to refuse such rows."
        )
