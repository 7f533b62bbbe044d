"""Paths, folders and globs: every row once, and every Hive key with its meaning."""

import datetime
import json

import dask.dataframe as dd
import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.parquet as pq
import pytest

from ppistat import PPIError
from ppistat.tables.sources.opening import as_source


def rows_of(table, columns=None):
    return as_source(table, "data").collect(columns)


def values(column):
    return [None if pd.isna(value) else value for value in column.tolist()]


def write(root, *names):
    """File number k holds the one row x = k."""
    for number, name in enumerate(names):
        (path := root / name).parent.mkdir(parents=True, exist_ok=True)
        frame = pd.DataFrame({"x": [number], "y": [0.5]})
        frame.to_csv(path, index=False) if ".csv" in name else frame.to_parquet(path)


def found(table):
    return sorted(rows_of(table, ["x"]).x)


@pytest.mark.parametrize("kind", ["parquet", "csv"])
@pytest.mark.parametrize("pattern", ["", "*", "**", "*.KIND", "**/*.KIND", "**/**/*"])
def test_each_data_file_is_read_once(kind, pattern, tmp_path):
    root = tmp_path / "_run [1]"
    junk = ["_temporary/0/a", "feb.KIND/_temporary/a", ".ipynb_checkpoints/a", "__MACOSX/a", "~$a"]
    names = [f"{name}.KIND" for name in ("jan", "feb.KIND/part-0", *junk)]
    write(root, *(name.replace("KIND", kind) for name in names))
    for name in ("_SUCCESS", "_metadata", ".jan.crc", "jan.crc", "README.md"):
        (root / name).write_text("no table")
    (root / f"latest.{kind}").symlink_to(root / f"jan.{kind}")
    (root / "again").symlink_to(root / f"feb.{kind}")
    assert found(root / pattern.replace("KIND", kind)) == [0, 1]


def test_what_is_named_is_read(tmp_path):
    write(tmp_path, "_a.parquet", "b[1].parquet", "b1.parquet", "c[x]1.parquet", "d/_k=1/e.parquet")
    (tmp_path / "d" / "loop").symlink_to(tmp_path / "d")
    cases = {"_*": [0], "b[1].parquet": [1], "b[12].parquet": [2], "c[x]*": [3], "d": [4]}
    for pattern, expected in cases.items():
        assert found(tmp_path / pattern) == expected
    listed = [tmp_path / "b1.parquet", str(tmp_path / "d" / "*" / "e.parquet")] * 2
    assert rows_of(listed, ["x"]).x.tolist() == [2, 4, 2, 4]
    with pytest.raises(PPIError, match="no file .*absent.parquet"):
        rows_of([tmp_path / "b1.parquet", tmp_path / "absent.parquet"])
    with pytest.raises(PPIError, match="empty path"):
        rows_of("")


@pytest.mark.parametrize(
    ("other", "message"),
    [
        ("_delta_log/0.json", "Delta Lake"),
        ("metadata/v1.metadata.json", "Iceberg"),
        (".hoodie/hoodie.properties", "Hudi"),
    ],
)
def test_a_table_with_a_log_is_refused(other, message, tmp_path):
    write(tmp_path / "table", "data/g=a/old.parquet", other)
    for name in ("", "table", "table/data", "table/data/g=a", "table/**/*.parquet"):
        with pytest.raises(PPIError, match=message):
            rows_of(tmp_path / name)


def test_a_folder_of_two_formats_is_refused(tmp_path):
    write(tmp_path, "one/a.parquet", "one/b.csv", "two/a.csv", "two/a.csv.gz")
    with pytest.raises(PPIError, match="a.parquet, and others, such as .*b.csv"):
        rows_of(tmp_path / "one")
    with pytest.raises(PPIError, match="one table in two formats"):
        rows_of(tmp_path / "two")
    assert found(tmp_path / "one" / "**" / "*.parquet") == [0]


KEYS = {
    "padded": ["01", "02", "10"],
    "versions": ["1.1", "1.10", "2"],
    "text": ["a b/c", "50%", "é=?"],
    "gap": ["a", None, "b"],
    "integers": [-1, 2**60 + 1, None],
    "floats": [1.0, 2.5, 1e-7],
    "booleans": [True, False, None],
    "dates": [datetime.datetime(2020, 1, day) for day in (1, 2, 3)],
}


def _duckdb(options):
    def copy(table, folder):
        with duckdb.connect() as connection:
            connection.register("rows", table)
            connection.sql(f"copy rows to '{folder}' (partition_by (k), {options})")

    return copy


WRITERS = {
    "pyarrow": lambda table, folder: ds.write_dataset(
        table, folder, format="parquet", partitioning=["k"], partitioning_flavor="hive"
    ),
    "polars": lambda table, folder: pl.DataFrame(table).write_parquet(folder, partition_by="k"),
    "duckdb": _duckdb("format parquet"),
    "duckdb with the key": _duckdb("format parquet, write_partition_columns true"),
    "duckdb csv": _duckdb("format csv"),
}


@pytest.mark.parametrize("writer", WRITERS)
def test_hive_keys_keep_their_meaning(writer, tmp_path):
    for name, keys in KEYS.items():
        WRITERS[writer](pa.table({"x": [0, 1, 2], "y": [0, 0, 0], "k": keys}), tmp_path / name)
        read = values(rows_of(tmp_path / name).sort_values("x").k)
        assert read == keys and isinstance(read[0], type(keys[0])), name


