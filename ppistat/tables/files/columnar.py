"""Parquet and Feather files, read whole."""

from __future__ import annotations

import io

import pandas as pd

from ...errors import import_extra
from .arrow import to_frame
from .conventions import Conventions
from .typed import tidy


def read_parquet(content: bytes, conventions: Conventions) -> pd.DataFrame:
    parquet = import_extra("pyarrow.parquet", "arrow", "Reading Parquet")
    return tidy(to_frame(parquet.ParquetFile(io.BytesIO(content)).read()), conventions)


def read_feather(content: bytes, conventions: Conventions) -> pd.DataFrame:
    ipc = import_extra("pyarrow.ipc", "arrow", "Reading Feather")
    reader = ipc.open_file if content.startswith(b"ARROW1") else ipc.open_stream
    return tidy(to_frame(reader(content).read_all()), conventions)
