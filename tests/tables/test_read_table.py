import gzip
import re

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ppistat import PPIError, PPIWarning, ppi_ols, read_table
from ppistat.tables.files.locate import write_whole
from tests.helpers import same_fit

CLEAN = """\
id,town,ok,y,f
1,Zürich,yes,1.5,1250.25
2,Basel,no,-0.25,0.5
3,None,yes,,2
4,Basel,no,,3.125
"""
TABLE = pd.DataFrame(
    {
        "id": [1, 2, 3, 4],
        "town": ["Zürich", "Basel", "None", "Basel"],
        "ok": ["yes", "no", "yes", "no"],
        "y": [1.5, -0.25, np.nan, np.nan],
        "f": [1250.25, 0.5, 2, 3.125],
    }
)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
R_STYLE = re.sub(r"([^\W\d]+)", r'"\1"', CLEAN).replace(",,", ",NA,")
VARIANTS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "tabs": CLEAN.replace(",", "\t"),
    "decimal commas": EUROPEAN,
    "thousands": EUROPEAN.replace("1250", "1.250"),
    "quoted thousands": CLEAN.replace("1250.25", '"1,250.25"'),
    "currency": CLEAN.replace(",1.5", ",$1.5").replace(",-0.25", ",$-0.25"),
    "declared separator": "sep=;\n" + EUROPEAN,
    "old mac": CLEAN.replace("\n", "\r"),
    "doubled returns": CLEAN.replace("\n", "\r\r\n"),
    "no last newline": CLEAN.rstrip(),
    "title": "Survey, wave 2\nExported,2026\n\n" + CLEAN,
    "padded title": "Survey;;;;\n;;;;\n" + EUROPEAN,
    "empty rows": CLEAN.replace("\n3", "\n\n,,,,\n3") + ",,,,\n" * 30,
    "empty columns": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "spaces": CLEAN.replace(",", " ,\xa0"),
    "R": R_STYLE,
    "R with spaces": R_STYLE.replace(",", " "),
    "mixed case": CLEAN.replace("yes", "YES", 1).replace("no", "No", 1),
    "missing spelled out": CLEAN.replace(",,", ",#N/A,", 1).replace(",,", ",null,"),
    "joined files": CLEAN.replace("\n3", "\nid,town,ok,y,f\n3"),
}


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "rows.csv").write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        return read_table(tmp_path / "rows.csv", **options)

    return read


@pytest.mark.parametrize("name", VARIANTS)
def test_a_variant_gives_the_clean_table(read, name):
    pd.testing.assert_frame_equal(read(VARIANTS[name]), TABLE)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.encode("cp1252"), "Windows-1252: line 2 then has 'Zürich'"),
        (CLEAN.encode() + b"\xa0\n", "Windows-1252: line 6"),
        (f"```csv\n{CLEAN}```\n", "Line 7 .*left out"),
        (CLEAN.replace("\n", "\n,,,kg,m\n", 1), "Line 2 .*'kg', 'm'.*left out"),
        (CLEAN + "Total,,,1.25,1255.875\n", "Line 6 .*'Total'"),
        (CLEAN + "\nSource: our survey\n", "Line 7 .*left out"),
    ],
)
def test_a_guess_is_announced(read, content, message):
    with pytest.warns(PPIWarning, match=message):
        pd.testing.assert_frame_equal(read(content), TABLE)


def test_a_level_called_na_is_not_lost_in_silence(read):
    content = CLEAN.replace("None", "NA")
    with pytest.warns(PPIWarning, match=r"'town'.*na_values=\[\]"):
        assert read(content).town.isna().sum() == 1
    assert (
        read(content, na_values=[]).town[2] == read(R_STYLE.replace("None", "NA")).town[2] == "NA"
    )
    assert read(R_STYLE.replace('"None"', "NA")).town.isna().sum() == 1


def test_booleans_ids_and_row_names(read):
    table = read(
        "flag,id,long\nTRUE,007,12345678901234567890\nfalse,7,12345678901234567891\nNA,8,1\n"
    )
    assert (
        table.flag.tolist() == [True, False, pd.NA]
        and table.id.nunique() == table.long.nunique() == 3
    )
    assert read('"y" "f"\n"1" 0.5 2\n"2" 1.5 3\n')[["y", "f"]].to_numpy().tolist() == [
        [0.5, 2],
        [1.5, 3],
    ]


