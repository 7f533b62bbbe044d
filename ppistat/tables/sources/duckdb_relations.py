"""DuckDB's relations."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from ..files.arrow import nested_fields
from .queries import QuerySource
from .streams import arrow, with_enums

if TYPE_CHECKING:
    import pyarrow as pa
    from duckdb import DuckDBPyRelation

_QUOTED = re.compile(r"""--[^\n]*|/\*.*?\*/|'[^']*'|"[^"]*\"""", re.DOTALL)
_VARYING = re.compile(
    r"\b(using\s+sample|tablesample|limit|offset|fetch|group\s+by|distinct\s+on|over)\b"
    r"|\b(random|\w*uuid\w*|nextval|now)\s*\(",
    re.IGNORECASE,
)


class DuckDBSource(QuerySource):
    def __init__(self, relation: DuckDBPyRelation, role: str) -> None:
        arrow()
        self._relation = relation
        nested = nested_fields(list(zip(relation.columns, relation.types, strict=True)), _children)
        remedy = "Hand in its .df(), or save it with .write_parquet() and give the path."
        super().__init__(role, relation.columns, nested, remedy)

    def _select(self, columns: list[str]) -> DuckDBPyRelation:
        def field(name: str) -> str:
            column, *inner = self._fields[name]
            steps = "".join("[" + _quote(each, "'") + "]" for each in inner)
            return f"{_quote(column)}{steps} AS {_quote(name)}"

        return self._relation.select(", ".join(map(field, columns)))

    def _run(self, columns: list[str], size: int, head: bool = False) -> Iterator[pa.Table]:
        query = self._select(columns).limit(size) if head else self._select(columns)
        for batch in _reader(query, size):
            yield with_enums(arrow().Table.from_batches([batch]))

    def _count(self) -> int:
        return self._relation.aggregate("count(*)").fetchall()[0][0]

    def _may_vary(self, columns: list[str]) -> bool:
        try:
            query = self._relation.sql_query()
        except Exception:  # not every relation can be written as SQL
            return True
        return _VARYING.search(_QUOTED.sub(" ", query)) is not None


def _children(kind: Any) -> list[tuple[str, Any]]:
    return [child for child in kind.children if child[0]] if kind.id == "struct" else []


def _quote(name: str, mark: str = '"') -> str:
    return mark + name.replace(mark, 2 * mark) + mark


def _reader(relation: DuckDBPyRelation, size: int) -> pa.RecordBatchReader:
    if hasattr(type(relation), "to_arrow_reader"):
        return relation.to_arrow_reader(size)
    return relation.fetch_arrow_reader(size)
