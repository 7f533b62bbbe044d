"""The labeled rows in memory, and all others as a source of chunks of the same types."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from ..core.blocks import Array, add
from ..core.threads import one_thread
from ..errors import Notes, PPIError, listing, show
from .columns import Column, any_missing, is_missing, require, unique, where
from .filter import RowFilter, is_zero
from .inputs import InputTables
from .kept import ChunkStore, Kept, Store, WholeStore
from .reconcile import Reconciler
from .sheet import LabelSheet, Ratings
from .sources.base import Columns, FrameSource, Reducer, Source, T, stack
from .spellings import Spellings


@dataclass(frozen=True)
class ColumnRoles:
    """What a model wants of the tables' columns."""

    #: All that is read; None if any may be. Those in `needed` must have one type in all tables.
    read: Columns
    needed: Sequence[Column]
    #: Known in labeled rows only; and the columns of the formula's left side.
    targets: Sequence[Column]
    outcome: Sequence[Column]
    #: A row without one of these is dropped.
    required: Sequence[Column]
    #: Those of them that enter the model as they are, and so must be finite.
    finite: Sequence[Column]
    #: Their values are levels, whose spelling matters.
    levels: Sequence[Column]
    #: The columns of the labels' design, which is None without one, and its weights.
    design: Sequence[Column] | None
    design_weights: Sequence[Column]
    survey_weights: Sequence[Column]
    #: In `data`, the rows with a value in this column were sampled, with a label or without.
    mark: Column
    #: From the sample and its rows without a label: whether those are surely a random part.
    is_excused: Callable[[pd.DataFrame, Array], bool] | None = None


@dataclass(frozen=True)
class Reading:
    """What a pass needs of each chunk: these columns, and the values of these predictors."""

    columns: Sequence[Column]
    predictors: Sequence[Kept] = ()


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
    #: With several raters of an item, the labeled rows' single ratings.
    ratings: Ratings | None

    @property
    def includes_labeled(self) -> bool:
        return self.source is not None and self.source.role == "population"

    @property
    def rated(self) -> pd.DataFrame:
        """The rows that hold the outcome as it was given."""
        return self.labeled if self.ratings is None else self.ratings.rows

    def averaged(self, labels: Array) -> Array:
        """From the labels of `rated`, one for each labeled row."""
        return labels if self.ratings is None else self.ratings.averaged(labels)

    @property
    def in_memory(self) -> bool:
        return self.source is None or isinstance(self.source, FrameSource)

    def scan(
        self, function: Reducer[T], reading: Reading | Sequence[Column]
    ) -> tuple[T | None, int, Counter]:
        """Reduce the source's rows and the spare ones. Also counts rows kept and lost."""
        reading = reading if isinstance(reading, Reading) else Reading(reading)
        result: tuple[T | None, int, Counter] = (None, 0, Counter())
        if self.source is not None:
            result = self._scan_source(self.source, function, reading)
        if self.spare is not None:
            self.supply(reading.predictors)
            result = add(result, (function(self.spare), len(self.spare), None))
        return result

    def _scan_source(
        self, source: Source, function: Reducer[T], reading: Reading
    ) -> tuple[T | None, int, Counter]:
        keep = self.keep
        own = unique(reading.columns, keep.required, keep.unlabeled_where, keep.weights)
        stores = {each: self._store(each, source, own) for each in reading.predictors}
        to_call = [each for each, store in stores.items() if store is None or not store.complete]
        needed = None
        if all(each.columns is not None for each in to_call):
            needed = unique(own, *(each.columns or () for each in to_call))
        require(needed or own, source.columns, source.role)
        with one_thread(bool(to_call)):
            step = partial(_filtered, keep, partial(_supplied, stores, function), needed)
            result = source.reduce(step, needed)
        for store in filter(None, stores.values()):
            store.complete = True
        return result

    def _store(self, predictor: Kept, source: Source, columns: list[Column]) -> Store | None:
        if not source.local:
            return None
        if self.in_memory:
            return predictor.store("others", WholeStore)
        witnesses = () if source.keeps_order else tuple(columns)
        return predictor.store(witnesses, partial(ChunkStore, witnesses))

    def supply(self, predictors: Sequence[Kept]) -> None:
        """Call the predictors on the rows that are held here, unless that has been done."""
        for each in predictors:
            for key, frame in {"labeled": self.labeled, "spare": self.spare}.items():
                if frame is not None:
                    each.supply(store := each.store(key, WholeStore), frame)
                    store.complete = True

    def reduce(self, function: Reducer[T], reading: Reading | Sequence[Column]) -> T | None:
        """Reduce all N rows."""
        result = self.scan(function, reading)[0]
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


