"""From the bytes of a delimited file to a grid of text cells."""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections import Counter

import pandas as pd

from ...errors import PPIError, show, warn
from .cells import QUOTED_NA, Conventions

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SEPARATORS = "\t;|,"  # a comma comes last, since it also occurs in numbers and sentences
_SAMPLE = 100_000
_WINDOWS = {0xDC00 + b: bytes([b]).decode("cp1252", "ignore") or chr(b) for b in range(0x80, 0x100)}


def decode(content: bytes, encoding: str | None, name: str) -> str:
    """Text with plain line ends and no byte-order mark."""
    chosen = encoding or next((codec for mark, codec in _MARKS if content.startswith(mark)), None)
    head = content[:400]
    if chosen is None and head.count(0) > len(head) / 4:
        chosen = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(chosen or "utf-8")
    except LookupError:
        raise PPIError(f"Unknown encoding={show(encoding)}. Try 'utf-8' or 'cp1252'.") from None
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        if chosen:
            raise PPIError(
                f"Line {line} of {name} is not {chosen}. Give the right encoding=."
            ) from None
        # What is valid UTF-8 stays so, since one stray byte does not make a file Windows-1252.
        text = content.decode("utf-8", "surrogateescape").translate(_WINDOWS)
        if "\0" not in text[:_SAMPLE]:
            word = re.search(r"\w*[^\x00-\x7f]+\w*", text.split("\n", line)[line - 1])
            warn(
                f"{name} is not UTF-8, and was read as Windows-1252: line {line} then has "
                f"{show(word and word[0])}. If that is wrong, give encoding=."
            )
    text = text.rstrip("\0\x1a")
    if "\0" in text[:_SAMPLE]:
        raise PPIError(
            f"{name} has NUL bytes, so it is neither text nor a format that read_table knows. "
            "Save it as CSV."
        )
    return re.sub(r"\r+\n?", "\n", text.replace("\ufeff", ""))


def _rows(text: str, sep: str) -> list[list[str]]:
    reader = csv.reader(io.StringIO(text), delimiter=sep, skipinitialspace=True)
    return [row for row in reader if row]


def _separator(sample: str) -> str:
    """The separator that gives the most rows the same number of fields."""

    def regularity(sep: str) -> float:
        widths = Counter(len(row) for row in _rows(sample, sep))
        several = [count for width, count in widths.items() if width > 1]
        return (max(several) + sum(several)) / (2 * widths.total()) if several else 0.0

    scores = {sep: regularity(sep) for sep in _SEPARATORS}
    best = max(scores.values())
    if best > 0.4:
        # A title or a note may hold commas, so another separator need only come close.
        return next(
            sep for sep, score in scores.items() if score >= best * (1 if sep == "," else 0.9)
        )
    # Spaces separate only where every line has them, as in R's write.table.
    spaced = min(map(len, _rows(sample, " "))) > 1 and re.search(r'[\d"] +[-\d"]', sample)
    return " " if spaced else ","


def text_grid(text: str, sep: str | None, conventions: Conventions) -> pd.DataFrame:
    """Every line as a row of cells, in the file's own positions."""
    name = conventions.name
    if declared := re.match(r'"?sep=(.)"?\n', text):  # Excel's way to say it
        sep, text = sep or declared[1], text[declared.end() - 1 :]
    if not text.strip():
        raise PPIError(f"{name} is empty.")
    sample = text if len(text) <= _SAMPLE else text[:_SAMPLE].rpartition("\n")[0] or text[:_SAMPLE]
    sep = "\t" if sep == r"\t" else sep or _separator(sample)
    if not isinstance(sep, str) or len(sep) != 1:
        raise PPIError(f"sep must be one character, not {show(sep)}.")
    conventions.sep, conventions.sample = sep, sample

    widths = [len(row) for row in _rows(sample, sep)]
    last = text[-_SAMPLE:].rpartition("\n")[2]
    regular = len(set(widths[-6:-1])) == 1 and sep in last and last.count('"') % 2 == 0
    if regular and len(_rows(last, sep)[0]) < widths[-2]:
        raise PPIError(f"The last line of {name}, {show(last)}, stops short. Was the file cut off?")
    edge = re.escape(sep)
    text = re.sub(rf'"NA"(?<![^{edge}\n]"NA")(?![^{edge}\n])', QUOTED_NA, text)
    try:
        grid = pd.read_csv(
            io.StringIO(text),
            sep=sep,
            header=None,
            names=range(max(widths) + 1),
            index_col=False,
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        ).fillna("")
    except pd.errors.ParserError as error:
        reason = str(error).rpartition("C error: ")[2].strip()
        raise PPIError(
            f"{name} is not a table with {show(sep)} between fields: {reason}. "
            "Check its quotes, or give sep=."
        ) from None
    if sep != "," and len(grid) < text.count("\n"):
        _check_quotes(grid, sep, Counter(widths).most_common(1)[0][0], name)
    return grid


def _check_quotes(grid: pd.DataFrame, sep: str, width: int, name: str) -> None:
    """A stray quote swallows the rows up to the next one, which then sit inside one cell."""
    for row, cells in enumerate(grid.itertuples(index=False)):
        for cell in cells:
            if "\n" in cell and 0 < cell.count(sep) == (width - 1) * cell.count("\n"):
                warn(
                    f"A quoted cell in row {row + 1} of {name} spans lines that look like rows: "
                    f"{show(cell)}. If its quote is a stray one, rows were lost: remove it."
                )
                return
