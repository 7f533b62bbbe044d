"""Lazy queries. A plain one runs on each pass, and one that may vary runs once."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from ...core.blocks import total
from ..columns import Column
from ..files.arrow import FieldPath, to_series
from .base import Columns, Reducer, T
from .fingerprints import Passes, checksums, fingerprint, fingerprinted
from .spool import Spool
from .streams import StreamSource, chunk_rows, reading

if TYPE_CHECKING:
    import pyarrow as pa

_PROBED_ROWS = 1000


class QuerySource(StreamSource):
    """No library says whether a query is random, so it is told in three ways.

    The words of the query may show it, or its first rows may differ between two runs. Then all
    its columns are evaluated once and kept. What slips past both is refused by its fingerprint.
    """

    keeps_order = False

    def __init__(
        self, role: str, names: Iterable[str], nested: Mapping[str, FieldPath], remedy: str
    ) -> None:
        super().__init__(role, names, nested)
        self._passes = Passes(role, remedy)
        self._steady: set[str] = set()
        self._spool: Spool | None = None

    @abstractmethod
    def _run(self, columns: list[str], size: int, head: bool = False) -> Iterator[pa.Table]:
        """The rows in parts of `size`. With `head`, only the first `size` of them."""

    @abstractmethod
    def _count(self) -> int: ...

    @abstractmethod
    def _may_vary(self, columns: list[str]) -> bool:
        """Whether the words of the query show a draw, or a step that depends on an order."""

    def _fill(self, spool: Spool, columns: list[str]) -> None:
        for table in self._run(columns, chunk_rows(len(columns))):
            spool.add(table)

    def reduce(self, function: Reducer[T], columns: Columns) -> T:
        with reading(f"`{self.role}`", self._paths):
            self._settle(self._names(columns))
        result, found = super().reduce(partial(fingerprinted, function), columns)
        self._passes.check(found)
        return result

    def _settle(self, columns: list[str]) -> None:
        """Find out if these columns can be read again and again. If not, keep the result."""
        if self._spool is not None or self._steady.issuperset(columns):
            return
        if not self._may_vary(columns):
            # A count shows a stream that ends in silence, or can be read only once.
            self.rows = self._count() if self.rows is None else self.rows
            if self._probe(columns) == self._probe(columns):
                self._steady.update(columns)
                return
        spool = Spool()
        self._fill(spool, self._names(None))
        spool.close()
        self._spool, self.rows = spool, spool.rows

    def _probe(self, columns: list[str]) -> dict[Column, int]:
        found = total(
            fingerprint(pd.DataFrame({name: to_series(part[name]) for name in columns}))
            for part in self._run(columns, _PROBED_ROWS, head=True)
        )
        return checksums(found)

    def _parts(self, columns: list[str], size: int) -> Iterator[pa.Table]:
        return self._run(columns, size) if self._spool is None else self._spool.parts(columns, size)
