"""Several fits in one table."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..errors import PPIError, known_keywords
from .results import PPIResults

if TYPE_CHECKING:
    from .summary import Tables

_STARS = (0.1, 0.05, 0.01)


@known_keywords
def side_by_side(
    fits: Sequence[PPIResults] | Mapping[str, PPIResults], *, digits: int = 3, stars: bool = False
) -> Tables:
    """A table with a column for each fit: estimates, standard errors, n, N and the method.

    Print it, or call its `as_latex`, `as_html`, `as_markdown` or `as_csv`.

    Args:
        fits: A list of results, or a dict that gives each a heading.
        digits: The decimals to show.
        stars: Mark p-values under 0.1, 0.05 and 0.01.
    """
    from .summary import Tables

    listed = (
        list(fits.values() if isinstance(fits, Mapping) else fits)
        if isinstance(fits, Mapping | Sequence)
        else []
    )
    if not listed or not all(isinstance(each, PPIResults) for each in listed):
        raise PPIError(
            "side_by_side takes a list or a dict of ppistat's results. Call .fit() first."
        )
    headings = (
        list(map(str, fits))
        if isinstance(fits, Mapping)
        else [f"({at + 1})" for at in range(len(listed))]
    )
    cells = [_cells(each, digits, stars) for each in listed]
    rows = [["", *headings]]
    for name in dict.fromkeys(name for own in cells for name in own):
        estimates, errors = zip(*(own.get(name, ("", "")) for own in cells), strict=True)
        rows += [[name, *estimates], ["", *errors]]
    rows += [
        [name, *(fact(each) for each in listed)]
        for name, fact in PPIResults.default_model_infos.items()
    ]
    notes = ["Standard errors are in brackets." + " * p < 0.1, ** p < 0.05, *** p < 0.01." * stars]
    notes += [
        f"{heading}: {note}"
        for heading, each in zip(headings, listed, strict=True)
        for note in each._record.notes
        if note.startswith("Warning:")
    ]
    return Tables("", [], rows, notes)


def _cells(results: PPIResults, digits: int, stars: bool) -> dict[str, tuple[str, str]]:
    def cell(value: float, error: float, p_value: float) -> tuple[str, str]:
        marks = "*" * sum(p_value < level for level in _STARS) * stars
        shown = "" if np.isnan(error) else f"({error:.{digits}f})"
        return "" if np.isnan(value) else f"{value:.{digits}f}{marks}", shown

    parts = map(cell, results.params, results.bse, results.pvalues)
    return dict(zip(results._record.names, parts, strict=True))
