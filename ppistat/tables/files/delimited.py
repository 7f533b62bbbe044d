"""Delimited text takes the quick road, and the careful one if that objects."""

from __future__ import annotations

import io
from contextlib import suppress
from dataclasses import replace
from functools import partial

import pandas as pd

from .blocks import Opener, Unusual, has_arrow
from .conventions import Conventions
from .encoding import decode
from .shelf import Shelf
from .text import read_carefully


def read_quickly(opener: Opener, conventions: Conventions) -> pd.DataFrame:
    """What `read_carefully` gives. Raises `Unusual`, before any warning, if that is in doubt."""
    if not has_arrow():
        raise Unusual
    from .rows import DelimitedFile

    file = DelimitedFile(opener, conventions, Shelf())
    columns = file.columns(file.names)
    return pd.DataFrame({name: columns.pop(name).read() for name in file.names}, copy=False)


def read_text(content: bytes, conventions: Conventions) -> pd.DataFrame:
    text = decode(content, conventions)
    with suppress(Unusual, UnicodeEncodeError):
        opener = partial(io.BytesIO, text.encode())
        return read_quickly(opener, replace(conventions, encoding="utf-8"))
    return read_carefully(text, conventions)
