"""The quick road through JSON Lines: the columns of `read_json`, found block by block."""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain
from types import NoneType

import numpy as np
import pandas as pd
import pyarrow as pa

from ...errors import PPIError
from .arrow import FieldPath
from .blocks import Opener, Unusual, text_blocks
from .conventions import Conventions
from .json_layouts import Json, Record, schema_fields
from .json_text import documents_in, for_json, typed_values
from .pieces import CodedColumn, NumberColumn, TextColumn, TypedColumn
from .shelf import Shelf
from .spelling import trimmed
from .typed import check_names


@dataclass(frozen=True)
class _Values:
    """A field's values in one block."""

    fetch: Callable[[], list[Json]]
    kinds: set[type]


class JsonLinesFile:
    """It is gone through at once, since any row may bring a new field. May raise `Unusual`."""

    def __init__(self, opener: Opener, conventions: Conventions, shelf: Shelf) -> None:
        self._conventions, self._shelf = for_json(conventions), shelf
        #: The number of rows in each piece of a column.
        self.sizes: list[int] = []
        self._values: dict[FieldPath, dict[int, _Values]] = defaultdict(dict)
        self._nested: set[FieldPath] = set()
        self._typed: dict[str, TypedColumn] = {}
        for block in text_blocks(opener, conventions, quotes=False):
            if records := _records(block, first=not self.sizes):
                self._add((), records)
                self.sizes.append(len(records))
        self._paths = self._column_paths()
        if sum(self.sizes) < 2 or not self._paths:
            raise Unusual
        self.names = list(self._paths)
        check_names(self.names, conventions)

    def columns(self, names: Sequence[str]) -> dict[str, TypedColumn]:
        for name in names:
            if name not in self._typed:
                self._typed[name] = self._column(name, self._values.pop(self._paths[name]))
        return {name: self._typed[name] for name in names}

    def _add(self, parent: FieldPath, records: list[Record]) -> None:
        for key, values in _transposed(records):
            path, kinds = (*parent, key), set(map(type, values))
            blocks = self._values[path]
            if dict in kinds:
                self._nested.add(path)
                self._add(path, [value if type(value) is dict else {} for value in values])
                values = [None if type(value) is dict else value for value in values]
                kinds = kinds - {dict} | {NoneType}
            if kinds != {NoneType}:
                blocks[len(self.sizes)] = _Values(self._shelf.put(values), kinds)

    def _column_paths(self) -> dict[str, FieldPath]:
        """In the order in which they first came, and each object's fields together."""
        rank = {path: at for at, path in enumerate(self._values)}
        paths = [path for path in rank if self._values[path] or path not in self._nested]
        paths.sort(key=lambda path: [rank[path[: at + 1]] for at in range(len(path))])
        named = {".".join(map(trimmed, path)): path for path in paths}
        if len(named) < len(paths):
            raise Unusual
        return named

    def _column(self, name: str, blocks: dict[int, _Values]) -> TypedColumn:
        def lists() -> Iterator[list[Json]]:
            for at, size in enumerate(self.sizes):
                yield blocks[at].fetch() if at in blocks else [None] * size

        kinds = {kind for values in blocks.values() for kind in values.kinds}
        kinds |= {NoneType} if len(blocks) < len(self.sizes) else set()
        with suppress(Unusual, UnicodeEncodeError, OverflowError):
            if kinds <= {str, bool, NoneType}:
                return self._text(name, lists(), kinds)
            if kinds <= {int, float, str, NoneType}:
                return self._numbers(lists(), kinds)
        whole = typed_values(name, [v for part in lists() for v in part], {}, self._conventions)
        return _held(whole, self.sizes, self._shelf)

    def _text(self, name: str, lists: Iterator[list[Json]], kinds: set[type]) -> TypedColumn:
        pieces = []
        for values in lists:
            if bool in kinds:
                values = list(map(_WORDS.get, values, values))
            pieces.append(self._shelf.put(pa.array(values, pa.large_string()).fill_null("")))
        # The decimal mark is given, so no other column and no line is asked for.
        return TextColumn(name, pieces, self._conventions, self._shelf).typed(list, int)

    def _numbers(self, lists: Iterator[list[Json]], kinds: set[type]) -> NumberColumn:
        pieces, whole = [], True
        for values in lists:
            if str in kinds:
                words = {value for value in values if type(value) is str}
                if not all(self._conventions.is_missing(trimmed(word)) for word in words):
                    raise Unusual
                values = [None if type(value) is str else value for value in values]
            numbers = np.array(values, float)
            if int in kinds and (np.abs(numbers) >= 2**53).any():  # they may be ids
                raise Unusual
            numbers[np.isin(numbers, self._conventions.na_numbers)] = np.nan
            whole = whole and bool((numbers == np.floor(numbers)).all())
            pieces.append(self._shelf.put(numbers))
        if whole and kinds == {int, float}:  # whether 1 or 1.0 comes first then decides
            raise Unusual
        return NumberColumn(pieces, np.dtype(np.int64 if whole and kinds == {int} else float))


_WORDS = {True: "True", False: "False"}


def _records(block: bytes, first: bool) -> list[Record]:
    if first and (block.lstrip().startswith(b"[") or b"\n" not in block.rstrip()):
        raise Unusual  # one large document
    try:
        records = _one_on_each_line(block) or list(documents_in(block.decode(), ""))
    except (PPIError, ValueError, RecursionError):
        raise Unusual from None
    if set(map(type, records)) - {dict} or (first and records and schema_fields(records[0])):
        raise Unusual
    return records


def _one_on_each_line(block: bytes) -> list[Record] | None:
    """As a list they take one call of the parser, which then makes each key only once."""
    lines = block.strip().split(b"\n")
    with suppress(json.JSONDecodeError):
        records = json.loads((b"[" + b",\n".join(lines) + b"]").decode())
        if len(records) == len(lines):
            return records
    return None


def _transposed(records: list[Record]) -> Iterator[tuple[str, list[Json]]]:
    keys = list(records[0])
    if list(chain.from_iterable(records)) == keys * len(records):
        values = list(chain.from_iterable(map(dict.values, records)))
        return ((key, values[at :: len(keys)]) for at, key in enumerate(keys))
    keys = list(dict.fromkeys(chain.from_iterable(records)))
    return ((key, [record.get(key) for record in records]) for key in keys)


def _held(column: pd.Series, sizes: Sequence[int], shelf: Shelf) -> CodedColumn:
    rows = np.split(np.arange(len(column)), np.cumsum(sizes)[:-1])
    return CodedColumn([shelf.put(part) for part in rows], column)
