import json

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pytest

from ppistat import PPIError, read_table

TABLE = pd.DataFrame({"y": [1.5, np.nan, 3.0, 4.0], "f": [1, 0, 1, 1], "g": ["a", "b", "NA", "a"]})
RECORDS = json.loads(TABLE.to_json(orient="records"))


@pytest.fixture
def read(tmp_path):
    def read(content, name="rows.json", **options):
        (tmp_path / name).write_text(content if isinstance(content, str) else json.dumps(content))
        return read_table(tmp_path / name, **options)

    return read


def values(column):
    return [None if value is pd.NA or value != value else value for value in column]


LAYOUTS = {
    "lines": TABLE.to_json(orient="records", lines=True),
    "polars": pl.from_pandas(TABLE).write_json(),
    "polars lines": pl.from_pandas(TABLE).write_ndjson(),
    "lists": TABLE.to_dict("list"),
    "wrapped": {"model": "m", "settings": {"n": 4}, "tags": ["a"], "rows": RECORDS},
    "wrapped twice": {"result": {"rows": RECORDS}},
    "concatenated": "\n".join(json.dumps(record, indent=2) for record in RECORDS),
    "batches": json.dumps(RECORDS[:2]) + "\n" + json.dumps(RECORDS[2:]),
    "named in the first row": [list(TABLE), *(list(record.values()) for record in RECORDS)],
    "fenced": f"```json\n// a run\n{json.dumps(RECORDS)}\n```\n",
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_layout_gives_the_table(read, layout):
    pd.testing.assert_frame_equal(read(LAYOUTS[layout]), TABLE)


@pytest.mark.parametrize("orient", ["columns", "index", "split", "table", "records", "values"])
@pytest.mark.parametrize("rows", [[0, 1, 2, 3], [3, 0]])
def test_each_orient_of_pandas(read, orient, rows):
    names = list(TABLE) if orient == "values" else None
    found = read(TABLE.iloc[rows].to_json(orient=orient), names=names)
    pd.testing.assert_frame_equal(found, TABLE.iloc[rows].reset_index(drop=True))


@pytest.mark.parametrize("orient", ["columns", "index", "split", "table"])
def test_row_names_are_kept(read, orient):
    found = read(TABLE.set_axis([*"pqrs"]).to_json(orient=orient))
    pd.testing.assert_frame_equal(found, TABLE.set_axis([*"pqrs"]).reset_index())


def test_a_schema_keeps_its_types(read):
    table = pd.DataFrame({"c": pd.Categorical(["lo", "hi"], ["lo", "hi"], True), "id": ["1", "2"]})
    pd.testing.assert_frame_equal(read(table.to_json(orient="table")), table)


@pytest.mark.parametrize("array", [True, False])
def test_duckdb(tmp_path, array):
    duckdb.from_df(TABLE).query("t", f"copy t to '{tmp_path}/t.json' (array {array})")
    pd.testing.assert_frame_equal(read_table(tmp_path / "t.json"), TABLE)


def test_nested_fields_get_dotted_names(read):
    table = read(
        [
            {"scores": None, "tags": ["a"]},
            {"scores": {"judge": 1, "by": {"b": "0.5"}}, "tags": []},
            {},
            {"scores.judge": 0},
        ]
    )
    assert {name: values(table[name]) for name in table} == {
        "scores.judge": [None, 1, None, 0],
        "scores.by.b": [None, 0.5, None, None],
        "tags": [["a"], [], None, None],
    }


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["4", 3, "n/a", None, ""], [4, 3, None, None, None]),
        (["1", "0"], [1, 0]),
        ([1.234, "2.125"], [1.234, 2.125]),
        (["77.6%", "N/A"], [0.776, None]),
        (["4/5", 3], [4, 3]),
        (["007", "12"], ["007", "12"]),
        ([2**53 + 1, None], [str(2**53 + 1), None]),
        ([True, "false", None, 1], [True, False, None, True]),
        (["Good", "good.", "Good", "n/a"], ["Good", "Good", "Good", "n/a"]),
        ([-99, 1.5, "-99"], [None, 1.5, None]),
        (["a\ud83d", "b"], ["a\ufffd", "b"]),
        ([-99, 1], [None, 1]),
    ],
)
def test_cells(read, cells, expected):
    assert values(read([{"v": cell} for cell in cells], na_values=["-99"]).v) == expected


def test_several_lists_need_a_choice(read):
    content = {"train": RECORDS[:1], "test": RECORDS}
    with pytest.raises(PPIError, match="'train', 'test'.*sheet="):
        read(content)
    pd.testing.assert_frame_equal(read(content, sheet="test"), TABLE)


def test_one_line_with_a_list_is_one_row(read):
    assert read({"y": 1, "turns": [{"a": 1}, {"a": 2}]}, "rows.jsonl").y.tolist() == [1]


def test_names_are_not_ignored(read):
    with pytest.raises(PPIError, match="Leave out names="):
        read(RECORDS, names=["f", "y", "g"])
