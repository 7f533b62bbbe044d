"""What the user said about a file, and what means missing in it."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from ...errors import PPIError, show

#: Stands for an NA that the file put in quotes, which makes it text.
QUOTED_NA = "\ue000NA"
#: What a spreadsheet shows for a formula that failed.
ERRORS = {"#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", "#CALC!"}
#: What means missing among numbers. Among other text only R's NA and the errors do.
MISSING = {"", "na", "n/a", "nan", "null", "none", "<na>", ".", "\\n"}
MISSING |= {cell.lower() for cell in (QUOTED_NA, *ERRORS)}
#: The usual spellings of these, for parsers that compare bytes.
NULLS = ["", "NA", "n/a", "N/A", "nan", "NaN", "null", "NULL", "None", ".", "\\N"]

PLAIN_NUMBER = re.compile(r"-?(0|[1-9]\d*)(\.\d+)?(e[-+]\d+)?", re.A)

NaValues = str | float | Iterable[str | float]


@dataclass(frozen=True)
class Conventions:
    """The options of `read_table`. A reader adds what the file's text showed."""

    name: str
    encoding: str | None = None
    sep: str | None = None
    decimal: str | None = None
    header: int | None = None
    names: Sequence[str] | None = None
    na_values: frozenset[str] | None = None
    sheet: str | int | None = None
    #: Columns of ids, in which "ab" is not "AB", nor "1.1" "1.10".
    ids: Sequence[Hashable] = ()
    #: The start of a delimited file. Empty for a format whose cells have types.
    sample: str = ""

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise PPIError(f"decimal must be '.' or ',', not {show(self.decimal)}.")
        if self.header is not None and (type(self.header) is not int or self.header < 0):
            raise PPIError(
                "header must be a row's number, from 0. If there is no header, give names=."
            )

    @cached_property
    def na_numbers(self) -> list[float]:
        return [float(text) for text in self.na_values or () if PLAIN_NUMBER.fullmatch(text)]

    @cached_property
    def blanks(self) -> set[str]:
        """What is missing among text without being declared."""
        return {""} if self.na_values is not None else {"", "NA", *ERRORS}

    def is_declared(self, cell: object) -> bool:
        """Whether `na_values` has this text, or this number in any spelling."""
        if not self.na_values:
            return False
        if not isinstance(cell, str):
            return not isinstance(cell, bool) and cell in self.na_numbers
        return cell.replace(QUOTED_NA, "NA") in self.na_values or bool(
            self.na_numbers and PLAIN_NUMBER.fullmatch(cell) and float(cell) in self.na_numbers
        )

    def is_missing(self, cell: object) -> bool:
        """Whether this cell would be missing in a column of numbers."""
        blank = cell.lower() in MISSING if isinstance(cell, str) else cell != cell
        return blank or (bool(self.na_values) and self.is_declared(cell))


def as_texts(na_values: NaValues | None) -> frozenset[str] | None:
    if na_values is None:
        return None
    if isinstance(na_values, Mapping):
        raise PPIError(
            "na_values must be one list, for all columns. For a single column, "
            "replace the values in the frame that read_table returns."
        )
    if isinstance(na_values, str) or not isinstance(na_values, Iterable):
        na_values = [na_values]
    return frozenset(str(value).strip() for value in na_values)
