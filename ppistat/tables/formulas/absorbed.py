"""The part of a formula after `|`: the factors whose effects are absorbed."""

from __future__ import annotations

import re
from collections.abc import Sequence

from ...errors import PPIError, show
from ..columns import Column, require, unique

#: The columns whose combinations are the levels of one factor.
Key = tuple[Column, ...]

_QUOTED = re.compile(r""""[^"]*"|'[^']*'""")
_NAME = re.compile(r"""(?:C\()?(?:Q\((["'])(?P<quoted>.*)\1\)|(?P<plain>[\w.]+))\)?""")


def split_absorbed(formula: str, columns: Sequence[Column], role: str) -> tuple[str, list[Key]]:
    """The formula without its fixed effects, and those."""
    if not isinstance(formula, str) or "|" not in formula.partition("~")[2]:
        return formula, []
    left, _, right = formula.partition("~")
    slopes, *after = _split(right, "|")
    if len(after) > 1:
        raise PPIError(
            "The formula has more than one '|'. List fixed effects as 'y ~ x | firm + year'. For a "
            "bitwise or, write I(a | b). Instruments are not offered."
        )
    terms = [term for term in _split(after[0], "+") if term.strip() != "0"] if after else []
    keys: list[Key] = unique(tuple(map(_column, _split(term, "^:"))) for term in terms)
    require(unique(*keys), columns, role)
    return f"{left}~{slopes}", keys


def _split(text: str, marks: str) -> list[str]:
    """At those marks that stand outside brackets and quotes."""
    depth, cuts = 0, [-1]
    for at, character in enumerate(_QUOTED.sub(lambda found: "_" * len(found[0]), text)):
        depth += (character in "([{") - (character in ")]}")
        if character in marks and not depth:
            cuts.append(at)
    return [text[start + 1 : end] for start, end in zip(cuts, [*cuts[1:], None], strict=True)]


def _column(text: str) -> str:
    found = _NAME.fullmatch(text.strip())
    if found is None:
        raise PPIError(
            f"After '|' come the columns to absorb, as in '| firm + year' or '| firm^year', but "
            f"there is {show(text.strip())}. Compute it as a column. For a bitwise or, write I(a | "
            "b)."
        )
    return found["plain"] or found["quoted"]
