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
    r"""Read a table from a CSV, TSV, JSON, Excel, Parquet, Feather, Stata, SPSS, SAS or R file.

    The model functions read a path in this way by themselves, so call it only to look at a table or
    to give one of these options. Most files need none, because the separator, the decimal mark and
    the header are detected. If a file leaves one of them in doubt, a message names the option to
    give. Formats other than text, JSON and Stata need the extra `ppistat[files]`. For Parquet and
    Feather, `ppistat[arrow]` is enough.

    Args:
        path: The path of the file, which may be compressed.
        encoding: The encoding of a text file that is neither UTF-8 nor UTF-16, such as `"cp1252"`.
        sep: The character between the fields of a text file.
        decimal: The decimal mark, `"."` or `","`. The other one is then taken to separate
            thousands.
        header: The number of the row that holds the column names, counted from 0.
        names: The names of the columns. Unless `header` is given too, the file is taken to have no
            row of names.
        na_values: The text or numbers that mean a missing value, such as `[-99, "refused"]`. They
            apply to every column, in any format. In a column of text, only these and empty cells
            then count as missing.
        sheet: Which Excel sheet, R data frame or JSON list of rows to read, if the file has
            several. Give its name, or its position counted from 0.

    Returns:
        The table, as a DataFrame whose rows are numbered from 0.

    Examples:
        >>> from pathlib import Path
        >>> from tempfile import TemporaryDirectory
        >>> from ppistat import read_table
        >>> with TemporaryDirectory() as folder:
        ...     path = Path(folder) / "scores.csv"
        ...     _ = path.write_text("y;yhat\n1,5;1,25\n-99;2\n")
        ...     table = read_table(path, na_values=[-99])
        >>> table.to_dict("list")
        {'y': [1.5, nan], 'yhat': [1.25, 2.0]}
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
