"""The three ways to hand in rows, brought to one form: labeled rows, and a source of others."""

from __future__ import annotations

import copy
import os
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from ..core.blocks import Array
from ..errors import PPIError, listing, show
from .alignment import by_index, in_order
from .columns import Column, any_missing, is_missing, require, unique
from .files.writing import unquoted
from .sheet import JoinedSheet, LabelSheet
from .sources.base import FileTable, FrameSource, Source
from .sources.opening import as_source


@dataclass(frozen=True)
class Heading:
    """The columns that a labeled row has, and the argument that messages name for them."""

    columns: list[Column]
    role: str


@dataclass(frozen=True)
class InputTables:
    """The tables as the user gave them. `rest` is `unlabeled`, `population` or `data`."""

    labeled: Source | None
    rest: Source | None
    #: The ids by which `labeled` takes its other columns from `rest`.
    on: tuple[Column, ...] = ()

    @classmethod
    def open(cls, tables: Mapping[str, object], on: object = None) -> InputTables:
        """`tables` are those that were given, by their argument's name."""
        labeled, given = tables.get("labeled"), [role for role in tables if role != "labeled"]
        if on is not None:
            if labeled is None or len(given) != 1:
                raise PPIError(
                    "on= joins two tables. Give the ids and their labels as labeled=, and each "
                    "row once, labeled or not, as population=."
                )
            # The labeled rows are found in the other table, so it is the population by any name.
            ids = _id_columns(on)
            sheet, rows = (
                open_source(labeled, "labeled", ids),
                open_source(tables[given[0]], "population", ids),
            )
            for source in (sheet, rows):
                require(ids, source.columns, source.role)
            return cls(sheet, rows, ids)
        if len(given) > 1 or (labeled is None) != (given == ["data"]):
            names = ["labeled"] * (labeled is not None) + given
            raise PPIError(
                "Hand in rows as labeled= with unlabeled=, as labeled= with population=, or as "
                f"data= alone. Got {listing(names) or 'none of them'}."
            )
        return cls(
            None if labeled is None else open_source(labeled, "labeled"),
            open_source(tables[given[0]], given[0]) if given else None,
        )

    @property
    def first(self) -> Source:
        """The table that holds the labels."""
        source = self.labeled or self.rest
        assert source is not None
        return source

    @property
    def heading(self) -> Heading:
        columns = self.first.columns
        if self.on and self.rest is not None:
            columns = columns + [name for name in self.rest.columns if name not in columns]
        return Heading(columns, self.first.role)

    @property
    def shared(self) -> list[Column]:
        """The columns that all rows have, once each."""
        own, others = Counter(self.heading.columns), Counter((self.rest or self.first).columns)
        return [name for name in own if own[name] == others[name] == 1]

    @property
    def carriers(self) -> list[Source]:
        """The tables that hold the rows' own columns."""
        return [source for source in (None if self.on else self.labeled, self.rest) if source]

    def with_labels(self, targets: Sequence[Column]) -> Source:
        """The table that holds the labels, with all of their rows' columns."""
        if self.on and self.rest is not None:
            return JoinedSheet(LabelSheet(self.first, self.rest, self.on), targets)
        return self.first

    def gaps(self, columns: Sequence[Column]) -> Array:
        """For each of these shared columns, the share of the other rows that lack it."""
        counts = (self.rest or self.first).reduce(partial(_count_gaps, columns), columns)
        return counts[1:] / max(counts[0], 1)

    def as_data(self) -> InputTables:
        """A lone `labeled`, as the one table of all rows."""
        data = copy.copy(self.first)
        data.role = "data"
        return InputTables(None, data)

    def attach(
        self, values: object, what: str, targets: Sequence[Column]
    ) -> tuple[InputTables, list[str]]:
        """Add arrays as hidden columns: a pair for labeled and other rows, or one for all rows."""
        sources = self.carriers
        frames = [source.collect(None) for source in sources]
        if isinstance(values, pd.Series) and len(frames) == 2:
            values = by_index(values, frames, sources[1].role == "population") or values
        parts = list(values) if isinstance(values, tuple) else [values]
        rows = frames
        if self.labeled is None and len(parts) == 2:
            known = ~any_missing(frames[0], targets)
            rows = [frames[0][known], frames[0][~known]]
        if len(parts) == len(rows):
            parts = [in_order(part, each, what) for part, each in zip(parts, rows, strict=True)]
        arrays, sizes = [np.asarray(part) for part in parts], list(map(len, rows))
        if [array.shape[:1] for array in arrays] != [(size,) for size in sizes]:
            form = "a pair of arrays: (labeled rows, other rows)"
            raise PPIError(
                f"{what} has shapes {[array.shape for array in arrays]}, but the rows number "
                f"{sizes}. Give a column's name, or "
                f"{'one array for `population`' if self.on else form}."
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
            widened[source].is_file = source.is_file
        labeled, rest = (widened.get(source, source) for source in (self.labeled, self.rest))
        return replace(self, labeled=labeled, rest=rest), names


def open_source(table: object, role: str, ids: Sequence[Column] = ()) -> Source:
    if isinstance(table, pd.DataFrame):
        named = [name for name in ids if name in table.index.names and name not in table]
        table = table.assign(**{str(n): table.index.get_level_values(n) for n in named})
    source = as_source(table, role, ids)
    parts = table if isinstance(table, list | tuple) else [table]
    is_file = any(isinstance(each, str | os.PathLike | FileTable) for each in parts[:100])
    if is_file and "ppi_stratum" in source.columns:
        source = source.map(unquoted)
    source.is_file = is_file
    return source


def _id_columns(on: object) -> tuple[Column, ...]:
    names = list(on) if isinstance(on, list | tuple) else [on]
    if not names or not all(isinstance(name, str | int) for name in names):
        raise PPIError(f"on= takes a column's name or a list of them, not {show(on)}.")
    return tuple(unique(names))


def _count_gaps(columns: Sequence[Column], frame: pd.DataFrame) -> Array:
    return np.array([len(frame), *(is_missing(frame[name]).sum() for name in columns)])
