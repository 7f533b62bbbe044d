import datetime
import zipfile

import openpyxl
import pandas as pd
import pytest
from openpyxl.chart import BarChart

from ppistat import PPIError, read_table


def workbook(*rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return book


@pytest.fixture
def read(tmp_path):
    def read(book, edits=(), **options):
        """`edits` change the XML into what other programs write."""
        book.save(tmp_path / "saved.xlsx")
        with (
            zipfile.ZipFile(tmp_path / "saved.xlsx") as saved,
            zipfile.ZipFile(tmp_path / "book.xlsx", "w") as edited,
        ):
            for name in saved.namelist():
                part = saved.read(name).replace(b"<v />", b"<v></v>").replace(b"<v/>", b"<v></v>")
                for old, new in edits:
                    part = part.replace(old.encode(), new.encode())
                edited.writestr(name, part)
        table = read_table(tmp_path / "book.xlsx", **options)
        return {name: [None if pd.isna(v) else v for v in table[name]] for name in table}

    return read


@pytest.mark.parametrize("decimal", [None, ","])
def test_cells_keep_their_values(read, decimal):
    day = datetime.datetime(2024, 3, 1)
    book = workbook(
        ["y", "text", "mixed", "share", "ok", "day", "id", "class"],
        [1.234, "1,5", 1.234, 0.776, True, day, "007", "pos"],
        [2.125, "2,25", "2,5", "50%", False, None, "012", "#DIV/0!"],
        [-99, "3", "#N/A", None, None, day, "100", "neg"],
    )
    book.active["D2"].number_format = "0.0%"
    assert read(book, decimal=decimal, na_values=["-99"]) == {
        "y": [1.234, 2.125, None],
        "text": [1.5, 2.25, 3],
        "mixed": [1.234, 2.5, None],
        "share": [0.776, 0.5, None],
        "ok": [True, False, None],
        "day": [day, None, day],
        "id": ["007", "012", "100"],
        "class": ["pos", None, "neg"],
    }


def test_a_merged_cell_holds_for_its_rows(read):
    book = workbook(["Results"], ["g", "y"], ["a", 1], [None, 2], ["b", 3], [None, 4])
    book.active.merge_cells("A1:B1")
    book.active.merge_cells("A3:A4")
    assert read(book) == {"g": ["a", "a", "b", None], "y": [1, 2, 3, 4]}


def test_a_formula_needs_its_value(read):
    book = workbook(["x", "y"], [1, 5], [2, "=A3*2"])
    for edits in ([], [("<v></v>", "<v>0</v>")]):
        with pytest.raises(PPIError, match="'y' .* formula in row 3 .*save it"):
            read(book, edits)
    assert read(book, [("<v></v>", "<v>4</v>")])["y"] == [5, 4]
    assert read(book, [("<v></v>", "<v>0</v>"), (' fullCalcOnLoad="1"', "")])["y"] == [5, 0]
    assert read(book, [('r="B3"', 'r="B3" t="str"')])["y"] == [5, None]


def test_only_sheets_that_show_a_table_compete(read):
    book = workbook(["y", "f"], [1, 2])
    hidden = book.create_sheet("lookup", 0)
    hidden.append(["k"])
    hidden.append([7])
    hidden.sheet_state = "hidden"
    book.create_sheet("about").append(["Labels of the second wave"])
    book.create_chartsheet("chart").add_chart(BarChart())
    book.active = 1
    assert read(book) == {"y": [1], "f": [2]}
    assert read(book, sheet="lookup") == read(book, sheet=0) == {"k": [7]}
