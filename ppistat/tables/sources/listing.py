"""Which files a path, a folder, a glob or a list of them stands for."""

from __future__ import annotations

import fnmatch
import glob
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from ...errors import PPIError, show
from .hive import Keys, folder_keys, is_partition

_BOOKKEEPING = ("*.crc", "*_$folder$", "thumbs.db", "desktop.ini")
# What lies beside the data in a folder, and is no table.
_NOTES = ["readme", "readme.txt", "license", "license.txt", "*.md", "*.pdf", "*.html", "*.log"]
_NOTES += ["*.png", "*.jpg", "*.svg", "*.py", "*.r", "*.sh", "*.sql", "*.ipynb", "*.y*ml", "*.toml"]
_ENDING = re.compile(
    r"(\.(csv|tsv|txt|\w*json\w*|xls\w?|parquet|pq|feather|arrow|dta|sav|rds))?(\.(gz|bz2|xz|zip))?$",
    re.IGNORECASE,
)
# The log of each table format, and what reads by it.
_LOGS = {
    "_delta_log": ("a Delta Lake", "polars.scan_delta(...)"),
    "metadata/*.metadata.json": ("an Iceberg", "polars.scan_iceberg(...)"),
    ".hoodie": ("a Hudi", "the Arrow table that a reader for Hudi gives"),
}


@dataclass(frozen=True)
class TableFile:
    path: Path
    keys: Keys


def list_files(names: Sequence[str]) -> list[TableFile]:
    """The files of each name in turn. One name gives no file twice."""
    found = {name: _expand(name) for name in dict.fromkeys(names)}
    root = os.path.commonpath([os.path.abspath(base) for base, _ in found.values()])
    return [
        TableFile(path, folder_keys(Path(os.path.abspath(path)).relative_to(root).parts[:-1]))
        for name in names
        for path in found[name][1]
    ]


def _expand(name: str) -> tuple[Path, list[Path]]:
    """The folder that the name starts from, and the files below it."""
    path = Path(name)
    if os.path.isdir(path):
        base, matches, pattern = path, [path], Path("*")
    elif os.path.exists(path) or not glob.has_magic(name):
        return path.parent, [path]
    else:
        base, matches, pattern = _glob(path)
    files = [file for match in matches for file in _walk(match)]
    files = [file for file in files if not _is_skipped(file.relative_to(base), pattern)]
    if not files:
        raise PPIError(
            f"The folder {name} has no data file."
            if base == path
            else f"No file matches {show(name)}."
        )
    _refuse_logged_tables(base, files)
    _refuse_copies(files)
    return base, _once_each(files)


def _glob(path: Path) -> tuple[Path, list[Path], Path]:
    """Brackets are taken as they stand where a folder has them, or nothing else matches."""
    base = next(p for p in path.parents if os.path.isdir(p) or not glob.has_magic(str(p)))
    pattern = path.relative_to(base)
    matches = glob.glob(str(pattern), root_dir=base, recursive=True) or glob.glob(
        str(pattern).replace("[", "[[]"), root_dir=base, recursive=True
    )
    return base, [base / match for match in matches], pattern


def _walk(path: Path, above: frozenset[str] = frozenset()) -> Iterator[Path]:
    if not path.is_dir():
        yield path
    elif (real := os.path.realpath(path)) not in above:  # a link may lead back up
        try:
            entries = [entry for entry in path.iterdir() if not _is_hidden(entry.name)]
        except OSError as error:
            raise PPIError(f"Cannot read the folder {path}: {error.strerror}.") from error
        for entry in entries:
            yield from _walk(entry, above | {real})


def _is_hidden(name: str) -> bool:
    return name.startswith((".", "~$")) or (name.startswith("_") and not is_partition(name))


def _is_skipped(file: Path, pattern: Path) -> bool:
    """What is hidden or no table, unless the pattern asks for just that."""
    asked = [part for part in pattern.parts if _is_hidden(part)]
    if any(_is_hidden(part) and not _matches(part, asked) for part in file.parts):
        return True
    if _matches(file.name, _BOOKKEEPING):
        return True
    return _matches(file.name, _NOTES) and not (file.suffix and file.suffix == pattern.suffix)


def _matches(name: str, patterns: Sequence[str]) -> bool:
    return any(fnmatch.fnmatchcase(name.lower(), pattern.lower()) for pattern in patterns)


def _once_each(files: list[Path]) -> list[Path]:
    """Sorted. Of a file and links to it the file is kept, since its folders may hold keys."""
    kept: dict[str, Path] = {}
    for file in sorted(set(files), key=lambda file: (_links(file), len(file.parts), file)):
        kept.setdefault(os.path.realpath(file), file)
    return sorted(kept.values(), key=str)


def _links(file: Path) -> int:
    return sum(map(os.path.islink, (file, *file.parents)))


def _refuse_copies(files: list[Path]) -> None:
    """rows.csv beside rows.xlsx or rows.csv.gz is one table, saved twice."""
    seen: dict[str, Path] = {}
    for file in files:
        if (other := seen.setdefault(_ENDING.sub("", str(file)), file)) != file:
            raise PPIError(
                f"{other} and {file.name} look like one table in two formats. Choose the files "
                f"with a glob, as in {str(file.with_name('*' + file.suffix))!r}, or a list."
            )


def _refuse_logged_tables(base: Path, files: list[Path]) -> None:
    folders = {base / folder for file in files for folder in file.relative_to(base).parents}
    above = Path(os.path.abspath(base))
    while is_partition(above.name) or above.name == "data":  # the name may point into a table
        folders.add(above := above.parent)
    for folder in sorted(folders):
        for log, (kind, remedy) in _LOGS.items():
            if glob.glob(log, root_dir=folder):
                raise PPIError(
                    f"{folder} is {kind} table. Its files still hold rows that were replaced or "
                    f"deleted, and only its log tells which. Hand in {remedy}."
                )
