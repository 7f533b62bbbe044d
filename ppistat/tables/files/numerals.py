"""Numbers as people write them: 1.234,5, $3, (2.50), 77.6% and 4/5."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.blocks import Array


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    groups = rf"[1-9]\d{{0,2}}(?:[{thousands} '’\xa0\u202f]\d{{3}})+"
    digits = rf"(?:{groups}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(
        rf"(?:[-+−]?[$€£]?|[$€£] ?-?)(?:(?:{digits})(?:e[-+]?\d+)?|inf|infinity)(?:\s?€)?",
        re.I | re.A,
    )


_NOTATIONS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_RATING = re.compile(r"((?:0|[1-9]\d*)(?:[.,]\d+)?) ?(?:/|out of) ?([2-9]|[1-9]\d|100)\.?", re.A)
_DEBIT = re.compile(r"\((.+)\)|(.+)-")
_SHAPE = re.compile(r"[-+−(.,$€£\d]|inf", re.I)


@dataclass(frozen=True)
class Numerals:
    """Cells that all spell numbers, each without its percent sign or denominator."""

    bare: Sequence[str]
    #: The decimal marks with which all of them can be read.
    marks: Sequence[str]
    #: Which cells had a percent sign, and which a denominator.
    percent: Array
    rating: Array
    out_of: int | None

    def plain(self, decimal: str) -> list[str]:
        """As Python spells them."""
        thousands = "," if decimal == "." else "."
        marks = str.maketrans(decimal + "−", ".-", thousands + " '’\xa0\u202f$€£")
        return [cell.translate(marks) for cell in self.bare]


def numerals(cells: Sequence[str], decimal: str | None, alone: bool) -> Numerals | None:
    """None if any of the cells is not a number. They are `alone` if their column has no others."""
    none = np.zeros(len(cells), bool)
    if marks := _marks(cells, decimal):
        return Numerals(cells, marks, none, none, None)
    if not all(_SHAPE.match(cell.translate(_FULL_WIDTH)) for cell in cells):
        return None
    cells = _signed([cell.translate(_FULL_WIDTH) for cell in cells], alone)
    percent = np.array([cell.endswith("%") for cell in cells])
    ratings = [_RATING.fullmatch(cell) for cell in cells]
    scales = {int(rating[2]) for rating in ratings if rating}
    if len(scales) + percent.any() > 1:  # such as the dates 3/4 and 3/5
        return None
    bare = [r[1] if r else c.removesuffix("%").strip() for c, r in zip(cells, ratings, strict=True)]
    rating = np.array([each is not None for each in ratings])
    marks = _marks(bare, decimal)
    return Numerals(bare, marks, percent, rating, min(scales, default=None)) if marks else None


def _marks(cells: Sequence[str], decimal: str | None) -> list[str]:
    return [m for m in decimal or _NOTATIONS if all(map(_NOTATIONS[m].fullmatch, cells))]


def _signed(cells: list[str], alone: bool) -> list[str]:
    """Accountants' (2.50) and 2.50- as -2.50. The item (2) and the grade 2- are not amounts."""
    debits = {cell: found[1] or found[2] for cell in cells if (found := _DEBIT.fullmatch(cell))}
    amounts = any(re.search(r"[.,]\d|[$€£]", cell) for cell in debits)
    if (
        not amounts
        or (alone and len(debits) == len(cells))
        or any(c.startswith(("-", "−")) for c in cells)
    ):
        return cells
    return [f"-{debits[cell]}" if cell in debits else cell for cell in cells]


def hundredth(plain: str) -> float:
    """77.6 gives exactly 0.776, which a division does not."""
    return (
        float(plain + "e-2")
        if plain[-1].isdigit() and "e" not in plain.lower()
        else float(plain) / 100
    )
