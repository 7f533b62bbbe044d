"""However a table is saved or handed in, it gives the fit of the frame itself."""

import zlib
from functools import cache, partial

import dask.dataframe as dd
import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.csv
import pyarrow.dataset as ds
import pyarrow.parquet as pq
import pyreadstat
import pytest

from ppistat import ppi_mean, ppi_ols

pytestmark = pytest.mark.filterwarnings("ignore:Dropped:ppistat.PPIWarning")

SIZE, LABELS = 500, 300
LEVELS = ["mid", "low", "high"]
KEYS = ["code", "flag"]
FORMULA = "y ~ x + dose + k + visits + flag + text + C(code) + level"
CONNECTION = duckdb.connect()


def generate(seed):
    rng = np.random.default_rng(seed)
    rows = pd.DataFrame(
        {
            "x": rng.normal(size=SIZE) * 10.0 ** rng.integers(-2, 4),
            "dose": rng.choice([0.1, 0.7], SIZE).astype("float32"),
            "k": rng.integers(-3, 1000, SIZE),
            "visits": pd.array(rng.integers(4, size=SIZE), "Int64"),
            "flag": rng.random(SIZE) < 0.5,
            "text": rng.choice(["a, b", 'say "c"', "é"], SIZE),
            "code": rng.choice(["01", "10"], SIZE),
            "level": pd.Categorical(rng.choice(LEVELS, SIZE), LEVELS),
            "day": pd.to_datetime(rng.choice(["2020-01-02", "2021-12-01"], SIZE)),
        }
    )
    rows["yhat"] = rows.flag + rows.level.cat.codes + rows.dose + rng.normal(size=SIZE)
    rows["y"] = (rows.yhat + rng.normal(size=SIZE)).where(rows.index < LABELS)
    for name in ("x", "visits", "text", "level"):
        rows[name] = rows[name].mask(rng.random(SIZE) < 0.02)
    return rows


def arrow(rows):
    """As another program would make it: with dates, and without pandas' notes."""
    table = pa.Table.from_pandas(
        rows.assign(level=rows.level.cat.as_ordered(), day=rows.day.dt.date)
    )
    return table.replace_schema_metadata()


def polars(rows):
    frame = pl.DataFrame(arrow(rows)).with_columns(pl.col("level").cast(pl.String))
    return frame.cast({"level": pl.Enum(LEVELS), "text": pl.Categorical})


def duck(rows):
    level = f"level::varchar::enum{tuple(LEVELS)} as level"
    return CONNECTION.from_arrow(arrow(rows)).select(f"* replace ({level})")


def copy(options):
    return lambda rows, path: duck(rows).query("t", f"copy t to '{path}' ({options})")


def coded(write, **options):
    """Levels as labelled codes, which is how SPSS and Stata hold them."""

    def save(rows, path):
        codes = rows.level.cat.codes.where(rows.level.notna())
        plain = rows.astype({"visits": float, "dose": float, "flag": int, "text": object})
        plain = plain.assign(level=codes, text=plain.text.fillna(""))
        write(plain, str(path), variable_value_labels={"level": dict(enumerate(LEVELS))}, **options)

    return save


def xport(rows, path):
    plain = rows.astype({"visits": float, "dose": float, "flag": int, "level": object})
    pyreadstat.write_xport(plain.fillna({"text": "", "level": ""}), str(path))


def to_json(**options):
    return lambda rows, path: rows.to_json(path, date_format="iso", double_precision=15, **options)


# What a format cannot hold: the order of levels, zeros before digits, and booleans.
ORDER, ZEROS, BOOLEANS = {"level": object}, {"code": int}, {"flag": int}
TEXT = ORDER | ZEROS
HIVE = {"partitioning": KEYS, "partitioning_flavor": "hive"}

