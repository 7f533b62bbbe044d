"""Arrow's arrays of text without nulls, looked at as bytes."""

from __future__ import annotations

import unicodedata
from collections.abc import Callable, Iterable
from typing import TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...core.blocks import Array
from .spelling import trimmed

#: A column in parts, each behind the function that fetches it.
Pieces: TypeAlias = list[Callable[[], pa.Array]]

#: The ASCII characters that `str.strip` removes.
SPACES = "".join(chr(code) for code in range(128) if chr(code).isspace())
_MASKS = np.array([256**size - 1 for size in range(9)], np.uint64)
_MIXER = np.uint64(0x9E3779B97F4A7C15)
_MOST_STRETCHES = 16


class Bytes:
    """Cell i is `data[offsets[i] : offsets[i + 1]]`."""

    def __init__(self, cells: pa.Array) -> None:
        _, offsets, data = cells.buffers()
        kind = np.int64 if pa.types.is_large_string(cells.type) else np.int32
        ends: Array = np.frombuffer(offsets, kind, cells.offset + len(cells) + 1)[cells.offset :]
        self.data = np.frombuffer(data or b"", np.uint8)[ends[0] : ends[-1]]
        self.offsets = ends - ends[0]
        self.lengths = ends[1:] - ends[:-1]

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

    def hashes(self) -> Array:
        """Equal for equal cells. Of a long cell, only some stretches count."""
        padded = np.concatenate([self.data, np.zeros(8, np.uint8)])
        words = np.ndarray(len(padded) - 7, "<u8", padded, strides=(1,))
        masks = _MASKS[np.minimum(self.lengths, 8)]
        spans = np.maximum(self.lengths - 8, 0).astype(np.int64)
        steps = min(-(-int(spans.max(initial=0)) // 8), _MOST_STRETCHES)
        strides = np.maximum(8, -(-spans // _MOST_STRETCHES)) if steps == _MOST_STRETCHES else 8
        hashes = self.lengths.astype(np.uint64)
        for step in range(steps + 1):
            starts = self.offsets[:-1] + np.minimum(spans, step * strides)
            mixed = hashes * _MIXER + (words[starts] & masks)
            hashes = np.where(spans > 8 * (step - 1), mixed ^ (mixed >> np.uint64(29)), hashes)
        return hashes


def is_parsed(cells: pa.Array) -> bool:
    """Whether the reader has made floats of the cells already."""
    return pa.types.is_floating(cells.type)


def as_mask(flags: pa.Array) -> Array:
    return flags.to_numpy(zero_copy_only=False)


def among(cells: pa.Array, words: Iterable[str]) -> Array:
    return as_mask(pc.is_in(cells, pa.array(list(words), cells.type)))


def may_be(cells: pa.Array, words: Iterable[str]) -> Array:
    """False where the first byte shows that a cell, once trimmed, is neither empty nor a word."""
    if is_parsed(cells):
        return as_mask(cells.is_null())
    possible = np.ones(256, bool)
    possible[ord("!") : 128] = False
    for word in filter(None, words):
        possible[unicodedata.normalize("NFD", word).encode()[0]] = True
    return possible[Bytes(cells).first()]


def all_trimmed(cells: pa.Array) -> pa.Array:
    """`trimmed` of each cell."""
    cells = pc.ascii_trim(cells, SPACES)
    data = Bytes(cells).data
    if data.max(initial=0) < 128:
        return cells
    codes = np.frombuffer(data[data > 127].tobytes().decode().encode("utf-32-le"), "<u4")
    if not (signs := "".join(filter(_may_change, map(chr, pd.unique(codes).tolist())))):
        return cells
    touched = pc.match_substring_regex(cells, f"[{signs}]")
    texts = cells.filter(touched).to_numpy(zero_copy_only=False)
    return pc.replace_with_mask(cells, touched, pa.array(list(map(trimmed, texts)), cells.type))


def _may_change(sign: str) -> bool:
    """Whether `trimmed` changes this character, or may join it to the one before."""
    joins = "\u1100" <= sign <= "\u11ff" or "\U00010000" <= sign < "\U0001f000"
    return joins or unicodedata.category(sign)[0] == "M" or trimmed(sign) != sign


def text_array(column: pd.Series) -> pa.Array:
    """Missing cells become empty ones."""
    cells = pa.array(column, pa.large_string(), from_pandas=True).fill_null("")
    if isinstance(cells, pa.ChunkedArray):
        return cells.chunk(0) if cells.num_chunks == 1 else cells.combine_chunks()
    return cells


def text_series(cells: pa.ChunkedArray) -> pd.Series:
    """With the type that this version of pandas gives to text. Nulls are missing."""
    dtype = pd.Series([""]).dtype
    return pd.Series(cells.to_numpy() if dtype == np.dtype(object) else cells, dtype=dtype)
