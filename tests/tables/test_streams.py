import os
import subprocess
import sys
from functools import partial

import dask.dataframe as dd
import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.dataset as ds
import pytest
from distributed import Client, LocalCluster
from sklearn.linear_model import Ridge

from ppistat import (
    CrossFit,
    Design,
    PPIError,
    PPIWarning,
    SingleFit,
    ppi_logit,
    ppi_mean,
    ppi_ols,
    ppi_quantile,
    ppi_total,
)
from ppistat.tables import passes
from ppistat.tables.sources import streams
from tests.helpers import same_fit, simulate, split

ROWS = simulate(5000)
# Sorted by a covariate, and with a level that first appears at the end.
ROWS["late"] = np.where(ROWS.x > 1.3, "early in the alphabet", "usual")
LABELED, UNLABELED = split(ROWS)[0], split(ROWS)[1].sort_values("x", ignore_index=True)
MODELS = {
    "logit": (
        partial(ppi_logit, "b ~ bs(x, df=5) + late + standardize(z) * g", predictor="b_hat"),
        {},
    ),
    "auto": (
        partial(ppi_ols, "y ~ cr(x, df=4) - 1 + I(t + 2000)", predictor=lambda d: d.y_hat),
        {"method": "auto"},
    ),
    "quantile": (partial(ppi_quantile, "y", predictor="y_hat", q=[0.1, 0.5]), {}),
    "domains": (partial(ppi_total, "c", predictor="c_hat", by="late"), {"method": "calibrated"}),
    "cluster": (
        partial(ppi_mean, "y", predictor=CrossFit(Ridge())),
        {"cov_type": "cluster", "cov_kwds": {"groups": "site"}},
    ),
    "kernel": (partial(ppi_mean, "y", predictor=SingleFit(features="y_hat")), {}),
}


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(streams, "_CHUNK_CELLS", 8)
    monkeypatch.setattr(passes, "_HELD_BYTES", 60_000)


def write_parts(rows, folder):
    folder.mkdir()
    for k in range(3):
        rows.iloc[k * len(rows) // 3 : (k + 1) * len(rows) // 3].to_parquet(
            folder / f"part{k}.parquet", row_group_size=700
        )
    return folder


SOURCES = {
    "polars": lambda rows, folder: pl.from_pandas(rows).cast({"late": pl.Categorical}),
    "polars lazy": lambda rows, folder: pl.scan_parquet(folder / "*.parquet"),
    "arrow table": lambda rows, folder: pa.table(rows),
    "arrow reader": lambda rows, folder: pa.table(rows).to_reader(),
    "arrow dataset": lambda rows, folder: ds.dataset(folder),
    "duckdb": lambda rows, folder: duckdb.read_parquet(str(folder / "*.parquet")),
    "folder": lambda rows, folder: folder,
    "glob": lambda rows, folder: str(folder / "part*.parquet"),
    "dask": lambda rows, folder: dd.read_parquet(folder),
}


@pytest.mark.parametrize("source", SOURCES)
def test_every_source_gives_the_numbers_in_memory(source, tmp_path):
    folder = write_parts(UNLABELED, tmp_path / "rows")
    for model, options in MODELS.values():
        expected = model(LABELED, UNLABELED).fit(**options)
        same_fit(model(LABELED, SOURCES[source](UNLABELED, folder)).fit(**options), expected)


@pytest.mark.parametrize("source", SOURCES)
def test_one_table_with_gaps_from_every_source(source, tmp_path):
    data = (
        pd.concat([LABELED, UNLABELED])
        .sort_values("z", ignore_index=True)
        .astype({"site": "Int64"})
    )
    data.loc[[5, 4000], "site"] = None
    model = partial(ppi_ols, "y ~ center(site) + late", predictor="y_hat")
    with pytest.warns(PPIWarning, match="Dropped 2 rows"):
        fits = [
            model(data=d).fit()
            for d in (SOURCES[source](data, write_parts(data, tmp_path / "rows")), data)
        ]
    same_fit(*fits)


def test_partitioned_folders_filters_and_a_design(tmp_path):
    ROWS.to_parquet(tmp_path / "rows", partition_cols=["g"])
    model = partial(
        ppi_ols,
        "y ~ g",
        LABELED.assign(w=5000 / 300),
        predictor="y_hat",
        design=Design("g", weights="w"),
    )
    for path in (tmp_path / "rows", str(tmp_path / "rows" / "*" / "*.parquet")):
        same_fit(model(population=path).fit(), model(population=ROWS).fit())
    model = partial(model, design=None)
    filtered = ds.dataset(tmp_path / "rows", partitioning="hive").filter(ds.field("t") > 0.55)
    same_fit(model(population=filtered).fit(), model(population=ROWS[ROWS.t > 0.55]).fit())


