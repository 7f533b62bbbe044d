"""The quick road through a text file gives the careful road's frame, warnings and errors."""

import gzip
import json
import random
import re
import sys
import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest

from ppistat import PPIError, read_table
from ppistat.tables.files import (
    blocks,
    grid,
    json_text,
    pieces,
    roads,
    rows,
    spelling,
    stand_ins,
    text,
)
from ppistat.tables.files.conventions import Conventions, as_texts
from ppistat.tables.files.encoding import decode

CELLS = {
    "float": lambda r: repr(r.gauss(0, 1) * 10 ** r.randint(-7, 20)),
    "comma": lambda r: f"{r.gauss(0, 9):.2f}".replace(".", ","),
    "ambiguous": lambda r: f"{r.randint(1, 99)}.{r.randint(100, 999)}",
    "thousands": lambda r: f"{r.randint(1, 99)},{r.randint(100, 999)}",
    "int": lambda r: str(r.randint(-5, 120)),
    "whole float": lambda r: f"{r.randint(0, 3)}.0",
    "padded": lambda r: f"{r.randint(0, 999):03}",
    "huge": lambda r: str(r.getrandbits(62)),
    "label": lambda r: r.choice(["0", "1", *[""] * 20]),
    "empty": lambda r: "",
    "percent": lambda r: f"{r.random():.1%}",
    "bool": lambda r: r.choice(["True", "False", "TRUE"]),
    "level": lambda r: r.choice(["Polite", "Polite", "polite.", "Rude", "Né", "Ne\u0301 "]),
    "id": lambda r: f"{r.getrandbits(40):x}",
    "prose": lambda r: f'Say "{r.random()}",\n\nthen; stop\t— {r.randint(0, 9)}',
}
ODD_CELLS = [
    *("", " ", "\xa0", "NA", '"NA"', "n/a", "nan", "-nan", "nan(1)", "inf", "-Infinity", "None"),
    *("#DIV/0!", ".", "-99", "-99.0", "-099", "007", "7", "+7", "-0", "1e3", "1E-400", "1e999"),
    *("1.", ".5", " 2 ", "\t3", "0x10", "1_0", "1 234", "１２", "77.6%", "4/5", "(2.50)", "2-"),
    *("9007199254740992", "9007199254740993", "0" * 120, "1.234", '"1,5"', '"1.234,5"', "$3"),
    *("yes", "Total", "a note", '5" pipe', '"open', '"a"b"', ' "a,b"', '" ""a"', '"\r\n"', '""'),
    *("\ufeff1", "\udce9", "1\0", "\u200b", "c0", "\x1f4"),
]
OPTIONS = [
    *({"decimal": ","}, {"decimal": "."}, {"na_values": []}, {"na_values": [-99, "Rude", "7"]}),
    *({"header": 0}, {"header": 2}, {"encoding": "utf-8"}, {"encoding": "cp1252"}),
]


def random_file(seed, first=()):
    """A regular table with a few oddities anywhere in it, and options to read it with."""
    r = random.Random(seed)
    sep, kinds = r.choice(",,,,;;\t| "), [*first[:1], *r.choices(list(CELLS), k=r.randint(1, 5))]
    always = r.random() < 0.1

    def quoted(cell):
        needed = always or any(sign in cell for sign in (sep, '"', "\n"))
        return '"' + cell.replace('"', '""') + '"' if needed else cell

    names = [r.choice([f"c{at}"] * 12 + ["", "e\u0301"]) for at in range(len(kinds))]
    table = [[quoted(CELLS[kind](r)) for kind in kinds] for _ in range(r.choice([3, 70, 120]))]
    for _ in range(r.choice([0, 1, 2, 4])):
        r.choice(table)[r.randrange(len(kinds))] = r.choice(ODD_CELLS)
    ends = [["Total", *table[0][1:]], ["a note"], ["", "a note"], ["Source: a survey"]]
    odd_rows = [[], [" "] * len(kinds), ["NA"] * len(kinds), names, ["(kg)"] * len(kinds), *ends]
    odd_rows += [table[0][:-1], [*table[0], ""], [*table[0], "1"], [*table[0], "", "", ""]]
    for _ in range(r.choice([0, 0, 1, 3])):
        table.insert(r.choice([0, r.randrange(len(table)), len(table)]), r.choice(odd_rows))
    table += r.choices(ends, k=r.choice([0, 0, 0, 1, 2]))
    top = r.choice([[names]] * 6 + [[["A title"], [], names], [[f"sep={sep}"], names], []])
    gap = sep + " " * (r.random() < 0.1)
    end = r.choice(["\n"] * 5 + ["\r\n", "\r\n", "\r", "\r\r\n"])
    content = r.choice(["", "", "\ufeff"]) + "".join(gap.join(row) + end for row in top + table)
    content = content[: r.choice([None, None, None, -len(end), -r.randint(1, 20)])]
    options = dict(r.choice([{}] * 12 + OPTIONS))
    if not top:
        options["names"] = [f"n{at}" for at in range(len(kinds))]
    return content.encode(errors="surrogateescape"), options


def outcome(read):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = read()
        except PPIError as error:
            result = str(error)
    return result, [str(warning.message) for warning in caught]


def carefully(content, na_values=None, **options):
    conventions = Conventions("rows.csv", na_values=as_texts(na_values), **options)
    return text.read_carefully(decode(content, conventions), conventions)


