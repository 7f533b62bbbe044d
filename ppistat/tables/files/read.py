"""`read_table`: one entry for every format."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from ...errors import PPIError, known_keywords
from .blocks import Unusual
from .conventions import Conventions, NaValues, as_texts
from .formats import reader_for, streamable, unpacked
from .locate import as_path, read_bytes
from .roads import read_quickly


@known_keywords
def read_table(
    path: str | os.PathLike[str],
    *,
    encoding: str | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    header: int | None = None,
    names: Sequence[str] | None = None,
    na_values: NaValues | None = None,
    sheet: str | int | None = None,
) -> pd.DataFrame:
    """Read CSV, TSV, JSON, Excel, Parquet, Feather, or a file of Stata, SPSS, SAS or R.

    What the file itself shows is detected. What it leaves open gets a message that names one of
    these options.

    Args:
        path: The file.
        encoding: Of a text file that is not UTF-8 or UTF-16.
        sep: The character between fields.
        decimal: "." or ",". The other one then separates thousands.
        header: The row that holds the column names, counted from 0.
        names: Column names. Without `header`, the file is taken to have no row of names.
        na_values: Text or numbers that mean missing, in any format. Text columns then lose
            nothing else but empty cells.
        sheet: The Excel sheet, R data frame or JSON list of rows, by name or counted from 0.
    """
    options = {"encoding": encoding, "sep": sep, "decimal": decimal, "header": header}
    return read_file(as_path(path), names=names, na_values=na_values, sheet=sheet, **options)


def read_file(path: Path, **options: Any) -> pd.DataFrame:
    conventions = conventions_for(path, **options)
    try:
        if found := streamable(path):
            with suppress(Unusual):
                return read_quickly(*found, conventions)
        content, name = unpacked(read_bytes(path), path.name)
        return reader_for(content, name)(content, replace(conventions, name=name))
    except (PPIError, Warning):
        raise
    except Exception as error:  # each format's library has errors of its own
        raise PPIError(
            f"Cannot read {path}, which may be cut short or hold more than a plain table: {error}"
        ) from error


def conventions_for(path: Path, na_values: NaValues | None = None, **options: Any) -> Conventions:
    return Conventions(path.name, na_values=as_texts(na_values), **options)
