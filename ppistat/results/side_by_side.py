"""Several fits in one table."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..errors import PPIError, known_keywords
from .results import PPIResults
from .terms import Terms, asked_for

if TYPE_CHECKING:
    from .summary import Tables

_STARS = (0.1, 0.05, 0.01)


@known_keywords
def side_by_side(
    fits: Sequence[PPIResults] | Mapping[str, PPIResults],
    *,
    terms: Terms | None = None,
    digits: int = 3,
    stars: bool = False,
) -> Tables:
    r"""Put several fits in one table, with a column for each.

    Each column has the estimates with their standard errors in brackets, and then the outcome, the
    model, the method and the numbers of labels and rows.

    Args:
        fits: A list of results, or a dict whose keys are the headings of the columns.
        terms: The parameters or terms of the formulas to show, in this order. A dict gives each a
            new name. By default, all parameters are shown under their own names.
        digits: The number of decimals to show.
        stars: Whether to mark p-values below 0.1, 0.05 and 0.01 with one, two and three stars.

    Returns:
        The table. Print it, or call its `as_latex`, `as_html`, `as_markdown` or `as_csv` method.

    Examples:
        >>> import numpy as np
        >>> import pandas as pd
        >>> from ppistat import ppi_ols, side_by_side
        >>> x, noise, error = np.random.default_rng(0).normal(size=(3, 1000))
        >>> rows = pd.DataFrame({"x": x, "y": 1 + 2 * x + noise})
        >>> rows["yhat"] = rows["y"] + 0.5 * error
        >>> rows.loc[100:, "y"] = np.nan  # only the first 100 rows have a label
        >>> model = ppi_ols("y ~ x", data=rows, predictor="yhat")
        >>> fits = {"Labels": model.fit("classical"), "PPI": model.fit("auto")}
        >>> print(*side_by_side(fits, digits=2).as_markdown().splitlines()[:6], sep="\n")
        |  | Labels | PPI |
        | --- | ---: | ---: |
        | Intercept | 1.00 | 0.99 |
        |  | (0.11) | (0.06) |
        | x | 2.06 | 2.02 |
        |  | (0.11) | (0.05) |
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
    names = {name: name for own in cells for name in own}
    if terms is not None:
        names = asked_for([each._record for each in listed], terms)
    for name, shown in names.items():
        estimates, errors = zip(*(own.get(name, ("", "")) for own in cells), strict=True)
        rows += [[shown, *estimates], ["", *errors]]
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
    return Tables("", [], rows, notes, footer=len(PPIResults.default_model_infos))


def _cells(results: PPIResults, digits: int, stars: bool) -> dict[str, tuple[str, str]]:
    def cell(value: float, error: float, p_value: float) -> tuple[str, str]:
        marks = "*" * sum(p_value < level for level in _STARS) * stars
        shown = "" if np.isnan(error) else f"({error:.{digits}f})"
        return "" if np.isnan(value) else f"{value:.{digits}f}{marks}", shown

    parts = map(cell, results.params, results.bse, results.pvalues)
    return dict(zip(results._record.names, parts, strict=True))