def assert_same(found, expected):
    assert found[1] == expected[1]
    if isinstance(found[0], str) or isinstance(expected[0], str):
        assert str(found[0]) == str(expected[0])
    else:
        pd.testing.assert_frame_equal(found[0], expected[0], check_exact=True)


@pytest.fixture
def in_miniature(monkeypatch):
    """Makes 100 rows a large file, most of which lies beyond every sample."""
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 400)
    for module in (text, rows):
        monkeypatch.setattr(module, "SAMPLE", 600)
    for module in (grid, rows):
        monkeypatch.setattr(module, "LOOKED_AT", 10)
    for module in (rows, stand_ins):
        monkeypatch.setattr(module, "HEAD", 30)
    monkeypatch.setattr(rows, "_TAIL", 5)
    monkeypatch.setattr(pieces, "_PROBED", 5)
    monkeypatch.setattr(pieces, "_MERGED_PIECES", 2)
    monkeypatch.setattr(spelling, "_MANY", 8)


@pytest.fixture
def careful_reads(monkeypatch):
    calls = []

    def counted(*arguments):
        calls.append(1)
        return text.read_carefully(*arguments)

    monkeypatch.setattr(roads, "read_carefully", counted)
    return calls


def test_the_roads_agree_without_arrow(tmp_path, in_miniature, careful_reads, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow.csv", None)
    for seed in range(20):
        content, options = random_file(seed, ["float", "comma"][seed % 2 :])
        (tmp_path / "rows.csv").write_bytes(content)
        assert_same(
            outcome(partial(read_table, tmp_path / "rows.csv", **options)),
            outcome(partial(carefully, content, **options)),
        )
    assert len(careful_reads) < 15


def test_the_two_roads_agree(tmp_path, in_miniature, careful_reads):
    path, seeds = tmp_path / "rows.csv", range(45)
    for seed in seeds:
        content, options = random_file(seed)
        path.write_bytes(content)
        print(seed)
        assert_same(
            outcome(partial(read_table, path, **options)),
            outcome(partial(carefully, content, **options)),
        )
    assert len(careful_reads) < len(seeds) / 2


VALUES = np.random.default_rng(0).normal(size=100).tolist()
CLEAN = "id,x,t\n" + "".join(f"{at},{x!r},r{at}\n" for at, x in enumerate(VALUES))
ORDINARY = {
    "clean": CLEAN.encode(),
    "title": b"Wave 2\n\n" + CLEAN.encode(),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ",").encode(),
    "Windows": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "answers": re.sub(r"r\d+", r'"Well,\n""\g<0>"""', CLEAN).encode(),
    "joined": CLEAN.replace("\n90,", "\n\nid,x,t\n90,").encode(),
    "gzip": gzip.compress(CLEAN.encode()),
}


@pytest.mark.parametrize("kind", ORDINARY)
def test_ordinary_files_stay_on_the_quick_road(tmp_path, in_miniature, careful_reads, kind):
    (tmp_path / "rows.csv").write_bytes(ORDINARY[kind])
    assert read_table(tmp_path / "rows.csv").x.tolist() == VALUES
    assert not careful_reads


JSON_VALUES = [
    lambda r: r.gauss(0, 1),
    lambda r: r.randint(-100, 5),
    lambda r: r.choice([0, 1, 1.0]),
    lambda r: r.choice([None] * 20 + [1]),
    lambda r: r.random() < 0.5,
    lambda r: {"a": r.random(), "b": {"c": r.choice(["x", "X", None])}},
    *CELLS.values(),
]
ODD_VALUES = [None, True, 1, 0.5, -99, 2**53 + 1, 2**70, float("nan"), [1], {}, {"z": 1}]
ODD_VALUES += ["n/a", " NA", "7", "007", "word", "\ud83d", "a\nb"]


def random_json_lines(seed):
    r = random.Random(seed)
    makers = r.choices(JSON_VALUES, k=r.randint(1, 4))
    records = [{f"c{at}": make(r) for at, make in enumerate(makers)} for _ in range(60)]
    for _ in range(r.choice([0, 1, 2, 4])):
        r.choice(records)[r.choice(["c0", "c0", "c1", "new", " c0", "c0.a"])] = r.choice(ODD_VALUES)
    lines = [json.dumps(record) for record in records]
    for _ in range(r.choice([0, 0, 1])):
        odd = ["", "{}", "// note", "[1]", '{"c0":\n1}', '{"c0": 1', '{"c0": 1} {"c0": 2},']
        lines.insert(r.randrange(61), r.choice(odd))
    options = r.choice([{}] * 6 + OPTIONS[:4])
    return r.choice(["\n", "\r\n"]).join(lines).encode(), options


def json_carefully(content, na_values=None, **options):
    conventions = Conventions("rows.jsonl", na_values=as_texts(na_values), **options)
    return json_text.read_documents(decode(content, conventions), conventions)


def test_the_two_roads_agree_on_json_lines(tmp_path, in_miniature):
    for seed in range(30):
        content, options = random_json_lines(seed)
        (tmp_path / "rows.jsonl").write_bytes(content)
        print(seed)
        assert_same(
            outcome(partial(read_table, tmp_path / "rows.jsonl", **options)),
            outcome(partial(json_carefully, content, **options)),
        )


def test_text_needs_no_arrow(tmp_path, in_miniature, careful_reads, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow.csv", None)
    (tmp_path / "rows.csv").write_text(CLEAN)
    assert read_table(tmp_path / "rows.csv").x.tolist() == VALUES
    assert not careful_reads
