"""Delimited text and JSON Lines take the quick road, and the careful one if that objects."""

from __future__ import annotations

import io
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from .blocks import Opener, Unusual, has_arrow
from .conventions import Conventions
from .encoding import decode
from .json_text import read_documents
from .shelf import Shelf
from .stand_ins import read_with_stand_ins
from .text import read_carefully

if TYPE_CHECKING:
    from .json_lines import JsonLinesFile
    from .rows import DelimitedFile

Reader = Callable[[bytes, Conventions], pd.DataFrame]


def open_quickly(
    reader: Reader, opener: Opener, conventions: Conventions, shelf: Shelf
) -> DelimitedFile | JsonLinesFile:
    """The file of this reader's format, whose columns are typed when they are asked for."""
    if reader not in (read_text, read_json) or not has_arrow():
        raise Unusual
    from .json_lines import JsonLinesFile
    from .rows import DelimitedFile

    return (DelimitedFile if reader is read_text else JsonLinesFile)(opener, conventions, shelf)


def read_quickly(reader: Reader, opener: Opener, conventions: Conventions) -> pd.DataFrame:
    """What the careful road gives. Raises `Unusual`, before any warning, if that is in doubt."""
    file = open_quickly(reader, opener, conventions, Shelf())
    columns = file.columns(names := file.names)
    del file  # so that each column's pieces go once it is whole
    return pd.DataFrame({name: columns.pop(name).read() for name in names}, copy=False)


def read_text(content: bytes, conventions: Conventions) -> pd.DataFrame:
    text = decode(content, conventions)
    frame = _read_decoded(read_text, text, conventions)
    if not has_arrow():
        with suppress(Unusual, UnicodeEncodeError):
            return read_with_stand_ins(text, conventions)
    return read_carefully(text, conventions) if frame is None else frame


def read_json(content: bytes, conventions: Conventions) -> pd.DataFrame:
    text = decode(content, conventions)
    frame = _read_decoded(read_json, text, conventions)
    return read_documents(text, conventions) if frame is None else frame


def _read_decoded(reader: Reader, text: str, conventions: Conventions) -> pd.DataFrame | None:
    """It may have been only the encoding or an archive that kept the file off the quick road."""
    if not has_arrow():
        return None
    with suppress(Unusual, UnicodeEncodeError):
        opener = partial(io.BytesIO, text.encode())
        return read_quickly(reader, opener, replace(conventions, encoding="utf-8"))
    return None
