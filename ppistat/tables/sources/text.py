"""Large CSV and JSON Lines files. The columns in use are typed once, and kept for later passes."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from ..columns import require, unique
from ..files.blocks import Unusual
from ..files.conventions import Conventions
from ..files.formats import streamable
from ..files.read import conventions_for
from ..files.roads import open_quickly
from ..files.shelf import DiskShelf, Shelf
from .base import Columns, Reducer, T
from .hive import key_columns
from .listing import TableFile
from .loaded import is_json, load_files, stacked, types_differ
from .streams import StreamSource

#: A column, as a function for each chunk.
Chunks = list[Callable[[], pd.Series]]

_LEAST_BYTES = 16 * 2**20
_HELD_BYTES = 200 * 2**20
_USUAL_COMPRESSION = 4
_PIECES_IN_CHUNK = 16


class TextSource(StreamSource):
    """The rows of `load_files`. It raises `Unusual` for files that are better loaded.

    What shows only deep in a file has them loaded then.
    """

    def __init__(self, files: Sequence[TableFile], role: str, options: dict[str, Any]) -> None:
        self._files = [file for file in files if file.path.stat().st_size]
        self._size = sum(_text_bytes(file.path) for file in self._files)
        if self._size < _LEAST_BYTES:
            raise Unusual
        self._options = options
        self._load = partial(load_files, files, options)
        self._open()
        self._keys = key_columns([file.keys for file in self._files])
        self._typed: dict[str, Chunks] = {}
        self._loaded: pd.DataFrame | None = None
        super().__init__(role, [*self._stored_names(), *self._keys.columns], {})

    def _open(self) -> None:
        self._shelf = Shelf() if self._size < _HELD_BYTES else DiskShelf()
        self._opened = {}
        for path in unique(file.path for file in self._files):
            if (found := streamable(path)) is None:
                raise Unusual
            conventions = conventions_for(path, **self._options)
            self._opened[path] = open_quickly(*found, conventions, self._shelf)

    def __getstate__(self) -> dict[str, object]:
        """A pickled model keeps the paths, as it does of Parquet files."""
        return vars(self) | {"_shelf": None, "_opened": {}, "_typed": {}}

    def __copy__(self) -> TextSource:
        """A copy shares what has been parsed."""
        twin = object.__new__(TextSource)
        vars(twin).update(vars(self))
        return twin

    def _stored_names(self) -> list[str]:
        """Unless the files plainly are one table, `load_files` has to judge."""
        first, *_ = owns = [file.names for file in self._opened.values()]
        names = unique(*owns)
        for path, own in zip(self._opened, owns, strict=True):
            if set(own).isdisjoint(first) or (len(own) < len(names) and not is_json(path)):
                raise Unusual
        keys = set(self._keys.columns)
        if keys & set(names) or any(set(file.keys) != keys for file in self._files):
            raise Unusual
        return names

    def reduce(self, function: Reducer[T], columns: Columns) -> T:
        if self._loaded is None:
            try:
                if not self._opened:
                    self._open()
                self._prepare([name for name in self._names(columns) if name not in self._typed])
            except Unusual:
                self._opened, self._typed, self._loaded = {}, {}, self._load()
        if self._loaded is None:
            return super().reduce(function, columns)
        require(columns or (), self._loaded.columns.tolist(), self.role)
        return function(self._loaded)

    def _parts(self, columns: list[str], size: int) -> NoReturn:
        raise NotImplementedError  # the chunks are frames already

    def _tasks(self, columns: list[str]) -> Iterator[Iterable[pd.DataFrame]]:
        start = 0
        for fetches in zip(*(self._typed[name] for name in columns), strict=True):
            series = {name: fetch() for name, fetch in zip(columns, fetches, strict=True)}
            frame = pd.DataFrame(series, copy=False)
            frame.index = pd.RangeIndex(start, start := start + len(frame))
            yield [frame]

    def _prepare(self, names: list[str]) -> None:
        typed = {
            path: file.columns([name for name in names if name in file.names] or file.names[:1])
            for path, file in self._opened.items()
            if names
        }
        for name in names:
            by_file: list[Chunks] = []
            for at, file in enumerate(self._files):
                sizes = self._opened[file.path].sizes
                starts = range(0, len(sizes), _PIECES_IN_CHUNK)
                runs = [slice(start, start + _PIECES_IN_CHUNK) for start in starts]
                if column := typed[file.path].get(name):
                    by_file.append([partial(column.read, run) for run in runs])
                else:  # a folder's key, or a field that JSON left out
                    value = (
                        self._keys[name].iloc[[at]] if name in file.keys else pd.Series([np.nan])
                    )
                    by_file.append([partial(_repeated, value, sum(sizes[run])) for run in runs])
            alone = len(by_file) == 1 and self._keys.empty
            self._typed[name] = by_file[0] if alone else self._joined(name, by_file)
        self.rows = sum(sum(self._opened[file.path].sizes) for file in self._files)

    def _joined(self, name: str, by_file: list[Chunks]) -> Chunks:
        """With one type in all files, and one spelling of each level."""
        from ..files.pieces import tidy_pieces

        examples, paths = list(map(_example, by_file)), [file.path for file in self._files]
        if types_differ(examples):
            raise Unusual
        chunks = [chunk for chunks in by_file for chunk in chunks]
        kinds = {pd.api.types.infer_dtype(each) for each in examples if each.notna().any()}
        if kinds == {"string"}:
            conventions = Conventions(
                paths[0].name, na_values=frozenset(), ids=self._options.get("ids", ())
            )
            column = tidy_pieces(name, (fetch() for fetch in chunks), conventions, self._shelf)
            return [partial(column.read, slice(at, at + 1)) for at in range(len(chunks))]
        if (dtype := stacked(name, examples, paths).dtype) == np.dtype(object):
            raise Unusual
        return [partial(_as_type, fetch, dtype) for fetch in chunks]


def _text_bytes(path: Path) -> int:
    packed = path.suffix.lower() in (".gz", ".bz2", ".xz")
    return path.stat().st_size * (_USUAL_COMPRESSION if packed else 1)


def _repeated(value: pd.Series, rows: int) -> pd.Series:
    return value.repeat(rows).reset_index(drop=True)


def _as_type(fetch: Callable[[], pd.Series], dtype: np.dtype) -> pd.Series:
    return fetch().astype(dtype)


def _example(chunks: Chunks) -> pd.Series:
    """One value of a file's column, which is missing only if all are."""
    for fetch in chunks:
        if (present := (part := fetch()).notna().to_numpy()).any():
            break
    return part.iloc[[present.argmax()]]
