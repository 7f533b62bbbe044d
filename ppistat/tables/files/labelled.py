"""Codes with value labels and missing codes, as SPSS, Stata, SAS and R's haven keep them."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ...errors import listing, show, warn
from .conventions import Conventions
from .spelling import folded
from .typed import is_declared

#: A number, or the text of a string variable.
Code = Any

_NO_ANSWER = re.compile(
    r"refus|missing|unknown|(n't|not|dont) know|no (answer|response)"
    r"|(not |in)applicable|^(n/?a|dk)$"
)


@dataclass
class Coding:
    """What a file declares about one column's codes."""

    labels: Mapping[Code, str] = field(default_factory=dict)
    #: The lowest and highest code of each range that means missing. A single code is both.
    missing: Sequence[tuple[Code, Code]] = ()


def decoded(
    frame: pd.DataFrame, codings: Mapping[str, Coding], conventions: Conventions
) -> pd.DataFrame:
    """Missing codes become missing, and labels become categories in the order of their codes."""
    columns, suspects = dict(frame.items()), {}
    for name, coding in codings.items():
        column = _without_missing(frame[name], coding, conventions)
        codes = sorted(column.dropna().unique().tolist()) if coding.labels else []
        labels = {code: coding.labels[code] for code in codes if coding.labels.get(code)}
        if labels and (isinstance(codes[0], str) or _are_classes(codes, labels)):
            classes = pd.Categorical(column, codes, ordered=True)
            columns[name] = pd.Series(classes.rename_categories(_names(codes, labels)), frame.index)
            continue
        columns[name] = column
        if found := [pair for pair in labels.items() if _NO_ANSWER.search(folded(pair[1]))]:
            suspects[name] = found[0]
    if suspects:
        _announce(suspects, conventions.name)
    return pd.DataFrame(columns)


def _without_missing(column: pd.Series, coding: Coding, conventions: Conventions) -> pd.Series:
    by_label = [code for code, label in coding.labels.items() if conventions.is_declared(label)]
    gone = is_declared(column, conventions) | column.isin(by_label)
    if column.dtype.kind == "O":
        gone |= column.isin([""])
    for low, high in coding.missing:
        gone |= column.isin([low]) if low == high else column.between(low, high).fillna(False)
    return column.mask(gone) if gone.any() else column


def _are_classes(codes: Sequence[float], labels: Mapping[float, str]) -> bool:
    """False of a quantity with a few labels, such as a scale with only its ends named."""
    bare = [code for code in codes if code not in labels]
    between = any(min(labels) < code < max(labels) for code in bare)
    # Zero and one with a labelled "refused" are still a number.
    answers = [label for label in labels.values() if not _NO_ANSWER.search(folded(label))]
    return not between and 2 * len(bare) <= len(answers)


def _names(codes: Sequence[Code], labels: Mapping[Code, str]) -> list[str]:
    """Two codes with one label stay two classes, as two counties with one name must."""
    names = [labels.get(code, _written(code)) for code in codes]
    uses = Counter(map(folded, names))
    return [
        name if uses[folded(name)] == 1 else f"{name} ({_written(code)})"
        for code, name in zip(codes, names, strict=True)
    ]


def _written(code: Code) -> str:
    return code if isinstance(code, str) else str(code).removesuffix(".0")


def _announce(suspects: Mapping[str, tuple[Code, str]], file: str) -> None:
    name, *others = suspects
    code, label = suspects[name]
    warn(
        f"Column {show(name)} of {file} has {_written(code)}, labelled {show(label)}, which the "
        "file does not declare missing, so it counts as a number. "
        + (f"There are such codes in {listing(others)} too. " if others else "")
        + f"If it is missing, give na_values=[{show(label)}]."
    )
