"""`on=`: labels in a sheet of their own, matched to the population's rows by id."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from ..core.blocks import Array
from ..errors import Notes, PPIError, listing, show
from .columns import Column, is_missing, is_numeric, plain, unique, where
from .reconcile import Reconciler
from .sources.base import Columns, FrameSource, Reducer, Source, T, stack


@dataclass(frozen=True)
class Ratings:
    """A sheet with several rows for some items. Each row has its item's other columns."""

    rows: pd.DataFrame
    #: For each row, its item's position in the sample.
    items: Array

    def of_items(self, kept: Array) -> Ratings:
        chosen = kept[self.items]
        return Ratings(self.rows[chosen], (np.cumsum(kept) - 1)[self.items[chosen]])

    def averaged(self, labels: Array) -> Array:
        """One label for each item: its raters' mean, or their shares of the classes."""
        return pd.DataFrame(labels).groupby(self.items).mean().to_numpy()


@dataclass(frozen=True)
class LabelSheet:
    sheet: Source
    population: Source
    on: tuple[Column, ...]

    def joined(
        self,
        columns: Columns,
        own: Collection[Column],
        targets: Sequence[Column],
        rated: Sequence[Column],
        amounts: Collection[Column],
        notes: Notes,
    ) -> tuple[pd.DataFrame, Ratings | None]:
        """One row for each item of the sheet, and its ratings if any item has several.

        The sheet gives `targets` and, if it has them, the columns in `own`. `rated` are the
        targets that make up the outcome, and `amounts` the others that may be averaged.
        """
        wanted = unique(self.sheet.columns, self.population.columns) if columns is None else columns
        preferred = {*targets, *own}
        from_sheet = [
            name
            for name in wanted
            if self.sheet.columns.count(name) == 1
            and name not in self.on
            and (name in preferred or name not in self.population.columns)
        ]
        if absent := [name for name in targets if name not in from_sheet]:
            raise PPIError(
                f"With on=, `labeled` holds the labels, but it has no column {listing(absent)}. "
                f"It has {listing(self.sheet.columns)}."
            )
        sheet = self._with_ids(self.sheet.collect(unique(self.on, from_sheet)), targets)
        items, ids = _keys(sheet, self.on).factorize()
        others = [
            n for n in wanted if n not in from_sheet and self.population.columns.count(n) == 1
        ]
        sample = self._rows_of(ids, sheet, unique(self.on, others))

        by_item = sheet[from_sheet].groupby(items)
        first = by_item.first() if len(ids) < len(sheet) else sheet[from_sheet]
        sample = sample.copy()
        for name in from_sheet:
            sample[name] = first[name].array
        if len(ids) == len(sheet):
            return sample, None

        for name in from_sheet:
            if name in preferred and name not in rated:
                sample[name] = _one_value(sheet[name], items, ids, name in amounts).array
        ratings = _ratings(sample, sheet, items, rated)
        notes.add(
            f"{len(ratings.rows):,} ratings of {len(set(ratings.items)):,} items were averaged to "
            "one label for each item."
        )
        return sample, ratings

    def _with_ids(self, sheet: pd.DataFrame, targets: Sequence[Column]) -> pd.DataFrame:
        nameless = np.any([is_missing(sheet[name]) for name in self.on], axis=0)
        if (lost := nameless & sheet[list(targets)].notna().any(axis=1).to_numpy()).any():
            raise PPIError(
                f"`labeled` has a label without {listing(self.on)} in {where(sheet.index, lost)}. "
                "Fill in the id, or remove the label."
            )
        return sheet[~nameless]

    def _rows_of(self, ids: pd.Index, sheet: pd.DataFrame, columns: list[Column]) -> pd.DataFrame:
        """The population's row for each id, in their order."""
        reconcile = Reconciler.of(sheet, self.on, self.on, "population")
        find = partial(_find, self.on, ids, reconcile, columns)
        frames, positions = self.population.reduce(find, columns)
        found = np.concatenate(positions)
        counts = np.bincount(found, minlength=len(ids))
        if not counts.all():
            raise PPIError(
                f"`population` lacks {(counts == 0).sum():,} of the {len(ids):,} ids in "
                f"{listing(self.on)} of `labeled`: {listing(ids[counts == 0])}. Correct them, or "
                "hand in the table of all rows, the labeled ones included."
            )
        if (counts > 1).any():
            raise _repeated(self.on, ids[counts > 1])
        return stack(frames).iloc[np.argsort(found)]


