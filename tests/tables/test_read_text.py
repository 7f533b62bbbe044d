"""Delimited text: separators, spellings, percentages, ratings and code pages."""

import bz2
import csv

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from ppistat import PPIError, PPIWarning, read_table


@pytest.fixture
def read(tmp_path):
    def read(content, name="rows.csv", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(tmp_path / name, **options)

    return read


@pytest.fixture
def column(read):
    def column(cells, **options):
        text = pd.DataFrame({"id": range(len(cells)), "v": cells}).to_csv(index=False)
        return [None if pd.isna(v) else v for v in read(text, **options).v]

    return column


ANSWERS = {
    "markdown": ["Answer:\n| a | b |\n|---|---|\n| 1 | 2 |"] * 30,
    "one long table": ["| a | b |\n" * 200 + "end"] + ["fine"] * 29,
    "sql": ['SELECT "a";\nSELECT b;\nSELECT c;'] * 30,
    "json": ['{"a": "x|y", "b": [1, 2],\n\t"c": ";"}'] * 30,
    "tabs": ["def f():\n\tx = 1\n\treturn x"] * 30,
    "unquoted bars": ["| a | b |"] * 30,
    "unquoted semicolons": ["good; short"] * 30,
    "longer than the sample": ["a;b|c\n" * 70_000 + "end"] + ["fine"] * 29,
}


@pytest.mark.parametrize("kind", ANSWERS)
@pytest.mark.parametrize("sep", ",;\t")
@pytest.mark.parametrize("order", [["y", "f", "answer"], ["answer", "y"]])
def test_a_cell_never_decides_the_separator(read, kind, sep, order):
    table = pd.DataFrame({"y": np.arange(30) % 2, "f": 0.5, "answer": ANSWERS[kind]})[order]
    limit = csv.field_size_limit()
    pd.testing.assert_frame_equal(read(table.to_csv(sep=sep, index=False)), table)
    assert csv.field_size_limit() == limit


def test_the_suffix_settles_a_tie(read):
    assert list(read("a|b,y\nx|u,1\nz|v,2\n")) == ["a|b", "y"]
    assert list(read("a,b|y\nx,u|1\nz,v|2\n", "rows.txt")) == ["a,b", "y"]


def test_punctuation_in_a_single_column_separates_nothing(read):
    texts = ["well; fine", "no", "good; short"]
    assert read("\n".join(["text", *texts, ""])).text.tolist() == texts


def test_any_compression(read):
    content = b"y,f\n1,2\n"
    for packed in (bz2.compress(content, 1), pa.compress(content, "zstd", asbytes=True)):
        assert read(packed).to_dict("list") == {"y": [1], "f": [2]}


@pytest.mark.parametrize(
    ("usual", "rare"),
    [
        ("Polite", "polite"),
        ("polite", "POLITE."),
        ("Very good", "Very  good"),
        ("Very good", "Very\xa0good"),
        ("Café", "Cafe\u0301"),
        ("fine", "\ufb01ne"),
        ("don't know", "Don’t know"),
        ("GPT-4o", "gpt-4o"),
        ("ChatGPT", "chatgpt"),
    ],
)
def test_spellings_of_a_level_become_the_commonest(column, usual, rare):
    assert column([rare, usual, "Rude", usual]) == [usual, usual, "Rude", usual]


@pytest.mark.parametrize(
    "cells",
    [
        ["A+", "A-", "A", "C", "C++"] * 3,
        ["1.", "1", "x"] * 3,
        ["aB3", "Ab3", "x9Z"] * 5,
        ["AA", "Aa", "aa"] * 3,
        ["ab", "Ab", *"cdefghij"],
        ["(1)", "(2)", "3"],
        ["2-", "2", "1-"],
        ["1/2/2020", "3/2/2020"],
        ["1/2020", "2/2020"],
        ["01/24", "02/24"],
        ["3/4", "3/5"],
        ["3/4", "28/4"],
    ],
)
def test_what_only_looks_alike_stays_as_written(column, cells):
    assert column(cells) == cells


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["77.6%", "5 %", "n/a", "0", "-1%"], [0.776, 0.05, None, 0, -0.01]),
        (["77,6%", "100%"], [0.776, 1]),
        (["4/5", "3.5 / 5.", "2", "N/A", "1 out of 5"], [4, 3.5, 2, None, 1]),
        (["(2.50)", "1.25", "3.5-"], [-2.5, 1.25, -3.5]),
        (["１.５", "2", "#DIV/0!"], [1.5, 2, None]),
        (["Yes.", "no", "YES"], ["yes", "no", "yes"]),
        (["TRUE", "0", "1"], [True, False, True]),
    ],
)
def test_numbers_as_people_write_them(column, cells, values):
    assert column(cells) == values


@pytest.mark.parametrize(
    "cells", [["77.6%", "0.5"], ["4/5", "0.8"], ["4/5", "80"], ["1/2", "1", "0"]]
)
def test_two_scales_in_a_column_are_not_guessed(column, cells):
    with pytest.warns(PPIWarning, match="different scales"):
        assert column(cells) == cells


@pytest.mark.parametrize("na_values", ["-99", -99, [-99.0], np.array([-99])])
def test_na_values_match_a_number_in_any_spelling(column, na_values):
    assert column(["1", "-99", "-99.00"], na_values=na_values) == [1, None, None]
    assert column(["a", "-99", "b"], na_values=na_values) == ["a", None, "b"]


def test_a_failed_row_counts_and_an_empty_one_does_not(read):
    assert len(read("y,f\n1,2\n,n/a\n,\nNA,NA\n3,4\n")) == 3


def test_one_quoted_comma_does_not_make_thousands_of_decimals(read):
    content = 'y,tags\n1.234,"1,5"\n2.125,"2,5"\n'
    with pytest.raises(PPIError, match="decimal="):
        read(content)
    assert read(content, decimal=".").y.tolist() == [1.234, 2.125]


@pytest.mark.parametrize(
    ("encoding", "towns"),
    [
        ("cp1252", ["São Paulo", "Tromsø", "Besançon", "Málaga", "Þórshöfn", "5 €", "à côté"]),
        ("cp1252", ["Crème brûlée", "Größe", "“Señor”", "l’été", "µg/m³", "Åre"]),
        ("cp1251", ["Москва", "Нижний Новгород", "очень хорошо", "плохо"]),
        ("cp1250", ["Łódź", "Wrocław", "Białystok", "Częstochowa", "Gdańsk", "Świętokrzyskie"]),
        ("cp1253", ["Αθήνα", "Θεσσαλονίκη", "πολύ καλό", "Ηράκλειο"]),
        ("cp932", ["東京", "とても良いです", "大阪のホテル", "ありがとう"]),
        ("gbk", ["北京", "上海", "这是一个很好的回答", "我们不知道"]),
        ("cp949", ["서울", "부산", "아주 좋은 대답입니다", "모르겠습니다"]),
    ],
)
def test_a_code_page_is_guessed_and_named(read, encoding, towns):
    content = pd.DataFrame({"town": towns, "y": 1}).to_csv(index=False).encode(encoding)
    with pytest.warns(PPIWarning, match="was read as .*encoding="):
        assert read(content).town.tolist() == towns
    assert read(content, encoding=encoding).town.tolist() == towns
