"""JSON and JSON Lines: from text to a table."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from ...errors import PPIError, show
from .cells import typed_columns
from .conventions import Conventions
from .json_layouts import Json, Record, find_records, schema_fields
from .spelling import trimmed
from .typed import check_names, tidy_column

# Between documents: spaces, commas, comment lines and the fence of a code block.
_BETWEEN = re.compile(r"(?:[\s,\x1e]+|(?://|#|```).*)*")


def read_documents(text: str, conventions: Conventions) -> pd.DataFrame:
    documents = list(documents_in(text, conventions.name))
    if not documents:
        raise PPIError(f"{conventions.name} is empty.")
    columns = _columns(find_records(documents, conventions), conventions.name)
    check_names(list(columns), conventions)
    conventions = for_json(conventions)
    fields = {str(field["name"]): field for field in schema_fields(documents[0])}
    return pd.DataFrame(
        {
            name: typed_values(name, values, fields.get(name, {}), conventions)
            for name, values in columns.items()
        }
    )


def for_json(conventions: Conventions) -> Conventions:
    """JSON has null, so NA among text is a level. Its numbers have a decimal point."""
    return replace(
        conventions,
        decimal=conventions.decimal or ".",
        na_values=conventions.na_values or frozenset(),
    )


def documents_in(text: str, file: str) -> Iterator[Json]:
    """The values that follow one another, each on one line or on several."""
    decoder, at = json.JSONDecoder(strict=False), 0
    while (gap := _BETWEEN.match(text, at)) and (at := gap.end()) < len(text):
        try:
            document, at = decoder.raw_decode(text, at)
        except json.JSONDecodeError as error:
            line = text.count("\n", 0, at) + 1
            raise PPIError(f"Line {line} of {file} starts no whole JSON value: {error}.") from None
        yield document


def _columns(records: list[Record], file: str) -> dict[str, list[Json]]:
    """Nested objects give dotted names. A field that a row lacks is null there."""
    columns: dict[str, list[Json]] = {}
    for key in dict.fromkeys(key for record in records for key in record):
        for name, values in _spread(trimmed(key), [record.get(key) for record in records], file):
            if name in columns:
                values = _joined(name, columns[name], values, file)
            columns[name] = values
    return columns


def _spread(name: str, values: list[Json], file: str) -> Iterator[tuple[str, list[Json]]]:
    if not any(isinstance(value, dict) for value in values):
        yield name, values
        return
    others = [None if isinstance(value, dict) else value for value in values]
    if any(value is not None for value in others):  # such as "timed out" in place of the scores
        yield name, others
    inner = _columns([value if isinstance(value, dict) else {} for value in values], file)
    yield from ((f"{name}.{key}", each) for key, each in inner.items())


def _joined(name: str, first: list[Json], second: list[Json], file: str) -> list[Json]:
    """A field that is nested in some rows, and has a dotted name in others."""
    pairs = list(zip(first, second, strict=True))
    if any(a is not None and b is not None and a != b for a, b in pairs):
        raise PPIError(f"{file} has two fields that are both named {show(name)}. Rename one.")
    return [b if a is None else a for a, b in pairs]


def typed_values(
    name: str, values: list[Json], field: Record, conventions: Conventions
) -> pd.Series:
    """`field` is what a schema declares of the column, if there is one."""
    kinds = set(map(type, values))
    if list in kinds:
        return pd.Series(values, dtype=object)
    if levels := field.get("constraints", {}).get("enum"):
        classes = pd.Categorical(values, levels, field.get("ordered", False))
        return tidy_column(pd.Series(classes), conventions)
    if field.get("type") == "datetime":
        return pd.Series(pd.to_datetime(values, format="ISO8601"))
    if kinds in ({int}, {float}) or (field.get("type") == "string" and kinds <= {str, type(None)}):
        return tidy_column(pd.Series(values), conventions)
    return typed_columns(pd.DataFrame({name: map(_cell, values)}, dtype=object), conventions)[name]


def _cell(value: Json) -> object:
    if isinstance(value, str | bool):  # as text, true is not taken for 1
        return trimmed(str(value))
    return "" if value is None else value
