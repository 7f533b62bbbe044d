"""The result of a query that is evaluated once."""

from __future__ import annotations

import os
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING

from .streams import arrow

if TYPE_CHECKING:
    import pyarrow as pa

_HELD_BYTES = 128 * 2**20


class Spool:
    """Rows in memory while they are few, and then in a temporary file that goes with the spool."""

    def __init__(self) -> None:
        self.rows = self._bytes = 0
        self._held: list[pa.RecordBatch] = []
        self._path: str | None = None
        self._writer: pa.RecordBatchStreamWriter | None = None

    def add(self, table: pa.Table) -> None:
        self.rows += table.num_rows
        self._bytes += table.get_total_buffer_size()
        self._held += table.to_batches()
        if self._writer is None and self._bytes > _HELD_BYTES:
            handle, self._path = tempfile.mkstemp(prefix="ppistat-", suffix=".arrows")
            os.close(handle)
            self._writer = arrow().ipc.new_stream(self._path, table.schema)
            weakref.finalize(self, _remove, self._writer, self._path)
        while self._writer is not None and self._held:
            self._writer.write_batch(self._held.pop(0))

    def close(self) -> None:
        if self._writer is not None:
            self._writer.close()

    def parts(self, columns: list[str], size: int) -> Iterator[pa.Table]:
        for batch in self._batches():
            table = arrow().Table.from_batches([batch]).select(columns)
            yield from (table.slice(start, size) for start in range(0, len(table), size))

    def _batches(self) -> Iterator[pa.RecordBatch]:
        yield from self._held
        if self._path is not None:
            with arrow().OSFile(self._path) as file:
                yield from arrow().ipc.open_stream(file)


def _remove(writer: pa.RecordBatchStreamWriter, path: str) -> None:
    with suppress(OSError, ValueError):  # it is still open only after an error
        writer.close()
    with suppress(OSError):
        os.remove(path)
