"""SPSS, Stata, SAS, R, Parquet and Feather."""

import gzip

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from ppistat import PPIError, PPIWarning, read_table


def values(column):
    return [None if pd.isna(value) else value for value in column]


WRITERS = {
    "sav": pyreadstat.write_sav,
    "zsav": lambda table, path: pyreadstat.write_sav(table, path, compress=True),
    "por": pyreadstat.write_por,
    "dta": pyreadstat.write_dta,
    "5.xpt": lambda table, path: pyreadstat.write_xport(table, path, file_format_version=5),
    "8.xpt": lambda table, path: pyreadstat.write_xport(table, path, file_format_version=8),
    "parquet": pd.DataFrame.to_parquet,
    "feather": pd.DataFrame.to_feather,
}


@pytest.mark.parametrize("suffix", WRITERS)
def test_each_format_plain_and_compressed(tmp_path, suffix):
    table = pd.DataFrame({"Y": [1.25, -99, 0, 3], "G": ["Lo", "lo", "Lo", "?"], "ID": [*"1234"]})
    WRITERS[suffix](table, str(path := tmp_path / f"t.{suffix}"))
    (packed := tmp_path / f"t.{suffix}.gz").write_bytes(gzip.compress(path.read_bytes()))
    for file, code in ((path, "-99"), (packed, -99)):
        found = read_table(file, na_values=[code, "?"])
        assert [values(found[name]) for name in table] == [
            [1.25, None, 0, 3],
            ["Lo", "Lo", "Lo", None],
            [*"1234"],
        ]


def test_na_values_in_single_precision_and_categories(tmp_path):
    table = pd.DataFrame({"y": np.float32([1, -99.9]), "g": pd.Categorical(["b", "?"], ["b", "?"])})
    table.to_parquet(tmp_path / "t.parquet")
    found = read_table(tmp_path / "t.parquet", na_values=[-99.9, "?"])
    assert values(found.y) == [1, None] and found.g.cat.categories.tolist() == ["b"]


@pytest.fixture(params=["sav", "dta"])
def labelled(request, tmp_path):
    def labelled(codes, labels, **options):
        path = tmp_path / f"t.{request.param}"
        table = pd.DataFrame({"v": codes})
        WRITERS[request.param](table, str(path), variable_value_labels={"v": labels})
        return read_table(path, **options).v

    return labelled


@pytest.mark.parametrize(
    ("codes", "labels", "levels"),
    [
        ([1, 0], {0: "Survived", 1: "Died", 9: "Refused"}, ["Survived", "Died"]),
        ([3, 1, 2], {1: "York", 2: "Lee", 3: "Lee"}, ["York", "Lee (2)", "Lee (3)"]),
        ([4, 1, 2, 3], {1: "c", 2: "b", 3: "a"}, ["c", "b", "a", "4"]),
    ],
)
def test_labels_are_levels_in_the_order_of_their_codes(labelled, codes, labels, levels):
    found = labelled(codes, labels)
    assert found.cat.categories.tolist() == levels
    assert found.cat.codes.tolist() == [sorted(codes).index(code) for code in codes]


@pytest.mark.parametrize(
    "labels", [{1: "low", 5: "high"}, {1: "low", 3: "fair", 5: "high"}, {5: "5+"}, {9: "Refused"}]
)
def test_a_partly_labelled_scale_stays_numbers(labelled, labels):
    assert labelled([1, 2, 3, 4, 5], labels).tolist() == [1, 2, 3, 4, 5]


def test_an_undeclared_missing_code_is_pointed_out(labelled):
    with pytest.warns(PPIWarning, match=r"99, labelled 'Refused'.*na_values=\['Refused'\]"):
        assert labelled([30, 41, 99], {99: "Refused"}).max() == 99
    for missing in ("Refused", 99):
        assert values(labelled([30, 41, 99], {99: "Refused"}, na_values=[missing])) == [
            30,
            41,
            None,
        ]


