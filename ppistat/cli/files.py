"""The command line's files, each opened with its own options."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

from ..errors import FILE_OPTIONS, PPIError
from ..tables.sources.base import FileTable
from .flags import TABLES


def tables(options: Namespace) -> dict[str, FileTable]:
    given = getattr(options, "files", [])
    paths: dict[str, tuple[str, ...]] = {name: (path,) for name, path in given if name in TABLES}
    if "labeled" in paths:  # each round of labels has its sheet
        paths["labeled"] = tuple(value for name, value in given if name == "labeled")
        if len(set(paths["labeled"])) < len(paths["labeled"]):
            raise PPIError("--labeled names one file twice. Keep each round in a file of its own.")
    reading: dict[str, dict[str, Any]] = {role: {} for role in paths}
    for option in FILE_OPTIONS:
        for role, value in _by_table(option, given, list(paths)).items():
            reading[role][option] = value
    files = {role: FileTable(path, reading[role]) for role, path in paths.items()}
    if "labeled" in files and files["labeled"] == files.get("unlabeled"):
        raise PPIError(
            "--labeled and --unlabeled are the same table. For two sheets of a workbook, give "
            "--sheet after each; for one table of all rows, give --data."
        )
    if len(set(paths.values())) < len(paths) and [name for name, _ in given].count("sheet") == 1:
        raise PPIError("One --sheet would serve both tables of this workbook. Give one after each.")
    return files


def _by_table(option: str, given: list[tuple[str, Any]], roles: list[str]) -> dict[str, Any]:
    """Given once, an option serves every table. Repeated, each serves the table beside it."""
    values = [value for name, value in given if name == option]
    if len(values) == len(roles):
        return dict(zip(roles, values, strict=True))
    if option == "sheet" and len(values) > 1:
        raise PPIError(f"--sheet is given {len(values)} times for {len(roles)} table(s).")
    return dict.fromkeys(roles, values[-1]) if values else {}
