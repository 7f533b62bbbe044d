"""From columns of text to numbers, booleans and levels."""

from __future__ import annotations

import re
from collections.abc import Collection, Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...errors import PPIError, show, warn

#: What means missing among numbers. Among other text only R's NA does, and never in silence.
MISSING = {"", "na", "n/a", "nan", "null", "none", "#n/a", "<na>", "#null!", ".", "\\n"}
#: Stands for an NA that the file put in quotes, which makes it text.
QUOTED_NA = "\ue000NA"
MISSING.add(QUOTED_NA.lower())
ANSWERS = {"yes": True, "true": True, "no": False, "false": False}


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    groups = rf"[1-9]\d{{0,2}}(?:[{thousands} '’\xa0\u202f]\d{{3}})+"
    digits = rf"(?:{groups}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(
        rf"(?:[-+−]?[$€£]?|[$€£] ?-?)(?:(?:{digits})(?:e[-+]?\d+)?|inf|infinity)(?:\s?€)?",
        re.I | re.A,
    )


_NOTATIONS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


@dataclass
class Conventions:
    """What the user said about a file's cells, and what its text showed."""

    name: str
    decimal: str | None
    na_values: set[str] | None
    sep: str = ","
    sample: str = ""

    def is_missing(self, cell: str) -> bool:
        return cell.lower() in MISSING or cell in (self.na_values or ())


def strip(cell: str) -> str:
    return cell.strip().strip("\u200b")


def typed_columns(cells: pd.DataFrame, conventions: Conventions) -> pd.DataFrame:
    """Type each column from its distinct cells. `cells` is indexed by the file's lines."""
    columns = {name: pd.factorize(cells[name].to_numpy()) for name in cells}
    present = {
        name: [c for c in distinct if not conventions.is_missing(c)]
        for name, (_, distinct) in columns.items()
    }
    allowed = [conventions.decimal] if conventions.decimal else list(_NOTATIONS)
    fits = {
        name: [d for d in allowed if all(map(_NOTATIONS[d].fullmatch, each))]
        for name, each in present.items()
    }
    shown = {notations[0] for notations in fits.values() if len(notations) == 1}

    typed = {}
    for name, (codes, distinct) in columns.items():
        values = None
        if fits[name]:
            decimal = fits[name][0]
            if len(fits[name]) > 1:
                decimal = _settle(cells[name], present[name], shown, conventions)
            values = _numbers(distinct, decimal, conventions)
        typed[name] = (
            (_levels(name, distinct, conventions) if values is None else values).take(codes).array
        )
    return pd.DataFrame(typed).dropna(how="all").reset_index(drop=True)


def _settle(column: pd.Series, cells: list[str], shown: set[str], conventions: Conventions) -> str:
    """The decimal mark of a column that reads either way, from the file's other columns."""
    doubtful = next((cell for cell in cells if "," in cell or "." in cell), None)
    if len(shown) == 1:
        return next(iter(shown))
    if doubtful is None or (conventions.sep != ";" and not any("," in cell for cell in cells)):
        return "."
    raise PPIError(
        f"Column {show(column.name)} of {conventions.name} has {show(doubtful)} in line "
        f"{(column == doubtful).idxmax()}, which is ambiguous: the mark may be a decimal or "
        "separate thousands. Give decimal='.' or decimal=','."
    )


def _numbers(distinct: Collection[str], decimal: str, conventions: Conventions) -> pd.Series | None:
    """None if these are ids that a number would merge, such as 007 and 7, or round."""
    thousands = "," if decimal == "." else "."
    marks = str.maketrans(decimal + "−", ".-", thousands + " '’\xa0\u202f$€£")
    text = ["nan" if conventions.is_missing(cell) else cell.translate(marks) for cell in distinct]
    values = np.array(text, object).astype(float)
    digits = [cell for cell in text if cell.lstrip("+-").isdigit()]
    if len(digits) == np.isfinite(values).sum() > 0:
        if np.nanmax(np.abs(values)) > 2**53 or len(set(map(int, digits))) < len(
            {d.lstrip("+") for d in digits if d != "-0"}
        ):
            return None
        if len(digits) == len(text):
            return pd.Series(values.astype(np.int64))
    return pd.Series(values)


def _answers(distinct: Collection[str], conventions: Conventions) -> pd.Series | None:
    """TRUE and false as booleans, and yes and No in one spelling. None for other text."""
    present = [cell for cell in distinct if not conventions.is_missing(cell)]
    folded = {cell.lower() for cell in present}
    if not folded or not folded <= set(ANSWERS) or "none" in map(str.lower, distinct):
        return None
    if folded <= {"yes", "no"}:
        spell = str if len(folded) == len(set(present)) else str.lower
        return pd.Series(
            [None if conventions.is_missing(cell) else spell(cell) for cell in distinct]
        )
    truths = [ANSWERS.get(cell.lower()) for cell in distinct]
    return pd.Series(truths, dtype="boolean" if None in truths else bool)


def _levels(name: Hashable, distinct: Collection[str], conventions: Conventions) -> pd.Series:
    if (answers := _answers(distinct, conventions)) is not None:
        return answers
    missing = {"", *(conventions.na_values or ())}
    if conventions.na_values is None and "NA" in distinct:
        missing.add("NA")
        # R quotes its text and leaves NA bare, so there the meaning is plain.
        other = next((cell for cell in distinct if cell not in missing), "")
        if f'"{other}"' not in conventions.sample or conventions.sep in other:
            warn(
                f"Column {show(name)} of {conventions.name} has NA among its text, and that was "
                "read as missing. If NA is a level, give na_values=[]."
            )
    if "NA" in (conventions.na_values or ()):
        distinct = [cell.replace(QUOTED_NA, "NA") for cell in distinct]
    return pd.Series([None if c in missing else c.replace(QUOTED_NA, "NA") for c in distinct])


def tidy_text_columns(frame: pd.DataFrame, conventions: Conventions) -> pd.DataFrame:
    """In a format with types, text stays text: it is only trimmed, and its yes and no unified."""
    typed = Conventions(conventions.name, None, conventions.na_values or set())
    for name in frame.columns:
        if pd.api.types.infer_dtype(frame[name]) == "string":
            codes, distinct = pd.factorize(frame[name].fillna(""))
            frame[name] = _levels(name, [strip(cell) for cell in distinct], typed).take(codes).array
    return frame
