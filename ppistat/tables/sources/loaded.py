"""Files that `read_table` loads whole, joined into one frame."""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...errors import PPIError, show
from ..columns import Column, unique
from ..files.conventions import Conventions
from ..files.formats import unpacked
from ..files.locate import read_bytes
from ..files.read import read_file
from ..files.typed import tidy_column
from .hive import key_columns
from .listing import TableFile

Reader = Callable[[Path], pd.DataFrame]

_JSON = {".json", ".jsonl", ".ndjson"}
_CHOOSE = "They are not one table. Choose the files with a glob or a list."


def load_files(files: Sequence[TableFile], options: dict[str, Any]) -> pd.DataFrame:
    read: Reader = partial(read_file, **options)
    ids = options.get("ids", ())
    # Spark leaves files without a byte for the tasks that had no rows.
    files = [file for file in files if not _is_blank(file.path)] or files[:1]
    tables = {path: read(path) for path in unique(file.path for file in files)}
    files = [file for file in files if len(tables[file.path])] or files[:1]
    paths = [file.path for file in files]
    frames = [tables[path] for path in paths]
    keys = key_columns([file.keys for file in files])
    if len(files) == 1 and keys.empty:
        return frames[0]
    for path, frame in zip(paths, frames, strict=True):
        if not frame.columns.isin(frames[0].columns).any():
            raise PPIError(f"{path} has other columns than {paths[0]}. {_CHOOSE}")

    columns = {
        name: [_part(name, file, tables[file.path], keys, at) for at, file in enumerate(files)]
        for name in unique(*(frame.columns for frame in frames), keys.columns)
    }
    doubtful = [name for name, parts in columns.items() if types_differ(parts)]
    as_one = _read_as_one(paths, frames, read) if doubtful else pd.DataFrame()
    return pd.DataFrame(
        {
            name: as_one[name] if name in as_one else stacked(name, parts, paths, name in ids)
            for name, parts in columns.items()
        }
    )


def _is_blank(path: Path) -> bool:
    return path.is_file() and not path.stat().st_size


def _part(
    name: Column, file: TableFile, frame: pd.DataFrame, keys: pd.DataFrame, at: int
) -> pd.Series:
    """A column of one file. A stored one comes before a key, unless it is the key less its type."""
    if name in file.keys and (name not in frame or _repeats(frame[name], keys[name][at])):
        return keys[name].take(np.full(len(frame), at))
    if name in frame:
        return frame[name]
    if is_json(file.path):  # which leaves out the fields that have no value
        return pd.Series(np.full(len(frame), np.nan))
    raise PPIError(f"{file.path} has no column {show(name)}, which other files have. {_CHOOSE}")


def _repeats(stored: pd.Series, key: object) -> bool:
    """Whether a file holds its key, such as 01, in a way that was read as a number."""
    if not isinstance(key, str) or stored.dtype.kind not in "iuf":
        return False
    return bool((stored == pd.to_numeric(key, errors="coerce")).all())


def is_json(path: Path) -> bool:
    return bool(_JSON & set(map(str.lower, path.suffixes)))


def _kind(part: pd.Series) -> str | None:
    if part.isna().all():
        return None
    kinds = dict.fromkeys("iuf", "numbers") | {"b": "booleans", "M": "dates", "m": "durations"}
    return kinds.get(part.dtype.kind, "text")


def types_differ(parts: Sequence[pd.Series]) -> bool:
    """Beside text even a part without values counts: its only level may have been "none"."""
    kinds = {_kind(part) for part in parts}
    return len(kinds if "text" in kinds else kinds - {None}) > 1


def _read_as_one(
    paths: Sequence[Path], frames: Sequence[pd.DataFrame], read: Reader
) -> pd.DataFrame:
    """Type the cells as if they stood in one file. Empty if the files cannot be joined so."""
    contents = [unpacked(read_bytes(path), path.name)[0] for path in paths]
    if not all(map(is_json, paths)):
        headers, _, rows = zip(*(content.partition(b"\n") for content in contents), strict=True)
        if len(set(headers)) > 1:
            return pd.DataFrame()
        contents = [headers[0], *rows]
    with tempfile.TemporaryDirectory() as folder:
        joined = Path(folder, paths[0].name.removesuffix(".zip"))
        joined.write_bytes(b"".join(c.removesuffix(b"\n") + b"\n" for c in contents))
        try:
            frame = read(joined)
        except PPIError:
            return pd.DataFrame()
    return frame if len(frame) == sum(map(len, frames)) else pd.DataFrame()


def stacked(
    name: Column, parts: Sequence[pd.Series], paths: Sequence[Path], is_id: bool = False
) -> pd.Series:
    kinds = {_kind(part): path for part, path in zip(parts, paths, strict=True)}
    kinds.pop(None, None)
    if len(kinds) > 1:
        found = ", but ".join(f"{kind} in {path}" for kind, path in kinds.items())
        raise PPIError(f"Column {show(name)} has {found}. Write it in one way.")
    # A part without values has no type, so it takes that of the others.
    ends = np.cumsum([len(part) for part in parts]).tolist()
    placed = [p.set_axis(range(end - len(p), end)) for p, end in zip(parts, ends, strict=True)]
    column = pd.concat([part for part in placed if _kind(part)] or placed)
    if len(column) < ends[-1] and column.dtype.kind in "bi":
        column = column.convert_dtypes()
    column = column.reindex(pd.RangeIndex(ends[-1]))
    # Each file has one spelling of a level, but not all the same one.
    return (
        tidy_column(column, Conventions(paths[0].name)) if "text" in kinds and not is_id else column
    )