@pytest.mark.parametrize(
    ("content", "message", "option", "first"),
    [
        ("1.5,2\n3,4\n", "no header.*names=", {"names": ["y", "f"]}, 1.5),
        ("yes,no\nno,no\nyes,yes\n", "no header", {"names": ["y", "f"]}, "yes"),
        (
            'y,f\n"1,234",2\n5,6\n',
            "'1,234' in line 2, which is ambiguous.*decimal=",
            {"decimal": "."},
            1234,
        ),
        ("y;f\n1,234;2\n5;6\n", "ambiguous", {"decimal": ","}, 1.234),
        (
            "y,f,y\n1,2,3\n",
            "duplicate column names: 'y'.*names= with header=0",
            {"header": 0, "names": [*"yfz"]},
            1,
        ),
        ("y\n1,5\n2,25\n", "Line 2 .*sep=", {"sep": ";"}, 1.5),
    ],
)
def test_what_is_ambiguous_names_the_option_that_settles_it(read, content, message, option, first):
    with pytest.raises(PPIError, match=message):
        read(content)
    assert read(content, **option).y[0] == first


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (CLEAN.replace("0.5", "0,5"), "Line 3 .*more fields"),
        (CLEAN + "5,Bern", "cut off"),
        (CLEAN.replace("Basel", '"Basel', 1), "quotes"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:40], "cut short"),
        (b"\x89PNG\0\0" + bytes(range(1, 256)), "neither text"),
        ('{"y": 1}\n{"y": \n', "Line 2"),
    ],
)
def test_a_broken_file_is_refused(read, content, message):
    with pytest.raises(PPIError, match=message):
        read(content)


def titled_workbook(table, path):
    with pd.ExcelWriter(path) as book:
        pd.DataFrame([["Survey results"]]).to_excel(book, index=False, header=False)
        table.to_excel(book, startrow=2, startcol=1, index=False)


WRITERS = {
    "xlsx": titled_workbook,
    "parquet": lambda table, path: table.to_parquet(path),
    "jsonl": lambda table, path: table.to_json(
        path, orient="records", lines=True, double_precision=15
    ),
    "tsv.gz": lambda table, path: table.to_csv(path, sep="\t", index=False),
    "csv.zip": lambda table, path: table.to_csv(path, index=False),
    "dta": lambda table, path: table.to_stata(path, write_index=False, version=118),
    "sav": lambda table, path: pyreadstat.write_sav(table, str(path)),
}


@pytest.mark.parametrize("suffix", WRITERS)
def test_a_path_in_any_format_works_as_a_frame(rows, tmp_path, suffix):
    rows, path = rows[:400].assign(y=rows.y[:100]), tmp_path / f"rows.{suffix}"
    WRITERS[suffix](rows, path)
    fits = [
        ppi_ols("y ~ x + g", data=data, predictor="y_hat").fit()
        for data in (path, read_table(path), rows)
    ]
    same_fit(fits[0], fits[2])
    same_fit(fits[1], fits[2])


def test_rds(r, tmp_path):
    r(f"""saveRDS(tibble::tibble(i = c(1L, NA, 3L), d = c(0.5, 1, NA), l = c(NA, TRUE, FALSE),
        s = c("NA", NA, "é"), f = factor(c("lo", NA, "hi"), c("lo", "hi"))),
        "{tmp_path}/rows.rds")""")
    table = read_table(tmp_path / "rows.rds")
    assert [table[c].dropna().tolist() for c in table] == [
        [1, 3],
        [0.5, 1],
        [True, False],
        ["NA", "é"],
        ["lo", "hi"],
    ]
    assert table.f.cat.categories.tolist() == ["lo", "hi"]


def test_several_sheets_need_a_choice(tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        TABLE[:1].to_excel(book, sheet_name="notes", index=False)
        TABLE.to_excel(book, sheet_name="rows", index=False)
    with pytest.raises(PPIError, match="'notes', 'rows'.*sheet="):
        read_table(tmp_path / "book.xlsx")
    pd.testing.assert_frame_equal(read_table(tmp_path / "book.xlsx", sheet="rows"), TABLE)


TEXT = st.text('ab ,;\t"\n', min_size=1).map(lambda text: f"x{text}x")


@given(
    st.lists(
        st.tuples(st.floats(-1e12, 1e12), TEXT),
        min_size=1,
        max_size=12,
        unique_by=lambda row: tuple(row[1].split()),
    ),
    st.sampled_from(",;\t"),
    st.sampled_from(".,"),
)
@pytest.mark.filterwarnings("ignore:A quoted cell")
def test_what_pandas_writes_comes_back_exactly(tmp_path_factory, records, sep, decimal):
    table, path = (
        pd.DataFrame([(0.5, "x"), *records], columns=["y", "text"]),
        tmp_path_factory.mktemp("t") / "t.csv",
    )
    table.to_csv(path, sep=sep, decimal=decimal, index=False)
    pd.testing.assert_frame_equal(read_table(path), table, check_exact=True)


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    (tmp_path / "fit.json").write_text("old")
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(PPIError, match="No space"):
        write_whole(tmp_path / "fit.json", b"new")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("fit.json", "old")]


def test_a_title_as_wide_as_the_table(read):
    assert read("Scores, wave 2\ny,p\n1,2\n3,4\n").to_dict("list") == {"y": [1, 3], "p": [2, 4]}


def test_rows_swallowed_by_a_stray_quote_get_a_warning(read):
    with pytest.warns(PPIWarning, match="look like rows"):
        read('text\ty\n"Great\t1\nfine\t0\nit is 5"\t1\nok\t0\n')
