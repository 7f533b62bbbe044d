"""Arrow's arrays of text without nulls, looked at as bytes."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterable

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...core.blocks import Array
from .spelling import trimmed

#: The ASCII characters that `str.strip` removes.
SPACES = "".join(chr(code) for code in range(128) if chr(code).isspace())


class Bytes:
    """Cell i is `data[offsets[i] : offsets[i + 1]]`."""

    def __init__(self, cells: pa.Array) -> None:
        _, offsets, data = cells.buffers()
        kind = np.int64 if pa.types.is_large_string(cells.type) else np.int32
        ends = np.frombuffer(offsets, kind, cells.offset + len(cells) + 1)[cells.offset :]
        self.data = np.frombuffer(data or b"", np.uint8)[ends[0] : ends[-1]]
        self.offsets = ends - ends[0]
        self.lengths = np.diff(ends)

    def first(self) -> Array:
        """Each cell's first byte, or 0 if it is empty."""
        return self._at(self.offsets[:-1])

    def last(self) -> Array:
        return self._at(self.offsets[1:] - 1)

    def _at(self, positions: Array) -> Array:
        if not self.data.size:
            return np.zeros(len(positions), np.uint8)
        return self.data.take(positions, mode="clip") * (self.lengths > 0)

    def has(self, character: str) -> bool:
        return bool((self.data == ord(character)).any())


def as_mask(flags: pa.Array) -> Array:
    return flags.to_numpy(zero_copy_only=False)


def among(cells: pa.Array, words: Iterable[str]) -> Array:
    return as_mask(pc.is_in(cells, pa.array(list(words), cells.type)))


def may_be(cells: pa.Array, words: Iterable[str]) -> Array:
    """False where the first byte shows that a cell, once trimmed, is neither empty nor a word."""
    possible = np.ones(256, bool)
    possible[ord("!") : 128] = False
    for word in filter(None, words):
        possible[unicodedata.normalize("NFD", word).encode()[0]] = True
    return possible[Bytes(cells).first()]


def all_trimmed(cells: pa.Array) -> pa.Array:
    """`trimmed` of each cell."""
    cells = pc.ascii_trim(cells, SPACES)
    if Bytes(cells).data.max(initial=0) < 128:
        return cells
    foreign = pc.invert(pc.string_is_ascii(cells))
    texts = cells.filter(foreign).to_numpy(zero_copy_only=False)
    return pc.replace_with_mask(cells, foreign, pa.array(list(map(trimmed, texts)), cells.type))


def text_series(cells: pa.Array) -> pd.Series:
    """With the type that this version of pandas gives to text. Nulls are missing."""
    dtype = pd.Series([""]).dtype
    return pd.Series(cells.to_numpy(False) if dtype == np.dtype(object) else cells, dtype=dtype)
