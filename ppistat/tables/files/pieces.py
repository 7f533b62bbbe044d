"""Typing a column of text that comes in pieces, as `cells` would type all of it at once."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...core.blocks import Array
from .blocks import in_threads
from .cells import (
    Cells,
    announce_na,
    as_numerals,
    is_word,
    levels,
    shown_marks,
    spread,
    typed_cells,
)
from .conventions import PLAIN_NUMBER, QUOTED_NA, Conventions
from .numerals import Numerals
from .plain_numbers import Notation, decimal_marks, may_be_ids, plain_numbers
from .shelf import Shelf
from .spelling import mostly_distinct
from .strings import Bytes, all_trimmed, among, as_mask, text_series

Pieces: TypeAlias = list[Callable[[], pa.Array]]
Arrays: TypeAlias = list[Callable[[], Array]]

_PROBED = 2000


@dataclass(frozen=True)
class NumberColumn:
    pieces: Arrays
    dtype: np.dtype

    def read(self, which: slice = slice(None)) -> pd.Series:
        arrays = [fetch() for fetch in self.pieces[which]]
        return pd.Series(np.concatenate(arrays, dtype=self.dtype, casting="unsafe"), copy=False)


@dataclass(frozen=True)
class CodedColumn:
    """The pieces hold positions in `values`, and `counts` has the rows of each of those."""

    pieces: Arrays
    values: pd.Series
    counts: Array

    def read(self, which: slice = slice(None)) -> pd.Series:
        return spread(self.values, np.concatenate([fetch() for fetch in self.pieces[which]]))


TypedColumn: TypeAlias = NumberColumn | CodedColumn


class TextColumn:
    """Plain numbers are parsed in bulk. Of anything else, each distinct cell is looked at once."""

    def __init__(
        self, name: Hashable, pieces: Pieces, conventions: Conventions, shelf: Shelf
    ) -> None:
        self._name, self._conventions, self._shelf = name, conventions, shelf
        self._typed: TypedColumn | None = None
        self._marks: Sequence[str] = ()
        #: Whether they are whole numbers that are too long for floats.
        self._ids = False
        self._read_numbers(pieces)
        if self._typed is None:
            self._distinct, self._codes, self._counts = _encode(pieces, shelf)

    def typed(
        self, others: Callable[[], list[TextColumn]], line: Callable[[int], int]
    ) -> TypedColumn:
        """`others` are all columns of the file, which may show a decimal mark, and `line` a row's."""
        if self._typed is None:
            if self._is_free_text:
                values = _free_text(self._name, self._distinct, self._blank, self._conventions)
            else:
                values = typed_cells(
                    self._cells,
                    self._numerals,
                    lambda: shown_marks(column.marks for column in others()),
                    lambda code: line(self._first_row(code)),
                    self._conventions,
                )
            self._typed = CodedColumn(self._codes, values, self._counts)
        return self._typed

    @property
    def marks(self) -> Sequence[str]:
        if isinstance(self._typed, NumberColumn) or self._is_free_text or not self._numerals:
            return self._marks
        return self._numerals.marks

    def _read_numbers(self, pieces: Pieces) -> None:
        conventions, arrays = self._conventions, []
        notations: list[Notation] = []
        if plain_numbers(pieces[0]()[:_PROBED], conventions) is None:
            return
        for found in in_threads(lambda fetch: plain_numbers(fetch(), conventions), pieces):
            if found is None:
                return
            arrays.append(self._shelf.put(found[0]))
            notations.append(found[1])
        if may_be_ids(notations, conventions):
            self._ids = any(each.largest > 2**53 for each in notations)
        elif (marks := decimal_marks(notations, conventions)) is not None:
            exact = all(each.whole and not each.gaps for each in notations)
            self._typed = NumberColumn(arrays, np.dtype(np.int64 if exact else float))
            self._marks = marks

    @cached_property
    def _blank(self) -> Array:
        return _blank(self._distinct, self._conventions)

    @cached_property
    def _is_free_text(self) -> bool:
        return _is_free_text(self._distinct, self._counts, self._blank, self._conventions, self._ids)

    @cached_property
    def _cells(self) -> Cells:
        return Cells.of(self._name, self._distinct.to_numpy(False), self._counts, self._conventions)

    @cached_property
    def _numerals(self) -> Numerals | None:
        return as_numerals(self._cells, self._conventions)

    def _first_row(self, code: int) -> int:
        return int(np.concatenate([fetch() == code for fetch in self._codes]).argmax())