def test_what_files_say_of_a_key_comes_first(tmp_path):
    frame = pd.DataFrame({"x": [0, 1], "k": ["1", "2"], "n": ["NULL", "a"], "f": [1.0, 2.0]})
    frame.to_parquet(tmp_path / "pandas", partition_cols=["k", "n", "f"])
    pl.DataFrame(frame).write_parquet(tmp_path / "polars", partition_by=["k", "n", "f"])
    for folder in ("pandas", "polars"):
        read = rows_of(tmp_path / folder)
        assert repr(read.to_dict("list")) == repr(frame.to_dict("list"))
        assert values(rows_of(tmp_path / folder, ["k"]).k) == ["1", "2"]
    copy = _duckdb("format csv, write_partition_columns true")
    copy(pa.table({"x": [0, 1], "k": ["01", "02"]}), tmp_path / "csv")
    assert values(rows_of(tmp_path / "csv").k) == ["01", "02"]
    write(tmp_path, "old/k=1/a.parquet", "old/k=NULL/a.parquet")
    assert values(rows_of(tmp_path / "old").k) == [1, None]


@pytest.mark.parametrize("name", ["padded", "floats", "dates"])
def test_dask_gives_hive_keys_their_meaning_too(name, tmp_path):
    WRITERS["pyarrow"](pa.table({"x": [0, 1, 2], "k": KEYS[name]}), tmp_path)
    read = rows_of(dd.read_parquet(tmp_path)).sort_values("x").k
    assert values(read) == KEYS[name] and read.dtype != "category"


def test_files_may_differ_harmlessly(tmp_path):
    day = datetime.datetime(2020, 1, 2)
    first = {
        "g": pa.array(["b"]).dictionary_encode(),
        "s": pa.array(["p"], pa.large_string()),
        "n": [1],
        "t": pa.array([day], pa.timestamp("ms")),
        "d": [day.date()],
        "empty": pa.array([None], pa.float64()),
        "odd": [1],
        "zone": pa.array([0], pa.timestamp("us", "CET")),
    }
    second = {
        "odd": ["a"],
        "zone": pa.array([0], pa.timestamp("ms", "UTC")),
        "empty": ["e"],
        "d": [day],
        "t": [day],
        "n": [1.5],
        "s": ["q"],
        "g": ["a"],
    }
    for name, columns in {"a": first, "b": second}.items():
        pq.write_table(pa.table(columns), tmp_path / f"{name}.parquet")
    pd.DataFrame({"g": []}).to_parquet(tmp_path / "c.parquet")
    expected = {"g": ["b", "a"], "s": ["p", "q"], "n": [1, 1.5], "empty": [None, "e"]}
    expected |= {"t": [day, day], "d": [day, day], "zone": [pd.Timestamp(0, tz="UTC")] * 2}
    read = rows_of(tmp_path, list(expected))
    assert {name: values(read[name]) for name in expected} == expected
    with pytest.raises(PPIError, match="'odd' is int64 in .*a.parquet, but string in .*b.parquet"):
        rows_of(tmp_path, ["odd"])


def test_levels_that_each_file_found_for_itself_are_sorted(tmp_path):
    for name, levels in {"a": ["m", "z"], "b": ["a", "m"]}.items():
        pd.DataFrame({"g": levels}, dtype="category").to_parquet(tmp_path / f"{name}.parquet")
    for table in (tmp_path, ds.dataset(tmp_path), dd.read_parquet(tmp_path)):
        read = rows_of(table).g
        assert read.tolist() == ["m", "z", "a", "m"] and list(read.cat.categories) == [
            "a",
            "m",
            "z",
        ]


def test_text_files_get_one_type_for_each_column(tmp_path):
    (tmp_path / "a.csv").write_text("code,n,harm,ok\n01,1,none,\n02,2,none,\n")
    (tmp_path / "b.csv").write_text("code,n,harm,ok\n01,1.5,none,true\nx,,mild,false")
    (tmp_path / "c.csv").write_text("code,n,harm,ok\n")
    (tmp_path / "d.csv").touch()
    read = rows_of(tmp_path)
    assert {name: values(read[name]) for name in read} == {
        "code": ["01", "02", "01", "x"],
        "n": [1, 2, 1.5, None],
        "harm": ["none", "none", "none", "mild"],
        "ok": [None, None, True, False],
    }
    (tmp_path / "e.csv").write_text("code,n\n01,1\n")
    with pytest.raises(PPIError, match="e.csv has no column"):
        rows_of(tmp_path)


def test_text_files_get_one_spelling_for_each_level(tmp_path):
    (tmp_path / "a.csv").write_text("n,tone\n1,Polite\n2,Polite\n3,Rude\n")
    (tmp_path / "b.csv").write_text("tone,n\npolite.,4\n")
    assert rows_of(tmp_path).tone.tolist() == ["Polite", "Polite", "Rude", "Polite"]


def test_json_files_may_leave_fields_out(tmp_path):
    (tmp_path / "a.jsonl").write_text(json.dumps({"judge": 1, "human": 0}))
    (tmp_path / "b.jsonl").write_text(json.dumps({"judge": 2}))
    assert values(rows_of(tmp_path).human) == [0, None]
    (tmp_path / "settings.json").write_text(json.dumps({"seed": 1}))
    with pytest.raises(PPIError, match="settings.json"):
        rows_of(tmp_path)