def _supplied(stores: dict[Kept, Store | None], function: Reducer[T], frame: pd.DataFrame) -> T:
    for predictor, store in stores.items():
        predictor.supply(store, frame)
    return function(frame)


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


def _sample(
    inputs: InputTables, roles: ColumnRoles, notes: Notes
) -> tuple[pd.DataFrame, Ratings | None]:
    """Every row that was drawn for labeling."""
    first, rest, read = inputs.first, inputs.rest, roles.read
    if inputs.on and rest is not None:
        rated = [name for name in roles.targets if name in roles.outcome]
        sheet = LabelSheet(first, rest, inputs.on)
        amounts = set(roles.targets) - (set(roles.levels) - set(roles.finite))
        return sheet.joined(read, roles.design or (), roles.targets, rated, amounts, notes)
    if inputs.labeled is None:
        find = partial(_sampled_rows, roles.targets, roles.mark, read)
        return stack(first.reduce(find, read)), None
    return first.collect(read), None


def _alike(
    inputs: InputTables, roles: ColumnRoles, notes: Notes
) -> tuple[pd.DataFrame, Ratings | None, Source | None]:
    """The sample, its ratings and the other rows, with one type for a column and one spelling."""
    (sample, ratings), rest = _sample(inputs, roles, notes), inputs.rest
    given = sample if ratings is None else ratings.rows
    spell = Spellings.learn(given, roles.levels, inputs.first.is_file, notes)
    sample, ratings = spell(sample), ratings and replace(ratings, rows=spell(ratings.rows))
    if rest is None:
        return sample, ratings, None
    unused, warned = set(roles.targets if inputs.labeled else ()), None if rest.is_file else notes
    if inputs.labeled is not None:
        names = [n for n in inputs.shared if n not in unused and n in (roles.read or [n])]
        rest = rest.map(Reconciler.of(sample, names, roles.needed, rest.role))
    known = {name: each for name, each in spell.known.items() if name not in unused}
    if known:
        rest = rest.map(replace(spell, known=known, notes=warned))
    return sample, ratings, rest


def split_rows(inputs: InputTables, roles: ColumnRoles, missing: str, notes: Notes) -> SplitRows:
    """Find the labeled rows: those in which all targets are known, and the weight is not zero."""
    heading, targets = inputs.heading, roles.targets
    try:
        require(unique(targets, roles.required, roles.read or ()), heading.columns, heading.role)
    except PPIError as error:
        if (
            inputs.rest is None
            or set(roles.targets) - set(heading.columns)
            or not inputs.labeled
            or inputs.on
        ):
            raise
        raise PPIError(f"{error} If it holds only ids and labels, name the ids with on=.") from None
    sample, ratings, rest = _alike(inputs, roles, notes)
    keep = RowFilter(
        tuple(roles.required),
        missing == "raise",
        heading.role,
        weights=tuple(roles.survey_weights),
        finite=tuple(roles.finite),
    )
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
        if roles.design is not None:
            effect = (
                "and pass their weight to the other sampled rows of their stratum. That is valid "
                "only if they are missing at random within it"
            )
        excused = roles.is_excused is not None and roles.is_excused(sample, unknown)
        if excused:
            effect = "which is valid, since each sheet was filled in from the top"
        (notes.add if excused else notes.warn)(
            f"{names} is missing in {unknown.sum():,} of the {len(sample):,} rows of {part}. "
            f"They count as unlabeled, {effect}."
        )
    unused = np.any([unknown, *(is_zero(sample[name]) for name in roles.design_weights)], axis=0)
    spare, moved = None, kept & unused & ~(unknown & (inputs.labeled is None))
    if moved.any() and (rest is None or rest.role != "population"):
        spare = sample[moved]
    kept &= ~unused
    if rest is not None:
        where_unlabeled = tuple(targets) if inputs.labeled is None else ()
        keep = replace(keep, role=rest.role, unlabeled_where=where_unlabeled)
    labeled, ratings = sample if kept.all() else sample[kept], ratings and ratings.of_items(kept)
    return SplitRows(sample, kept, ~unknown, labeled, lost, rest, keep, spare, ratings)


def report_lost(tables: SplitRows, lost: Counter, outcome: Sequence[Column], notes: Notes) -> None:
    """One warning for all the rows that were dropped."""
    if not tables.includes_labeled or not lost:
        lost = lost + tables.lost
    if lost:
        columns = ", ".join(f"{show(name)}: {n:,}" for name, n in lost.items() if name is not None)
        what = "value" if lost.keys() & set(outcome) else "covariate"
        notes.warn(
            f"Dropped {lost[None]:,} rows ({tables.lost[None]:,} of them labeled) with a missing "
            f"{what} ({columns}). Use missing='raise' to refuse such rows."
        )
