"""What the start of a delimited file shows of its fields."""

from __future__ import annotations

import re
from collections import Counter
from pathlib import PurePath

_SEPARATORS = "\t;|,"  # a comma comes last, since it also occurs in numbers and sentences
_LINES = 2000


def outline(sample: str, separators: str, whole: bool) -> list[str]:
    """The rows that have content, with each quoted cell emptied so that it cannot mislead.

    Unless the sample is the `whole` file, it may stop inside a row, and that row is left out.
    """
    edge = re.escape(separators)
    end = '"' if whole else r'(?:"|\Z)'
    rows = re.sub(rf'(?<![^{edge}\n]) *+"(?:[^"]++|"")*+{end}', '""', sample).split("\n")
    return [row for row in (rows if whole else rows[:-1] or rows) if row]


def widths(rows: list[str], sep: str) -> list[int]:
    """The number of fields in each row of an outline."""
    return [
        len(re.split(" +", row.lstrip(" "))) if sep == " " else row.count(sep) + 1 for row in rows
    ]


def find_separator(sample: str, whole: bool, name: str) -> str:
    """The separator that gives the most rows the same number of fields."""
    rows = outline(sample, _SEPARATORS, whole)[:_LINES]
    # Cells that spaces set apart, as in R's write.table, are quoted too.
    rows = [re.sub(r'(?<= )"[^"]*"(?= |$)', '""', row) for row in rows]
    counts = {sep: widths(rows, sep) for sep in _SEPARATORS}
    scores = {sep: _regularity(each) for sep, each in counts.items()}
    if scores["\t"] > 0.4 and {".tsv", ".tab"} & set(PurePath(name.lower()).suffixes):
        return "\t"
    best = max(scores.values())
    if best <= 0.4:
        # Spaces separate only where every line has them.
        spaced = min(widths(rows, " ")) > 1 and re.search(r'[\d"] +[-\d"]', "\n".join(rows))
        return " " if spaced else ","
    # A title or a note may hold commas, so another separator need only come close.
    close = [sep for sep, score in scores.items() if score >= best * 0.9]
    headed = [s for s in close if not any(_starts_below(counts[s], counts[o]) for o in close)]
    if ".csv" in name.lower() and "," in headed and scores[","] == best:
        headed = [sep for sep in headed if sep != "|"]
    return (headed or close)[0]


def _usual(counts: list[int]) -> int:
    return Counter(count for count in counts if count > 1).most_common(1)[0][0]


def _regularity(counts: list[int]) -> float:
    rows = [at for at, count in enumerate(counts) if count > 1]
    # Titles and notes are at the ends. A mark that comes and goes in between is punctuation.
    if not rows or len(rows) < 0.7 * (rows[-1] - rows[0] + 1):
        return 0.0
    return (counts.count(_usual(counts)) + len(rows)) / (2 * len(counts))


def _starts_below(counts: list[int], others: list[int]) -> bool:
    """Whether a separator first occurs below another one's header, and so only inside cells."""
    first = next(at for at, count in enumerate(counts) if count > 1)
    usual = _usual(others)
    return first > 0 and others[first - 1] == others[first] == usual
