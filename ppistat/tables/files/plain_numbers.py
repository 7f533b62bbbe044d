"""Cells that a compiled parser can turn into the numbers that `cells` would give."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...core.blocks import Array
from .conventions import Conventions
from .numerals import numerals
from .spelling import trimmed
from .strings import SPACES, Bytes, among

_INFINITY = re.compile(r"[-+]?inf(inity)?", re.I | re.A)
_WITNESSES = 20
_EXACT_DIGITS = 15


@dataclass(frozen=True)
class Notation:
    """How the numbers in a piece of a column are written."""

    gaps: bool
    whole: bool
    #: The decimal mark that they were read with, if they have one, and a few that may prove it.
    mark: str = ""
    witnesses: Sequence[str] = ()
    #: Of whole numbers: their size, and whether some have zeros or a sign in front.
    largest: float = 0
    padded: bool = False
    signed: bool = False
    lengths: Sequence[int] = ()


def plain_numbers(cells: pa.Array, conventions: Conventions) -> tuple[Array, Notation] | None:
    """None unless each cell is missing, or has only digits, a sign, one mark and an exponent."""
    raw = Bytes(cells)
    if ((np.minimum(raw.first(), last := raw.last()) <= ord(" ")) & (raw.lengths > 0)).any():
        raw = Bytes(cells := pc.ascii_trim(cells, SPACES))
        last = raw.last()
    plain = (last >= ord("0")) & (last <= ord("9"))
    if conventions.na_values:
        plain &= ~among(cells, conventions.na_values)
    values = np.full(len(cells), np.nan)
    if not _read_words(cells, ~plain & (raw.lengths > 0), values, conventions):
        return None
    infinite = bool(np.isinf(values).any())
    if not plain.all():
        raw = Bytes(cells := pc.filter(cells, plain))
    if (numbers := _cast(cells, raw)) is None:
        return None
    if conventions.na_numbers and (declared := np.isin(numbers, conventions.na_numbers)).any():
        if not all(map(conventions.is_missing, pc.filter(cells, declared).unique().to_pylist())):
            return None
        plain[plain] = ~declared
        numbers, raw = numbers[~declared], Bytes(cells := pc.filter(cells, ~declared))
    values[plain] = numbers
    return values, _notation(cells, raw, numbers, bool(np.isnan(values).any()), infinite)


def _read_words(cells: pa.Array, words: Array, values: Array, conventions: Conventions) -> bool:
    """Whether these cells are all missing or infinite. The infinite ones go into `values`."""
    for word in pc.filter(cells, words).unique() if words.any() else ():
        if not conventions.is_missing(cell := trimmed(word.as_py())):
            if not _INFINITY.fullmatch(cell):
                return False
            values[among(cells, [word.as_py()])] = float(cell)
    return True


def _cast(cells: pa.Array, raw: Bytes) -> Array | None:
    digits = raw.data.min(initial=255) >= ord("0") and raw.data.max(initial=0) <= ord("9")
    if digits and raw.lengths.max(initial=0) <= _EXACT_DIGITS:  # twice as quick
        return cells.cast(pa.int64()).to_numpy().astype(float)
    if raw.has(","):
        if raw.has("."):
            return None
        data = raw.data + (raw.data == ord(",")).view(np.uint8) * np.uint8(ord(".") - ord(","))
        buffers = [None, pa.py_buffer(raw.offsets), pa.py_buffer(data)]
        cells = pa.Array.from_buffers(cells.type, len(cells), buffers)
    try:
        cells[:_WITNESSES].cast(pa.float64())  # a cast that fails on every cell is slow
        return cells.cast(pa.float64()).to_numpy()
    except pa.ArrowInvalid:
        return None


def _notation(cells: pa.Array, raw: Bytes, numbers: Array, gaps: bool, infinite: bool) -> Notation:
    if mark := next(filter(raw.has, ".,"), ""):
        fractions = np.flatnonzero(numbers != np.floor(numbers))[:_WITNESSES]
        witnesses = cells.take(fractions) if fractions.size else cells[:_WITNESSES]
        return Notation(gaps, False, mark, witnesses.to_pylist())
    if infinite or not len(cells) or raw.data.max() > ord("9"):
        return Notation(gaps, not infinite and not len(cells))
    first = raw.first()
    return Notation(
        gaps,
        whole=True,
        largest=float(np.abs(numbers).max()),
        padded=bool(((first == ord("0")) & (raw.lengths > 1)).any()),
        signed=bool((first < ord("0")).any()),
        lengths=(int(raw.lengths.min()), int(raw.lengths.max())),
    )


def decimal_marks(pieces: Sequence[Notation], conventions: Conventions) -> list[str] | None:
    """The one mark that a column's numbers have, or none. None if that is in doubt."""
    if not (marks := sorted({piece.mark for piece in pieces} - {""})):
        return []
    witnesses = [cell for piece in pieces for cell in piece.witnesses]
    found = numerals(witnesses, conventions.decimal, True)
    return marks if found and len(marks) == 1 and found.marks == marks else None


def proven_mark(cells: pa.Array, conventions: Conventions) -> str | None:
    """The decimal mark of plain numbers, if these can be read with no other."""
    found = plain_numbers(cells, conventions)
    marks = found and decimal_marks([found[1]], conventions)
    return marks[0] if marks else None


def may_be_ids(pieces: Sequence[Notation], conventions: Conventions) -> bool:
    """Whether they are whole, and as numbers might be rounded, merged or stripped of zeros."""
    if not all(piece.whole for piece in pieces):
        return False
    lengths = {length for piece in pieces for length in piece.lengths}
    uniform = len(lengths) == 1 and not any(piece.signed for piece in pieces)
    padded = any(piece.padded for piece in pieces) and not (uniform and conventions.sample)
    return (
        padded or max(lengths, default=0) > 100 or any(piece.largest >= 2**53 for piece in pieces)
    )
