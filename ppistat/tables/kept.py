"""A predictor's values, kept so that it is called once on each row however many passes follow."""

from __future__ import annotations

import bisect
import pickle
import tempfile
import threading
import weakref
from collections.abc import Callable, Hashable, Sequence
from typing import Protocol, TypeAlias

import pandas as pd

from ..errors import PPIError
from .columns import Column, plain
from .sources.base import Columns

Values: TypeAlias = pd.Series | pd.DataFrame
_HELD_BYTES = 64 * 2**20
_WITNESS_EVERY = 101  # rows


class Store(Protocol):
    #: Every row's values are in it.
    complete: bool

    def put(self, frame: pd.DataFrame, values: Values) -> None: ...

    def get(self, frame: pd.DataFrame) -> Values: ...


class Kept:
    """Calls `function` on a frame, unless that frame's values have been `supply`d."""

    def __init__(self, function: Callable[[pd.DataFrame], Values], columns: Columns) -> None:
        self.function, self.columns = function, columns
        self._stores: dict[Hashable, Store] = {}
        self._supplied: dict[int, Values] = {}

    def __reduce__(self) -> tuple[type[Kept], tuple[object, ...]]:
        return Kept, (self.function, self.columns)  # another machine has other rows

    def __call__(self, frame: pd.DataFrame) -> Values:
        values = self._supplied.get(id(frame))
        return self.function(frame) if values is None else values

    def store(self, key: Hashable, make: Callable[[], Store]) -> Store:
        """The one for these rows, if a pass has filled it. Otherwise a new one."""
        if key not in self._stores or not self._stores[key].complete:
            self._stores[key] = make()
        return self._stores[key]

    def supply(self, store: Store | None, frame: pd.DataFrame) -> None:
        """Have the values at hand for as long as this frame lives."""
        values = store.get(frame) if store is not None and store.complete else self(frame)
        if store is not None and not store.complete:
            store.put(frame, values)
        self._supplied[id(frame)] = values
        weakref.finalize(frame, _forget, weakref.ref(self), id(frame))


def _forget(kept: weakref.ref[Kept], key: int) -> None:
    if (alive := kept()) is not None:
        alive._supplied.pop(key, None)


class WholeStore:
    """For rows in memory, which come as one frame."""

    complete = False

    def put(self, frame: pd.DataFrame, values: Values) -> None:
        self._values = values

    def get(self, frame: pd.DataFrame) -> Values:
        return self._values


class ChunkStore:
    """For a stream, whose index is the rows' position. A later pass may cut it elsewhere.

    `witnesses` are columns whose values show that the rows still come in the same order.
    """

    complete = False

    def __init__(self, witnesses: Sequence[Column]) -> None:
        self._file = tempfile.SpooledTemporaryFile(_HELD_BYTES, prefix="ppistat-")  # noqa: SIM115
        self._witnesses, self._lock = list(witnesses), threading.Lock()
        #: For each chunk, its first row and its place in the file.
        self._firsts: list[int] = []
        self._places: list[int] = []
        weakref.finalize(self, self._file.close)

    def put(self, frame: pd.DataFrame, values: Values) -> None:
        self._firsts.append(frame.index[0])
        self._places.append(self._file.tell())
        try:
            pickle.dump((values, self._marks(frame)), self._file, pickle.HIGHEST_PROTOCOL)
        except OSError as error:
            raise PPIError(
                f"Cannot keep the predictions in {tempfile.gettempdir()}: {error.strerror}. Make "
                "room, point TMPDIR at another disk, or store them as a column."
            ) from error

    def get(self, frame: pd.DataFrame) -> Values:
        first, last = (bisect.bisect(self._firsts, frame.index[at]) for at in (0, -1))
        with self._lock:
            self._file.seek(self._places[max(first - 1, 0)])
            chunks = [pickle.load(self._file) for _ in range(last - max(first, 1) + 1)]
        values, marks = (
            pd.concat(parts).loc[frame.index[0] : frame.index[-1]]
            for parts in zip(*chunks, strict=True)
        )
        if not (values.index.equals(frame.index) and marks.equals(self._marks(frame))):
            raise PPIError(
                "The table gave other rows, or another order, on a later pass. It must not change "
                "during a fit: write it to a file, or load it into memory."
            )
        # A function may give each chunk only the classes that occur in it.
        same = values.ndim == 1 or all(c.columns.equals(values.columns) for c, _ in chunks)
        return (values if same else values.fillna(0.0)).set_axis(frame.index)

    def _marks(self, frame: pd.DataFrame) -> pd.Series:
        rows = frame[self._witnesses][frame.index % _WITNESS_EVERY == 0]
        # As text, since a chunk with gaps has floats for integers. Parallel sums differ in
        # rounding.
        marks = pd.Series("", rows.index, object)
        for _, column in rows.items():
            marks += [f"{v:.6g}" if isinstance(v, int | float) else str(v) for v in plain(column)]
        return marks
