"""Large text files are streamed, and give the table that loading them gives."""

import pickle

import numpy as np
import pandas as pd
import pytest

from ppistat import PPIError, PPIWarning, ppi_mean, ppi_ols
from ppistat.tables.files import blocks, rows
from ppistat.tables.sources import text
from ppistat.tables.sources.listing import list_files
from ppistat.tables.sources.loaded import load_files
from ppistat.tables.sources.opening import from_paths


@pytest.fixture(autouse=True)
def small_is_large(monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 8000)
    monkeypatch.setattr(text, "_LEAST_BYTES", 1)
    monkeypatch.setattr(text, "_HELD_BYTES", 1)
    monkeypatch.setattr(text, "_PIECES_IN_CHUNK", 3)


@pytest.fixture
def table():
    rng, n = np.random.default_rng(0), 1200
    x, g = rng.normal(size=n), rng.choice(["North", "South"], n)
    y = x + (g == "North") + rng.normal(size=n)
    labels = np.where(rng.random(n) < 0.1, y, np.nan)
    return pd.DataFrame(
        {"y": labels, "yhat": y + rng.normal(size=n), "x": x, "g": g, "k": range(n)}
    )


def save(frame, path, **options):
    path.parent.mkdir(exist_ok=True)
    if ".jsonl" in path.suffixes:
        frame.to_json(path, orient="records", lines=True, double_precision=15)
    else:
        frame.to_csv(path, index=False, **options)
    return path


def chunks(path, columns=None, **options):
    return from_paths([path], "data", **options).reduce(lambda frame: [frame], columns)


@pytest.mark.parametrize("name", ["rows.csv", "rows.csv.gz", "rows.jsonl", "rows.jsonl.gz"])
def test_a_streamed_fit_is_that_of_the_frame(tmp_path, table, name):
    path = save(table, tmp_path / name)
    assert len(chunks(path)) > 2
    found, expected = (ppi_ols("y ~ x + g", data=d, predictor="yhat").fit() for d in (path, table))
    np.testing.assert_allclose(found.params, expected.params, rtol=1e-10)
    np.testing.assert_allclose(pickle.loads(pickle.dumps(found)).bse, expected.bse, rtol=1e-10)


def test_the_text_is_parsed_once_and_other_columns_never(tmp_path, table, monkeypatch):
    scans, scan = [], rows.DelimitedFile._scan
    monkeypatch.setattr(rows.DelimitedFile, "_scan", lambda *a: scans.append(a[1]) or scan(*a))
    path = save(table.assign(unused=["50%", "0.5"] * 600), tmp_path / "rows.csv")
    ppi_ols("y ~ center(x) + g", data=path, predictor="yhat").fit("auto")
    assert list(map(sorted, scans)) == [[0, 1, 2, 3]]


def test_the_last_rows_decide_for_all_chunks(tmp_path, table):
    table = table.assign(k=[*range(1199), None], size="1.234", other=["1"] * 1199 + ["0,5"])
    table.loc[:99, "g"] = table.g[:100].str.lower()
    path = save(
        table[["k", "size", "other", "g", "x"]].astype({"k": "Int64"}),
        tmp_path / "a.csv",
        sep=";",
        decimal=",",
    )
    first, *others = chunks(path, ["k", "size", "g"])
    assert others
    assert first.k.dtype == float
    assert set(first["size"]) == {1234}
    assert set(first.g) == {"North", "South"}


def test_a_model_of_a_stream_can_be_pickled(tmp_path, table):
    model = ppi_mean("y", data=save(table, tmp_path / "rows.csv"), predictor="yhat")
    expected = ppi_mean("y", data=table, predictor="yhat").fit("ppi++").params
    np.testing.assert_allclose(pickle.loads(pickle.dumps(model)).fit("ppi++").params, expected)


def test_messages_count_rows_from_the_start(tmp_path, table):
    table.loc[1100, ["x", "y"]] = np.nan
    path = save(table, tmp_path / "rows.csv")
    path.write_text(path.read_text().replace("\n", "\n\n", 5) + "Source: a survey\n")
    with pytest.warns(PPIWarning, match="Line 1207"), pytest.raises(PPIError, match="row 1100"):
        ppi_ols("y ~ x", data=path, predictor="yhat", missing="raise").fit()


def test_options_reach_the_stream(tmp_path, table):
    parts = chunks(save(table, tmp_path / "rows.csv"), ["k"], na_values=[1000])
    assert len(parts) > 1
    assert pd.concat(parts).k.isna().to_numpy().nonzero()[0].tolist() == [1000]


@pytest.mark.parametrize("suffix", ["csv", "jsonl"])
@pytest.mark.parametrize(
    ("change", "streamed"),
    [
        ({"k": 0.5, "g": "north", "ok": None}, True),
        ({"k": None, "y": None}, True),
        ({"k": "word"}, False),
    ],
)
def test_a_folder_is_the_table_that_loading_gives(tmp_path, table, suffix, change, streamed):
    table["ok"] = table.x > 0
    save(table[:1000], tmp_path / "wave=1" / f"a.{suffix}")
    save(table[1000:].assign(**change), tmp_path / "wave=2" / f"a.{suffix}")
    parts = chunks(tmp_path)
    expected = load_files(list_files([str(tmp_path)]), {})
    assert (len(parts) > 1) == streamed
    for part in parts:
        pd.testing.assert_frame_equal(part, expected.loc[part.index], check_exact=True)
    assert sum(map(len, parts)) == 1200


def test_an_oddity_deep_in_the_file_has_it_loaded(tmp_path, table, monkeypatch):
    monkeypatch.setattr(rows, "SAMPLE", 1000)
    path = save(table, tmp_path / "rows.csv")
    path.write_bytes(path.read_bytes() + b",1.5,1.5,Z\xfcrich,1\n")
    with pytest.warns(PPIWarning, match="not UTF-8"):
        (whole,) = chunks(path, ["g"])
    assert whole.g.tolist() == [*table.g, "Zürich"]
