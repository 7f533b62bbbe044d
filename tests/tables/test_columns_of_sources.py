"""Each source gives a column its natural type, and nested fields as columns."""

import datetime
from decimal import Decimal

import dask
import dask.dataframe as dd
import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.parquet as pq
import pytest

from ppistat import ppi_mean
from ppistat.tables.files.arrow import to_frame
from ppistat.tables.sources import streams
from ppistat.tables.sources.opening import as_source
from tests.helpers import same_fit


def saved(table, folder):
    pq.write_table(table, path := folder / "rows.parquet", row_group_size=2)
    return path


SOURCES = {
    "to_frame": lambda table, folder: to_frame(table),
    "arrow": lambda table, folder: table,
    "parquet": saved,
    "dataset": lambda table, folder: ds.dataset(saved(table, folder)),
    "polars": lambda table, folder: pl.DataFrame(table),
    "polars lazy": lambda table, folder: pl.DataFrame(table).lazy(),
    "duckdb": lambda table, folder: duckdb.from_arrow(table),
    "pandas": lambda table, folder: table.to_pandas(types_mapper=pd.ArrowDtype),
    "dask": lambda table, folder: dd.read_parquet(saved(table, folder), dtype_backend="pyarrow"),
}


def rows_of(table, columns=None):
    return as_source(table, "data").collect(columns)


def values(column):
    return [None if pd.isna(value) else value for value in column.tolist()]


@pytest.mark.parametrize("source", SOURCES)
def test_values_are_not_changed(source, tmp_path):
    expected = {
        "id": [2**60 + 1, 2**60 + 2, None],
        "flag": [True, False, None],
        "price": [1.1, 2.35, None],
        "day": [pd.Timestamp(2020, 1, 2), None, None],
        "text": ["z", "a", None],
        "nothing": [None] * 3,
    }
    table = pa.table(
        expected
        | {
            "price": [Decimal("1.10"), Decimal("2.35"), None],
            "day": [datetime.date(2020, 1, 2), None, None],
            "text": pa.array(expected["text"]).dictionary_encode(),
        }
    )
    read = rows_of(SOURCES[source](table, tmp_path))
    assert {name: values(read[name]) for name in read} == expected
    assert read.day.dtype.kind == "M" and read.text.dtype != "category"


def test_rare_arrow_types():
    read = to_frame(pa.table({"h": np.array([0.5], "f2"), "v": pa.array(["a"], pa.string_view())}))
    assert read.to_dict("list") == {"h": [0.5], "v": ["a"]} and read.h.dtype == np.float32


def test_chunks_with_and_without_gaps_join_without_rounding(monkeypatch):
    monkeypatch.setattr(streams, "_CHUNK_CELLS", 8)
    ids = [2**60 + k for k in range(1024)] + [None] * 1024 + [None, 1]
    assert values(rows_of(pa.table({"id": ids})).id) == ids


def test_only_a_declared_order_of_levels_is_kept(tmp_path):
    text, order = ["z", "a", "z"], ["z", "m", "a"]
    categorical = pd.DataFrame({"g": pd.Categorical(text, order)})
    enum = pl.DataFrame({"g": text}, {"g": pl.Enum(order)})
    loose = pl.DataFrame({"g": text}, {"g": pl.Categorical})
    categorical.to_parquet(tmp_path / "pandas")
    enum.write_parquet(tmp_path / "enum")
    loose.write_parquet(tmp_path / "loose")
    declared = [enum, enum.lazy(), pa.table(enum), tmp_path / "enum", duckdb.from_df(categorical)]
    declared += [pa.table(categorical), tmp_path / "pandas", dd.read_parquet(tmp_path / "pandas")]
    for table in declared:
        read = rows_of(table).g
        assert read.tolist() == text and list(read.cat.categories) == order
    for table in (loose, pa.table(loose), tmp_path / "loose", dd.read_parquet(tmp_path / "loose")):
        read = rows_of(table).g
        assert read.tolist() == text and read.dtype != "category"


def test_numbers_that_pandas_saved_as_categories_stay_so(tmp_path):
    table = pa.table(pd.DataFrame({"k": pd.Categorical([3, 3, 1, 2])}))
    for read in (rows_of(saved(table, tmp_path)), to_frame(pq.read_table(tmp_path))):
        assert read.k.tolist() == [3, 3, 1, 2] and list(read.k.cat.categories) == [1, 2, 3]


@pytest.mark.parametrize("source", ["to_frame", "arrow", "parquet"])
@pytest.mark.parametrize("index", [pd.Index([7, 3, 5]), pd.RangeIndex(2, 8, 2)])
def test_only_a_named_index_is_a_column(source, index, tmp_path):
    for name, more in ((None, {}), ("id", {"id": list(index)})):
        table = pa.table(pd.DataFrame({"x": [1, 2, 3]}, index.rename(name)))
        assert rows_of(SOURCES[source](table, tmp_path)).to_dict("list") == {"x": [1, 2, 3]} | more


RECORDS = [
    {"scores": {"judge": 1, "it's": {"a b": "x"}, "own": 0}, "scores.own": 7},
    {"scores": None, "scores.own": 8},
    {"scores": {"judge": 2**60 + 1, "it's": None, "own": 0}, "scores.own": 9},
]


def _dask_of_dicts(table, folder):
    with dask.config.set({"dataframe.convert-string": False}):
        return dd.from_pandas(pd.DataFrame(RECORDS), 2)


NESTED = SOURCES | {
    "records": lambda table, folder: RECORDS,
    "dicts": lambda table, folder: pd.DataFrame(RECORDS, index=[1, 1, 0]),
    "dask of dicts": _dask_of_dicts,
}


@pytest.mark.parametrize("source", NESTED)
def test_nested_fields_are_columns(source, tmp_path):
    expected = {
        "scores.judge": [1, None, 2**60 + 1],
        "scores.it's.a b": ["x", None, None],
        "scores.own": [7, 8, 9],
    }
    table = NESTED[source](pa.Table.from_pylist(RECORDS), tmp_path)
    assert sorted(as_source(table, "data").columns) == sorted(["scores", *expected])
    for read in (rows_of(table), rows_of(table, list(expected))):
        assert {name: values(read[name]) for name in expected} == expected


def test_a_fit_from_dicts_leaves_the_frame_alone():
    rng = np.random.default_rng(0)
    judge = rng.normal(size=300)
    flat = pd.DataFrame({"y": judge + rng.normal(size=300), "judge": judge})
    nested = pd.DataFrame({"y": flat.y, "scores": [{"judge": value} for value in judge]})
    same_fit(
        ppi_mean("y", nested[:100], nested[100:], "scores.judge").fit(),
        ppi_mean("y", flat[:100], flat[100:], "judge").fit(),
    )
    ppi_mean("y", nested[:100], population=nested, predictor="scores.judge")
    assert list(nested) == ["y", "scores"]