def tidy_text(column: pd.Series, conventions: Conventions) -> pd.Series:
    """`levels` of a column that is known to be text."""
    shelf, cells = Shelf(), pa.array(column, pa.large_string(), from_pandas=True).fill_null("")
    chunks = cells.chunks if isinstance(cells, pa.ChunkedArray) else [cells]
    pieces = [shelf.put(chunk) for chunk in chunks or [pa.array([], cells.type)]]
    distinct, codes, counts = _encode(pieces, shelf)
    return CodedColumn(codes, text_levels(column.name, distinct, counts, conventions), counts).read()


def text_levels(
    name: Hashable, distinct: pa.Array, counts: Array, conventions: Conventions
) -> pd.Series:
    blank = _blank(distinct, conventions)
    if _is_free_text(distinct, counts, blank, conventions, False):
        return _free_text(name, distinct, blank, conventions)
    return levels(Cells.of(name, distinct.to_numpy(False), counts, conventions), conventions)


def _encode(pieces: Pieces, shelf: Shelf) -> tuple[pa.Array, Arrays, Array]:
    """The distinct trimmed cells in their order, each row's position there, and their counts."""
    probe = pieces[0]()[:_PROBED]
    repeats = not mostly_distinct(len(probe.unique()), len(probe))
    parts = list(in_threads(partial(_encode_piece, shelf, repeats), pieces))
    merged = pa.chunked_array([cells for cells, _ in parts]).dictionary_encode()
    if not len(merged):
        return pa.array([], pa.large_string()), [shelf.put(np.empty(0, int))], np.empty(0, int)
    distinct = merged.chunk(merged.num_chunks - 1).dictionary
    codes, counts = [], np.zeros(len(distinct), int)
    for chunk, (_, fetch) in zip(merged.chunks, (p for p in parts if len(p[0])), strict=True):
        positions = chunk.indices.to_numpy()[fetch()]
        np.add.at(counts, positions, 1)
        codes.append(shelf.put(positions))
    return distinct, codes, counts


def _encode_piece(
    shelf: Shelf, repeats: bool, fetch: Callable[[], pa.Array]
) -> tuple[pa.Array, Callable[[], Array | slice]]:
    cells, positions = fetch(), slice(None)
    if repeats:
        encoded = cells.dictionary_encode()
        cells, positions = encoded.dictionary, encoded.indices.to_numpy()
    return all_trimmed(cells).cast(pa.large_string()), shelf.put(positions)


def _blank(distinct: pa.Array, conventions: Conventions) -> Array:
    """Which cells are missing among text."""
    blank = among(distinct, conventions.blanks | (conventions.na_values or frozenset()))
    if conventions.na_numbers:
        numbers = as_mask(pc.match_substring_regex(distinct, f"^{PLAIN_NUMBER.pattern}$"))
        blank[numbers] |= np.fromiter(
            map(conventions.is_declared, distinct.filter(numbers).to_pylist()), bool
        )
    return blank


def _is_free_text(
    distinct: pa.Array, counts: Array, blank: Array, conventions: Conventions, ids: bool
) -> bool:
    """Whether the cells stay as they are, since they are ids or prose."""
    if not mostly_distinct(int((~blank).sum()), int(counts[~blank].sum())):
        return False
    if Bytes(distinct).data.max() > 127 and pc.any(pc.match_substring(distinct, QUOTED_NA)).as_py():
        return False
    return ids or any(is_word(cell, conventions) for cell in distinct[:100].to_pylist())


def _free_text(
    name: Hashable, distinct: pa.Array, blank: Array, conventions: Conventions
) -> pd.Series:
    if not blank.any():
        return text_series(distinct)
    if "NA" in conventions.blanks and "NA" in distinct.filter(blank).to_pylist():
        announce_na(name, distinct[int(blank.argmin())].as_py(), conventions)
    return text_series(pc.if_else(blank, None, distinct))