class JoinedSheet(Source):
    """Each rating of a sheet, with its item's other columns."""

    def __init__(self, sheet: LabelSheet, targets: Sequence[Column]) -> None:
        self._sheet, self._targets, self.role = sheet, targets, "labeled"
        self.columns = unique(sheet.sheet.columns, sheet.population.columns)

    def reduce(self, function: Reducer[T], columns: Columns) -> T:
        targets, wanted = self._targets, columns and unique(columns, self._targets)
        sample, ratings = self._sheet.joined(wanted, (), targets, targets, (), Notes())
        return function(sample if ratings is None else ratings.rows)


def positions_of(sheet: pd.DataFrame, ids: pd.DataFrame) -> Array:
    """For each row of the sheet, where its id stands among `ids`."""
    on = tuple(ids.columns)
    items, wanted = _keys(sheet, on).factorize()
    numbered = FrameSource(ids.reset_index(drop=True), "population")
    found = LabelSheet(FrameSource(sheet, "labeled"), numbered, on)._rows_of(
        wanted, sheet, list(on)
    )
    return found.index.to_numpy()[items]


def _keys(frame: pd.DataFrame, on: Sequence[Column]) -> pd.Index:
    if len(on) == 1:
        return pd.Index(frame[on[0]])
    return pd.MultiIndex.from_arrays([frame[name] for name in on])


def _find(
    on: Sequence[Column],
    ids: pd.Index,
    reconcile: Reconciler,
    columns: list[Column],
    frame: pd.DataFrame,
) -> tuple[list[pd.DataFrame], list[Array]]:
    """The chunk's rows that have one of `ids`, and which one."""
    given = reconcile(frame[list(on)])
    keys = _keys(given, on)
    if not keys.is_unique and (twice := keys.duplicated() & given.notna().all(axis=1)).any():
        raise _repeated(on, keys[twice].unique())
    at = ids.get_indexer(keys)
    return [frame[columns][at >= 0]], [at[at >= 0]]


def _repeated(on: Sequence[Column], ids: pd.Index) -> PPIError:
    return PPIError(
        f"`population` has more than one row with the {listing(on)} {listing(ids)}. Remove "
        "doubled rows, or give on= all the columns that together name one row."
    )


def _one_value(column: pd.Series, items: Array, ids: pd.Index, may_average: bool) -> pd.Series:
    """For each item, the value of a column that is no part of the outcome."""
    differs = (column.groupby(items).nunique() > 1).to_numpy()
    if not differs.any():
        return column.groupby(items).first()
    if may_average and is_numeric(plain(column)):
        return plain(column).groupby(items).mean()
    raise PPIError(
        f"Column {show(column.name)} of `labeled` differs between the rows of the id "
        f"{listing(ids[differs])}. Only an outcome or a plain number can be averaged: give "
        "each id one value, such as the majority's."
    )


def _ratings(
    sample: pd.DataFrame, sheet: pd.DataFrame, items: Array, rated: Sequence[Column]
) -> Ratings:
    rows = sample.iloc[items].set_axis(sheet.index)
    given = np.ones(len(sheet), bool) if not rated else sheet[list(rated)].notna().any(axis=1)
    for name in rated:
        values = sheet[name]
        if len(rated) > 1 and is_numeric(plain(values)):  # a rater may have scored one side only
            values = plain(values)
            values = values.where(values.notna(), values.groupby(items).transform("mean").array)
        rows[name] = values.array
    complete = np.asarray(given) & rows[list(rated)].notna().all(axis=1).to_numpy()
    return Ratings(rows[complete], items[complete])
