"""Arrow's tables and datasets."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ...errors import PPIError
from ..files.arrow import (
    categories,
    declared_columns,
    pick,
    range_indexes,
    struct_fields,
)
from .streams import StreamSource, arrow, chunk_rows, reading

if TYPE_CHECKING:
    import pyarrow as pa
    import pyarrow.dataset as ds


class ArrowSource(StreamSource):
    """Rows with one Arrow schema."""

    def __init__(self, schema: pa.Schema, role: str) -> None:
        super().__init__(role, schema.names, struct_fields(schema))
        self._declared = declared_columns(schema)
        self._dtypes: dict[str, pd.CategoricalDtype] = {}

    def _categories(self, name: str) -> pd.CategoricalDtype | None:
        if name in self._declared and name not in self._dtypes:
            parts = self._parts([name], chunk_rows(1))
            self._dtypes[name] = categories(part[name] for part in parts)
        return self._dtypes.get(name)


class TableSource(ArrowSource):
    """A table, or anything that offers Arrow's stream interface."""

    def __init__(self, rows: object, role: str) -> None:
        with reading(f"`{role}`"):
            table = rows if isinstance(rows, arrow().Table) else arrow().table(rows)
        # A stream can be read only once, so it is kept.
        self._table: pa.Table = table
        self.rows = self._table.num_rows
        for name, index in range_indexes(self._table.schema, self._table.num_rows).items():
            values = np.arange(index.start, index.stop, index.step)
            self._table = self._table.add_column(0, name, [values])
        super().__init__(self._table.schema, role)

    def _parts(self, columns: list[str], size: int) -> Iterator[pa.Table]:
        table = arrow().table({name: pick(self._table, self._fields[name]) for name in columns})
        return (table.slice(start, size) for start in range(0, len(table), size))


class DatasetSource(ArrowSource):
    def __init__(self, dataset: ds.Dataset, role: str) -> None:
        with reading(f"`{role}`"):
            super().__init__(dataset.schema, role)
            self._dataset, self.rows = dataset, dataset.count_rows()
            self._fragments = self._whole_files()

    def _whole_files(self) -> list[ds.ParquetFileFragment] | None:
        """The Parquet files, if all their rows belong. Only the dataset's own scan filters."""
        try:
            fragments = list(self._dataset.get_fragments())
        except ValueError:  # it has a filter
            return None
        parquet = arrow("pyarrow.dataset").ParquetFileFragment
        if not all(isinstance(fragment, parquet) for fragment in fragments):
            return None
        return fragments if sum(each.count_rows() for each in fragments) == self.rows else None

    def _parts(self, columns: list[str], size: int) -> Iterator[pa.Table]:
        for batch in self._batches(columns, size):
            yield arrow().Table.from_batches([batch])

    def _batches(self, columns: list[str], size: int) -> Iterator[pa.RecordBatch]:
        datasets = arrow("pyarrow.dataset")
        fields = {name: datasets.field(*self._fields[name]) for name in columns}
        options = {"columns": fields, "batch_size": size, "batch_readahead": 1}
        if self._fragments is None:
            yield from self._dataset.to_batches(fragment_readahead=1, **options)
        for fragment in self._fragments or ():
            with reading(fragment.path):
                keys = datasets.get_partition_keys(fragment.partition_expression)
                given = {*fragment.physical_schema.names, *keys}
                if absent := [name for name in columns if self._fields[name][0] not in given]:
                    raise PPIError(
                        f"{fragment.path} has no column {absent[0]!r}, which other files have."
                    )
                # A scan reads ahead without bound, so each gets a single row group.
                for group in fragment.split_by_row_group():
                    yield from group.to_batches(self._dataset.schema, **options)
