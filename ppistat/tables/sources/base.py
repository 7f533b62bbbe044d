"""What a source must do, and the source of a frame in memory."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import pandas as pd

from ..columns import Column

T = TypeVar("T")
Reducer = Callable[[pd.DataFrame], T]
Columns = Sequence[Column] | None  # None is all of them


@dataclass(frozen=True)
class FileTable:
    """Paths, with `read_table`'s options for their files."""

    paths: Sequence[str]
    options: dict[str, Any]


class Source(ABC):
    #: The argument that it was handed in as, for messages.
    role: str
    columns: list[Column]
    #: Chunks are reduced in this process, so they can be kept if they are few.
    local = True
    #: The number of rows, if it is known without a pass.
    rows: int | None = None
    #: Every pass gives the rows in the same order.
    keeps_order = True
    #: It was handed in as a path, so nobody has had the chance to tidy it.
    is_file = False

    @abstractmethod
    def reduce(self, function: Reducer[T], columns: Columns) -> T:
        """Add up `function` over the chunks, in order. A chunk has at least `columns`."""

    def collect(self, columns: Columns) -> pd.DataFrame:
        return stack(self.reduce(lambda frame: [frame], columns))

    def map(self, function: Reducer[pd.DataFrame]) -> Source:
        """The source with `function` applied to each chunk. It must keep the columns."""
        return _Mapped(self, function)


class _Mapped(Source):
    def __init__(self, source: Source, function: Reducer[pd.DataFrame]) -> None:
        self._source, self._function = source, function
        self.role, self.columns, self.local = source.role, source.columns, source.local
        self.keeps_order, self.rows = source.keeps_order, source.rows

    def reduce(self, function: Reducer[T], columns: Columns) -> T:
        return self._source.reduce(partial(_composed, function, self._function), columns)


def _composed(outer: Reducer[T], inner: Reducer[pd.DataFrame], frame: pd.DataFrame) -> T:
    return outer(inner(frame))


class FrameSource(Source):
    """A pandas DataFrame, which is a single chunk."""

    def __init__(self, frame: pd.DataFrame, role: str) -> None:
        self.frame, self.role, self.columns = frame, role, frame.columns.tolist()

    def reduce(self, function: Reducer[T], columns: Columns) -> T:
        return function(self.frame)

    def map(self, function: Reducer[pd.DataFrame]) -> FrameSource:
        return FrameSource(function(self.frame), self.role)


def stack(frames: list[pd.DataFrame]) -> pd.DataFrame:
    """One frame from chunks. Empty ones are left out, since their types are only guesses."""
    frames = [frame for frame in frames if len(frame)] or frames[:1]
    return frames[0] if len(frames) == 1 else pd.concat(frames)
