"""Columns of ids or prose, whose cells are only trimmed and so need no look one by one."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...core.blocks import Array
from ...core.threads import in_threads
from .cells import is_word
from .conventions import PLAIN_NUMBER, QUOTED_NA, Conventions
from .shelf import Shelf
from .spelling import mostly_distinct
from .strings import Bytes, Pieces, all_trimmed, among, as_mask, may_be, text_series

_PROBED = 2000
_WITNESSES = 3


@dataclass(frozen=True)
class FreeText:
    pieces: Pieces
    #: The first cell, if a bare NA was read as missing.
    beside_na: str | None

    def read(self, which: slice = slice(None)) -> pd.Series:
        return text_series(pa.chunked_array([fetch() for fetch in self.pieces[which]]))


@dataclass(frozen=True)
class _Piece:
    fetch: Callable[[], pa.Array]
    hashes: Array
    #: Its first cell, and some that are the least like numbers.
    witnesses: list[str]
    bare_na: bool
    quoted_na: bool


def free_text(
    pieces: Pieces, conventions: Conventions, shelf: Shelf, known: bool
) -> FreeText | None:
    """None if they may be levels, or numbers. `known` says that they are not numbers."""
    probe = pieces[0]()[:_PROBED]
    if len(probe.unique()) < len(probe) / 2:
        return None
    parts = list(in_threads(partial(_tidied, conventions, shelf), pieces))
    hashes = np.concatenate([part.hashes for part in parts])
    hashes.sort()
    # Two cells with one hash only make this count too low, which is safe.
    if not mostly_distinct(int((hashes[1:] != hashes[:-1]).sum()), len(hashes)):
        return None
    witnesses = [cell for part in parts for cell in part.witnesses]
    is_text = known or any(is_word(cell, conventions) for cell in witnesses)
    if not is_text or any(part.quoted_na for part in parts):
        return None
    bare_na = any(part.bare_na for part in parts)
    return FreeText([part.fetch for part in parts], witnesses[0] if bare_na else None)


def _tidied(conventions: Conventions, shelf: Shelf, fetch: Callable[[], pa.Array]) -> _Piece:
    cells = present = all_trimmed(fetch()).cast(pa.large_string())
    bare_na = False
    if (blank := _blank(cells, conventions)).any():
        bare_na = "NA" in conventions.blanks and bool(among(cells, ["NA"]).any())
        cells, present = pc.if_else(blank, None, cells), pc.filter(cells, ~blank)
    raw = Bytes(present)
    lettered = np.flatnonzero(np.maximum(raw.first(), raw.last()) > ord("9"))[:_WITNESSES]
    witnesses = present[:_WITNESSES].to_pylist() + present.take(lettered).to_pylist()
    marked = raw.data.max(initial=0) > 127 and QUOTED_NA.encode() in raw.data.tobytes()
    return _Piece(shelf.put(cells), raw.hashes(), witnesses, bare_na, marked)


def _blank(cells: pa.Array, conventions: Conventions) -> Array:
    """Which cells are missing among text."""
    words = conventions.blanks | (conventions.na_values or frozenset())
    if (blank := may_be(cells, words)).any():
        blank = among(cells, words)
    if conventions.na_numbers:
        numbers = as_mask(pc.match_substring_regex(cells, f"^{PLAIN_NUMBER.pattern}$"))
        declared = map(conventions.is_declared, pc.filter(cells, numbers).to_pylist())
        blank[numbers] |= np.fromiter(declared, bool)
    return blank
