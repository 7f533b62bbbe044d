"""Finding the rows in parsed JSON, in each of the layouts that programs write."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from typing import Any

from ...errors import PPIError
from .choice import choose
from .conventions import Conventions
from .grid import check_unique

Json = Any
Record = dict[str, Json]


def find_records(documents: list[Json], conventions: Conventions) -> list[Record]:
    """One object for each row."""
    if len(documents) == 1 and isinstance(documents[0], dict):
        return _from_object(documents[0], conventions)
    rows = documents[0] if len(documents) == 1 else documents
    if isinstance(rows, list) and rows:
        if _all(rows, dict):
            return rows
        if all(map(_is_records, rows)):  # batches, one after another
            return [record for batch in rows for record in batch]
        if _all(rows, list):
            return _from_values(rows, conventions)
    raise PPIError(f"{conventions.name} must hold one JSON object for each row.")


def _all(values: Iterable[Json], kind: type) -> bool:
    return all(isinstance(value, kind) for value in values)


def _is_records(value: Json) -> bool:
    return isinstance(value, list) and bool(value) and _all(value, dict)


def schema_fields(document: Json) -> list[Record]:
    """The columns that pandas' orient="table" declares."""
    schema = document.get("schema") if isinstance(document, dict) and "data" in document else None
    return schema.get("fields", []) if isinstance(schema, dict) else []


def _from_object(whole: Record, conventions: Conventions) -> list[Record]:
    if fields := schema_fields(whole):
        unnamed = whole["schema"].get("primaryKey") == ["index"] and fields[0]["type"] == "integer"
        names = [str(field["name"]) for field in fields[unnamed:]]
        return [{name: record.get(name) for name in names} for record in whole["data"]]
    if all(isinstance(whole.get(key), list) for key in ("columns", "data")) and _all(
        whole["data"], list
    ):
        return _with_index(
            whole.get("index", []), _named(whole["columns"], whole["data"], conventions)
        )
    if whole and _all(whole.values(), dict) and _is_two_way(whole):
        return _from_two_way(whole)
    wrapped = dict(_lists_of_records(whole))
    lengths = {len(value) if isinstance(value, list) else -1 for value in whole.values()}
    if len(lengths) == 1 and lengths != {-1} and len(wrapped) < len(whole):
        return _named(list(whole), zip(*whole.values(), strict=True), conventions)
    if wrapped and not re.search(r"\.(jsonl|ndjson)\b", conventions.name.lower()):
        return wrapped[choose(list(wrapped), conventions, "list")]
    return [whole]


def _lists_of_records(whole: Record, prefix: str = "") -> Iterator[tuple[str, list[Record]]]:
    for key, value in whole.items():
        if _is_records(value):
            yield prefix + key, value
        elif isinstance(value, dict):
            yield from _lists_of_records(value, f"{prefix}{key}.")


def _named(names: list[Json], rows: Iterable[Json], conventions: Conventions) -> list[Record]:
    names = list(map(str, names))
    check_unique(names, conventions.name)
    records = []
    for number, row in enumerate(rows):
        if len(row) != len(names):
            raise PPIError(
                f"Row {number} of {conventions.name} has {len(row)} values, but there are "
                f"{len(names)} column names."
            )
        records.append(dict(zip(names, row, strict=True)))
    return records


def _from_values(rows: list[list[Json]], conventions: Conventions) -> list[Record]:
    """Rows as lists. The first holds names if it alone is all text."""
    header = conventions.header
    if header is None and conventions.names is None:
        texts = sum(_all(row, str) for row in rows)
        header = 0 if _all(rows[0], str) and texts == 1 < len(rows) else None
    names = conventions.names or (range(len(rows[0])) if header is None else rows[header])
    return _named(list(names), rows if header is None else rows[header + 1 :], conventions)


def _is_two_way(whole: Record) -> bool:
    """Whether the inner objects are rows or columns, and not, say, settings and results."""
    first, *others = whole.values()
    if not others:
        return not any(map(_is_records, first.values())) or _are_numbers(first)
    return all(first.keys() & other.keys() for other in others)


def _from_two_way(whole: Record) -> list[Record]:
    """pandas' orient="columns" or "index", which the file does not tell apart."""
    inner = list(dict.fromkeys(key for each in whole.values() for key in each))
    turned = {key: {outer: each.get(key) for outer, each in whole.items()} for key in inner}

    def likeness(rows: Record, columns: Record) -> tuple[bool, int, int]:
        """Rows are numbered, a column has one type, and rows outnumber columns."""
        mixed = sum(len(set(map(_kind, each.values())) - {None}) > 1 for each in columns.values())
        return _are_numbers(rows), -(2 * mixed > len(columns)), len(rows)

    rows = whole if likeness(whole, turned) > likeness(turned, whole) else turned
    return _with_index(list(rows), list(rows.values()))


def _kind(value: Json) -> type | None:
    return None if value is None else float if type(value) is int else type(value)


def _are_numbers(keys: Iterable[Json]) -> bool:
    return all(re.fullmatch(r"-?(0|[1-9]\d*)", str(key)) for key in keys)


def _with_index(index: list[Json], records: list[Record]) -> list[Record]:
    """Row names become the column "index". Row numbers are dropped."""
    if _are_numbers(index):
        return records
    return [{"index": key} | record for key, record in zip(index, records, strict=True)]