FILES = {
    "pandas.parquet": (lambda rows, path: rows.to_parquet(path, row_group_size=170), {}),
    "pandas index.parquet": (lambda rows, path: rows.set_index("k").to_parquet(path), {}),
    "pandas hive": (lambda rows, path: rows.to_parquet(path, partition_cols=[*KEYS, "day"]), {}),
    "pandas.feather": (pd.DataFrame.to_feather, {}),
    "pandas.csv": (pd.DataFrame.to_csv, TEXT),
    "pandas.csv.gz": (lambda rows, path: rows.to_csv(path, sep=";", decimal=","), TEXT),
    "pandas.xlsx": (lambda rows, path: rows.to_excel(path, index=False), ORDER),
    "pandas.jsonl": (to_json(orient="records", lines=True), ORDER),
    "pandas.json": (to_json(), ORDER),
    "pandas split.json": (to_json(orient="split"), ORDER),
    "pandas.dta": (
        lambda rows, path: rows.fillna({"text": ""}).to_stata(path, version=118),
        BOOLEANS,
    ),
    "polars.parquet": (lambda rows, path: polars(rows).write_parquet(path), {}),
    "polars hive": (lambda rows, path: polars(rows).write_parquet(path, partition_by=KEYS), {}),
    "polars.arrow": (lambda rows, path: polars(rows).write_ipc(path), {}),
    "polars.csv": (lambda rows, path: polars(rows).write_csv(path), TEXT),
    "polars.ndjson": (lambda rows, path: polars(rows).write_ndjson(path), ORDER),
    "polars.json": (lambda rows, path: polars(rows).write_json(path), ORDER),
    "arrow.parquet": (lambda rows, path: pq.write_table(arrow(rows), path), {}),
    "arrow hive": (
        lambda rows, path: ds.write_dataset(arrow(rows), path, format="parquet", **HIVE),
        {},
    ),
    "arrow hive of feather": (
        lambda rows, path: ds.write_dataset(arrow(rows), path, format="ipc", **HIVE),
        {},
    ),
    "arrow.csv": (lambda rows, path: pa.csv.write_csv(arrow(rows), path), TEXT),
    "duckdb.parquet": (copy("format parquet"), ORDER),
    "duckdb hive": (copy("format parquet, partition_by (code, flag, day)"), ORDER),
    "duckdb hive of csv": (copy("format csv, partition_by (code, flag)"), ORDER),
    "duckdb.csv": (copy("format csv"), TEXT),
    "duckdb.jsonl": (copy("format json"), ORDER),
    "dask hive": (
        lambda rows, path: dd.from_pandas(rows, 2).to_parquet(path, partition_on=KEYS),
        {},
    ),
    "readstat.sav": (coded(pyreadstat.write_sav), BOOLEANS),
    "readstat.zsav": (coded(pyreadstat.write_sav, compress=True), BOOLEANS),
    "readstat.dta": (coded(pyreadstat.write_dta), BOOLEANS),
    "readstat.xpt": (xport, ORDER | BOOLEANS),
}
OBJECTS = {
    "arrow": arrow,
    "arrow reader": lambda rows: pa.table(rows).to_reader(170),
    "arrow in pandas": lambda rows: arrow(rows).to_pandas(types_mapper=pd.ArrowDtype),
    "nullable pandas": pd.DataFrame.convert_dtypes,
    "polars": polars,
    "polars lazy": lambda rows: polars(rows).lazy(),
    "duckdb": duck,
    "dask": lambda rows: dd.from_pandas(rows, 2),
}


def estimates(**tables):
    """`tables` are functions, since a reader can be handed in only once."""

    def fit(model, what, **options):
        given = {role: table() for role, table in tables.items()}
        fitted = model(what, predictor="yhat", **given, **options).fit()
        return pd.DataFrame({"estimate": fitted.params, "error": fitted.bse})

    return fit(ppi_ols, FORMULA), fit(ppi_mean, "y", by=["code", "day", "dose"])


@cache
def of_the_frame(seed, **lost):
    return estimates(data=lambda: generate(seed).astype(lost))


def check(make, lost, name):
    rows = generate(seed := zlib.crc32(name.encode()) % 2)
    same = partial(pd.testing.assert_frame_equal, rtol=1e-6, atol=0)

    # Beside labeled rows nothing is lost, since those show each column's type.
    others = make(rows[LABELS:].drop(columns="y").reset_index(drop=True))
    regression, domains = estimates(labeled=rows[:LABELS].copy, unlabeled=others)
    same(regression, of_the_frame(seed)[0])
    same(domains, of_the_frame(seed)[1])

    regression, domains = estimates(data=make(rows))
    same(regression, of_the_frame(seed, **lost)[0])
    # Text spells a date or a float32 in its own way, so the names of the domains may differ.
    np.testing.assert_allclose(domains, of_the_frame(seed)[1], rtol=1e-6)


@pytest.mark.parametrize("name", FILES)
def test_a_saved_table_gives_the_fit_of_the_frame(name, tmp_path):
    write, lost = FILES[name]

    def make(rows):
        write(rows, path := tmp_path / f"{len(rows)} {name}")
        return lambda: path

    check(make, lost, name)


@pytest.mark.parametrize("name", OBJECTS)
def test_another_librarys_table_gives_the_fit_of_the_frame(name):
    check(lambda rows: lambda: OBJECTS[name](rows), {}, name)