def test_only_the_columns_in_use_are_read():
    def explode(column):
        raise AssertionError("an unused column was computed")

    rows = (
        pl.from_pandas(UNLABELED).lazy().with_columns(pl.col("t").map_batches(explode, pl.Float64))
    )
    same_fit(
        ppi_ols("y ~ x", LABELED, rows, "y_hat").fit(),
        ppi_ols("y ~ x", LABELED, UNLABELED, "y_hat").fit(),
    )


@pytest.mark.parametrize(
    ("model", "what", "most"),
    [(ppi_mean, "y", 2), (ppi_ols, "y ~ x + g", 2), (ppi_logit, "b ~ x", 5)],
)
def test_passes_are_few(model, what, most, monkeypatch):
    monkeypatch.setattr(passes, "_HELD_BYTES", 0)
    seen = []

    def counting(rows):
        seen.append(len(rows))
        return rows[f"{what[0]}_hat"]

    model(what, LABELED, pa.table(UNLABELED), counting).fit()
    assert max(seen) <= 1024 and sum(seen) <= most * len(ROWS)


@pytest.mark.parametrize(
    "source", ["folder", "glob", "arrow dataset", "polars lazy", "duckdb", "dask"]
)
def test_a_truncated_file_is_named(source, tmp_path):
    folder = write_parts(UNLABELED, tmp_path / "rows")
    table, last = SOURCES[source](UNLABELED, folder), folder / "part2.parquet"
    last.write_bytes(last.read_bytes()[:5000])
    with pytest.raises(PPIError, match="part2.parquet"):
        ppi_ols("y ~ x", LABELED, table, "y_hat").fit()


def test_a_file_that_is_missing_or_changes_is_an_error(tmp_path):
    folder = write_parts(UNLABELED, tmp_path / "rows")
    models = [
        ppi_ols("y ~ x", LABELED, SOURCES[s](UNLABELED, folder), "y_hat")
        for s in ("folder", "duckdb")
    ]
    (folder / "part1.parquet").unlink()
    for model in models:
        with pytest.raises(PPIError, match="part1.parquet|later pass"):
            model.fit()
    with pytest.raises(PPIError, match="no file .*part1.parquet"):
        ppi_mean("y", LABELED, folder / "part1.parquet", "y_hat")
    with pytest.raises(PPIError, match="No file matches"):
        ppi_mean("y", LABELED, str(folder / "x*.parquet"), "y_hat")
    UNLABELED.drop(columns="x").to_parquet(folder / "part1.parquet")
    with pytest.raises(PPIError, match="part1.parquet has no column 'x'"):
        ppi_ols("y ~ x", LABELED, folder, "y_hat")


def test_a_bad_row_of_a_stream_is_named():
    with pytest.raises(PPIError, match="missing in row 4000"):
        ppi_mean(
            "y", LABELED, pa.table(UNLABELED.assign(y_hat=UNLABELED.y_hat.drop(4000))), "y_hat"
        )


def test_on_a_cluster_the_workers_do_the_work_and_one_may_die(tmp_path):
    table, here, fuse = (
        dd.read_parquet(write_parts(UNLABELED, tmp_path / "rows")),
        os.getpid(),
        tmp_path / "fuse",
    )
    calls = tmp_path / "calls"

    def predictor(rows):
        assert (os.getpid() == here) == (len(rows) == len(LABELED))
        if os.getpid() != here:
            with calls.open("a") as file:
                file.write(".")
            if calls.stat().st_size > 7 and not fuse.exists():  # after the first pass
                fuse.touch()
                os._exit(1)
        return rows.b_hat

    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with LocalCluster(**options) as cluster, Client(cluster):
        survived = ppi_logit("b ~ x + late", LABELED, table, predictor).fit()
        for model, fit in MODELS.values():
            same_fit(model(LABELED, table).fit(**fit), model(LABELED, UNLABELED).fit(**fit))
    assert fuse.exists()
    same_fit(survived, ppi_logit("b ~ x + late", LABELED, UNLABELED, "b_hat").fit())


def test_importing_loads_nothing_heavy():
    heavy = {"matplotlib", "dask", "rpy2", "sklearn", "statsmodels", "polars", "duckdb"}
    code = f"import sys, ppistat; print(sorted({heavy} & set(sys.modules)))"
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
        == "[]\n"
    )