def test_spss_missing_codes_and_string_labels(tmp_path):
    pyreadstat.write_sav(
        pd.DataFrame({"y": [1, -9, 97, 2], "s": ["m", "f", "x", "u"]}),
        str(tmp_path / "t.sav"),
        variable_value_labels={"y": {-9: "Refused"}, "s": {"f": "Woman", "m": "Man"}},
        missing_ranges={"y": [-9, {"lo": 90, "hi": 99}], "s": ["x"]},
    )
    found = read_table(tmp_path / "t.sav")
    assert values(found.y) == [1, None, None, 2]
    assert values(found.s) == ["Man", "Woman", None, "u"]


def test_stata_extended_missing(tmp_path):
    pyreadstat.write_dta(
        pd.DataFrame({"id": [1, 2, 3], "y": [1.0, "a", 2.0]}),
        str(tmp_path / "t.dta"),
        variable_value_labels={"y": {"a": "Refused"}},
        missing_user_values={"y": ["a"]},
    )
    assert values(read_table(tmp_path / "t.dta").y) == [1, None, 2]


# The classes are spelled out, so that R needs no package for them.
R_TABLE = """
d <- data.frame(a = c(1, 2, 3), text = c(iconv("é", "UTF-8", "latin1"), NA, "b"))
bits <- as.raw(c(10, 1, rep(0, 6), rep(0, 7), 128, rep(255, 8)))
d$big <- structure(readBin(bits, "double", 3, endian = "little"), class = "integer64")
haven <- c("haven_labelled_spss", "haven_labelled")
column <- function(x, ...) structure(x, ..., class = haven)
d$day <- as.Date(c("2024-03-01", NA, "1960-01-01"))
d$time <- as.POSIXct(c("2024-03-01 12:00:00", NA, NA), tz = "Europe/Paris")
d$wait <- as.difftime(c(1.5, NA, 2), units = "hours")
d$rank <- addNA(ordered(c("hi", NA, "lo"), c("lo", "hi")))
d$scaled <- scale(d$a)
d$m <- cbind(u = 1:3, v = c(4L, NA, 6L))
d$inner <- data.frame(z = c(TRUE, NA, FALSE))
d <- unclass(d)
d$code <- column(c(1, -99, 98), labels = c(Refused = -99), na_values = -99, na_range = c(90, Inf))
d$class <- column(c(1L, 0L, NA), labels = c(Died = 1L, Survived = 0L))
attr(d, "check") <- function(x) x
class(d) <- c("data.table", "data.frame")
"""


def test_the_classes_of_r(r, tmp_path):
    r(f'{R_TABLE} saveRDS(d, "{tmp_path}/t.rds")')
    found = read_table(tmp_path / "t.rds")
    assert {name: values(found[name]) for name in found} == {
        "a": [1, 2, 3],
        "text": ["é", None, "b"],
        "big": [266, None, -1],
        "day": [pd.Timestamp("2024-03-01"), None, pd.Timestamp("1960-01-01")],
        "time": [pd.Timestamp("2024-03-01 11:00", tz="UTC"), None, None],
        "wait": [1.5, None, 2],
        "rank": ["hi", None, "lo"],
        "scaled": [-1, 0, 1],
        "m.u": [1, 2, 3],
        "m.v": [4, None, 6],
        "inner.z": [True, None, False],
        "code": [1, None, None],
        "class": ["Died", "Survived", None],
    }
    assert found["rank"].cat.ordered and found["rank"].cat.categories.tolist() == ["lo", "hi"]
    assert found["class"].cat.categories.tolist() == ["Survived", "Died"]


def test_a_workspace(r, tmp_path):
    r(f"""a <- data.frame(y = 1:2); b <- data.frame(y = 3:5); model <- lm(y ~ 1, a)
        save(model, a, file = "{tmp_path}/one.rda", compress = "xz")
        save(a, b, file = "{tmp_path}/two.RData")""")
    assert read_table(tmp_path / "one.rda").y.tolist() == [1, 2]
    with pytest.raises(PPIError, match="data frames 'a', 'b'.*sheet="):
        read_table(tmp_path / "two.RData")
    assert read_table(tmp_path / "two.RData", sheet="b").y.tolist() == [3, 4, 5]
