"""Typing a column of text that comes in pieces, as `cells` would type all of it at once."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa

from ...core.blocks import Array
from ...core.threads import in_threads
from .cells import (
    Cells,
    announce_na,
    as_numerals,
    levels,
    shown_marks,
    spread,
    typed_cells,
)
from .conventions import Conventions
from .free_text import FreeText, free_text
from .numerals import Numerals
from .plain_numbers import Notation, decimal_marks, may_be_ids, plain_numbers
from .shelf import Shelf
from .strings import Pieces, all_trimmed, is_parsed, text_array

Arrays: TypeAlias = list[Callable[[], Array]]

_PROBED = 200
_MERGED_PIECES = 64


@dataclass(frozen=True)
class NumberColumn:
    pieces: Arrays
    dtype: np.dtype

    def read(self, which: slice = slice(None)) -> pd.Series:
        arrays = [fetch() for fetch in self.pieces[which]]
        return pd.Series(np.concatenate(arrays, dtype=self.dtype, casting="unsafe"), copy=False)


@dataclass(frozen=True)
class CodedColumn:
    """The pieces hold positions in `values`."""

    pieces: Arrays
    values: pd.Series

    def read(self, which: slice = slice(None)) -> pd.Series:
        return spread(self.values, np.concatenate([fetch() for fetch in self.pieces[which]]))


TypedColumn: TypeAlias = NumberColumn | CodedColumn | FreeText


class TextNeeded(Exception):
    """Some pieces were parsed as floats, but the column is more than plain numbers."""


class TextColumn:
    """Plain numbers are parsed in bulk. Of anything else, each distinct cell is looked at once.

    Pieces may be floats already, which were written with the decimal `mark`.
    """

    def __init__(
        self,
        name: Hashable,
        pieces: Pieces,
        conventions: Conventions,
        shelf: Shelf,
        mark: str = ".",
    ) -> None:
        self._name, self._conventions, self._shelf = name, conventions, shelf
        self._typed: TypedColumn | None = None
        self._marks: Sequence[str] = ()
        #: Whether they are whole numbers that are too long for floats.
        self._ids = False
        self._read_numbers(pieces, mark)
        if self._typed is None and any(is_parsed(fetch()) for fetch in pieces):
            raise TextNeeded
        self._typed = self._typed or free_text(pieces, conventions, shelf, self._ids)
        self._coded = self._typed is None
        if self._coded:
            self._distinct, self._codes, self._counts = _encode(pieces, shelf)
        self._announced = False

    def typed(
        self, others: Callable[[], list[TextColumn]], line: Callable[[int], int]
    ) -> TypedColumn:
        """`others` gives the file's columns, which may show a decimal mark, and `line` a row's."""
        if self._typed is None:
            values = typed_cells(
                self._cells,
                self._numerals,
                lambda: shown_marks(column.marks for column in others()),
                lambda code: line(self._first_row(code)),
                self._conventions,
            )
            self._typed = CodedColumn(self._codes, values)
        if isinstance(self._typed, FreeText) and self._typed.beside_na and not self._announced:
            announce_na(self._name, self._typed.beside_na, self._conventions)
            self._announced = True
        return self._typed

    @property
    def marks(self) -> Sequence[str]:
        return self._numerals.marks if self._coded and self._numerals else self._marks

    def _read_numbers(self, pieces: Pieces, mark: str) -> None:
        conventions, arrays = self._conventions, []
        notations: list[Notation] = []

        def parse(fetch: Callable[[], pa.Array]) -> tuple[Callable[[], Array], Notation] | None:
            if is_parsed(cells := fetch()):
                return lambda: fetch().to_numpy(zero_copy_only=False), Notation(True, False, mark)
            found = plain_numbers(cells, conventions)
            return found and (self._shelf.put(found[0]), found[1])

        if plain_numbers(pieces[0]()[:_PROBED], conventions) is None:
            return
        for found in in_threads(parse, pieces):
            if found is None:
                return
            arrays.append(found[0])
            notations.append(found[1])
        if self._name in conventions.ids and not all(each.whole for each in notations):
            return
        if may_be_ids(notations, conventions):
            self._ids = any(each.largest > 2**53 for each in notations)
        elif (marks := decimal_marks(notations, conventions)) is not None:
            exact = all(each.whole and not each.gaps for each in notations)
            self._typed = NumberColumn(arrays, np.dtype(np.int64 if exact else float))
            self._marks = marks

    @cached_property
    def _cells(self) -> Cells:
        return Cells.of(
            self._name,
            self._distinct.to_numpy(zero_copy_only=False),
            self._counts,
            self._conventions,
        )

    @cached_property
    def _numerals(self) -> Numerals | None:
        return as_numerals(self._cells, self._conventions)

    def _first_row(self, code: int) -> int:
        return int(np.concatenate([fetch() == code for fetch in self._codes]).argmax())


def tidy_pieces(
    name: Hashable, parts: Iterable[pd.Series], conventions: Conventions, shelf: Shelf
) -> FreeText | CodedColumn:
    """`levels` of a column that is known to be text, and in which NA is a level."""
    pieces = [shelf.put(text_array(part)) for part in parts]
    if free := free_text(pieces, conventions, shelf, known=True):
        return free
    distinct, codes, counts = _encode(pieces, shelf)
    cells = Cells.of(name, distinct.to_numpy(zero_copy_only=False), counts, conventions)
    return CodedColumn(codes, levels(cells, conventions))


def _encode(pieces: Pieces, shelf: Shelf) -> tuple[pa.Array, Arrays, Array]:
    """The distinct trimmed cells in their order, each row's position there, and their counts."""
    distinct, counts = pa.array([], pa.large_string()), np.zeros(0, int)
    codes: Arrays = []
    parts = in_threads(_encode_piece, pieces)
    while batch := list(islice(parts, _MERGED_PIECES)):
        merged = pa.concat_arrays([distinct, *(cells for cells, _ in batch)]).dictionary_encode()
        positions, start = merged.indices.to_numpy(), len(distinct)
        distinct = merged.dictionary
        counts = np.pad(counts, (0, len(distinct) - len(counts)))
        for cells, own in batch:
            places = positions[start : (start := start + len(cells))]
            np.add.at(counts, places, np.bincount(own))
            codes.append(shelf.put(places[own]))
    return distinct, codes, counts


def _encode_piece(fetch: Callable[[], pa.Array]) -> tuple[pa.Array, Array]:
    encoded = fetch().dictionary_encode()
    return all_trimmed(encoded.dictionary).cast(pa.large_string()), encoded.indices.to_numpy()
