"""A query gives the same rows on every pass, or is refused."""

import gc
import tempfile

import dask.dataframe as dd
import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.dataset as ds
import pytest

from ppistat import PPIError, ppi_total
from ppistat.tables.sources import spool
from ppistat.tables.sources.opening import as_source
from tests.helpers import same_fit

CONNECTION = duckdb.connect()
RNG = np.random.default_rng(0)
ROWS = pd.DataFrame({"id": range(3000), "yhat": RNG.normal(5, 1, 3000), "sample": "limit"})
ROWS["y"] = (ROWS.yhat + RNG.normal(size=3000)).where(ROWS.id % 5 == 0)


def sql(query, view="select * from rows"):
    CONNECTION.register("rows", ROWS)
    CONNECTION.sql(f"create or replace view hidden as {view}")
    return CONNECTION.sql(query)


def lazy():
    return pl.from_pandas(ROWS).lazy()


def noise(column):
    return pl.Series(RNG.normal(size=len(column)))


RANDOM = {
    "sample": lambda: sql("select * from rows using sample 1000 rows"),
    "rare drop": lambda: sql("select * from rows where id < 2000 or random() < 0.5"),
    "view": lambda: sql("from hidden", "select * replace (yhat + random() as yhat) from rows"),
    "shuffle": lambda: lazy().filter(pl.int_range(pl.len()).shuffle() < 1000),
    "polars sample": lambda: lazy().select(pl.all().sample(1000)),
    "function": lambda: lazy().with_columns(
        pl.col("yhat") + pl.col("id").map_batches(noise, pl.Float64)
    ),
    "dask": lambda: dd.from_pandas(ROWS, 3).sample(frac=0.4),
}


@pytest.mark.filterwarnings("ignore::ppistat.PPIWarning")  # some predictions are noise
@pytest.mark.parametrize("query", RANDOM)
def test_a_random_query_is_fitted_as_one_draw(query):
    seen = []

    def predictor(rows):
        seen.append(rows[["id", "yhat"]])
        return rows.yhat

    source = as_source(RANDOM[query](), "data")
    first = source.collect(["yhat"])
    whole = source.collect(None)
    assert first.yhat.tolist() == whole.yhat.tolist()
    if query in ("sample", "shuffle"):
        fit = ppi_total("y", data=RANDOM[query](), predictor=predictor).fit()
        drawn = ROWS[ROWS.id.isin(pd.concat(seen).id)]
        assert len(drawn) == 1000
        same_fit(fit, ppi_total("y", data=drawn, predictor="yhat").fit())


@pytest.mark.parametrize("query", ["sample", "shuffle"])
def test_a_large_result_is_kept_in_a_file_that_goes_with_the_source(query, tmp_path, monkeypatch):
    monkeypatch.setattr(spool, "_HELD_BYTES", 0)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    source = as_source(RANDOM[query](), "data")
    ids, predictions = source.collect(["id"]).id, source.collect(["yhat"]).yhat
    assert len(ids) == 1000 and predictions.tolist() == ROWS.yhat[ids].tolist()
    assert len(list(tmp_path.iterdir())) == 1
    del source
    gc.collect()
    assert not list(tmp_path.iterdir())


def test_a_plain_query_is_not_kept(tmp_path, monkeypatch):
    monkeypatch.delattr(spool.Spool, "add")
    ROWS.assign(limit=1).to_parquet(path := tmp_path / "using sample.parquet")
    for query in (
        sql(f"""select id, sample, "limit" from '{path}' where id > 9"""),
        duckdb.read_parquet(str(path)).filter("id > 9"),
        pl.scan_parquet(path).filter(pl.col("id") > 9),
    ):
        read = as_source(query, "data").collect(["id", "sample", "limit"])
        assert read.id.tolist() == list(range(10, 3000))


def test_randomness_that_does_not_show_is_refused():
    late = "select id, y, if(id > 2000, random(), yhat) as yhat from rows"
    noisy = dd.from_pandas(ROWS, 2).map_partitions(
        lambda part: part.assign(yhat=np.random.default_rng().normal(size=len(part)))
    )
    for table in (sql("from hidden", late), noisy):
        with pytest.raises(PPIError, match="other values of 'yhat' on a later pass.*Hand in its"):
            ppi_total("y", data=table, predictor="yhat")


def test_a_stream_behind_a_query_is_never_read_in_part():
    relation = duckdb.from_arrow(pa.table(ROWS).to_reader(500))
    with pytest.raises(PPIError, match="Cannot read `data`"):
        ppi_total("y", data=relation, predictor="yhat")


def test_a_filter_holds_even_if_a_dataset_offers_all_its_files(tmp_path):
    ROWS.to_parquet(tmp_path / "rows.parquet")
    whole = ds.dataset(tmp_path)
    filtered = whole.filter(ds.field("id") < 10)

    class Obliging:
        get_fragments = whole.get_fragments

        def __getattr__(self, name):
            return getattr(filtered, name)

    assert as_source(Obliging(), "data").collect(["id"]).id.tolist() == list(range(10))
