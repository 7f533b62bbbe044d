"""`sample`: the rows to label next."""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Integral

import numpy as np
import pandas as pd

from ..core.blocks import Array
from ..errors import PPIError, known_keywords, show
from ..prepare.choosing import Strata, first_counts
from ..prepare.design import as_names
from ..prepare.drawn import CLUSTERS, DRAWN, ORDER, ROUND, ROW, SIZE, STRATUM
from ..prepare.rounds import Candidates, EarlierRounds
from ..tables.sources import Table
from .request import open_table
from .types import FixedPredictor, Several


@known_keywords
def sample(
    rows: Table,
    n: int,
    predictor: Several | None = None,
    *,
    by: str | Sequence[str] | None = None,
    clusters: str | None = None,
    uncertainty: FixedPredictor | None = None,
    labeled: Table | None = None,
    outcome: str | None = None,
    on: str | Sequence[str] | None = None,
    random_state: int | np.random.Generator | None = None,
) -> pd.DataFrame:
    """Draw the rows to label next, with more of them where the predictor is likely to be wrong.

    The rows are sorted into strata, which are groups with similar predictions, and each stratum is
    sampled at random. You can draw in several rounds, and each round learns from the labels of the
    earlier ones.

    Args:
        rows: A table of all rows, such as a DataFrame or a file's path.
        n: How many rows to draw in this round.
        predictor: Where each row's prediction comes from: a column's name, a function of a
            DataFrame, a fitted model or an array. If the prediction is a probability, the doubtful
            rows are drawn more often. With no `predictor`, `uncertainty` or `by`, the draw is a
            simple random sample.
        by: A column, or a list of columns, whose groups should each get the same number of rows,
            such as the systems that you want to compare.
        clusters: A column whose groups are drawn whole, such as the prompt that several answers
            share. As many groups are drawn as hold `n` rows on average.
        uncertainty: Your own measure of how wrong each prediction may be: the chance of an error,
            or the expected squared error. Give a column's name, an array or a function. The strata
            are then formed from it and not from the prediction.
        labeled: The filled-in sheets of the earlier rounds, or a simple random sample that has
            labels already. Its rows are not drawn again, and strata in which it shows larger errors
            get more rows. Keep the other arguments the same in every round.
        outcome: The name of the column for the label. By default it is `"label"`.
        on: The id column, or a list of them, by which the rows of `labeled` are found in `rows`.
            Without it, the rows of earlier sheets are found by their positions.
        random_state: A seed or a numpy Generator. The same seed draws the same rows.

    Returns:
        A sheet to fill in. It has the drawn rows in random order, an empty column for the label,
        and columns named `ppi_...` that record how the rows were drawn. Keep those columns. When
        you give the sheet to a model as `labeled`, the model reads its design from them.

    Examples:
        >>> import numpy as np
        >>> import pandas as pd
        >>> from ppistat import ppi_mean, sample
        >>> rows = pd.DataFrame({"judge": np.linspace(0, 1, 1000)})
        >>> sheet = sample(rows, 100, "judge", outcome="passed", random_state=0)
        >>> len(sheet), sheet.columns.tolist()[:4]
        (100, ['judge', 'passed', 'ppi_stratum', 'ppi_size'])
        >>> sheet["passed"] = 1 * (sheet["judge"] > 0.6)  # this stands for your labeling
        >>> results = ppi_mean("passed", sheet, population=rows, predictor="judge").fit("auto")
        >>> results.params.round(1).to_dict()
        {'passed': 0.4}
    """
    if not isinstance(n, Integral) or isinstance(n, bool) or n < 1:
        raise PPIError(f"n must be a whole number of rows, 1 or more, not {show(n)}.")
    if not (clusters is None or isinstance(clusters, str)):
        raise PPIError(f"clusters= takes one column's name, not {show(clusters)}.")
    ids = as_names(on)
    candidates = Candidates.read(
        open_table(rows, "rows", ids), predictor, uncertainty, as_names(by), clusters, ids
    )
    earlier = EarlierRounds.none(candidates, outcome)
    if labeled is not None:
        earlier = EarlierRounds.read(open_table(labeled, "labeled", ids), candidates, outcome)

    units, draws = candidates.units, max(round(n / candidates.rows_in_unit), 1)
    strata = Strata.cut(
        units, ~earlier.pilot, earlier.counts or first_counts(units, ~earlier.pilot, draws)
    )
    earlier.check(strata)
    taken = np.bincount(strata.codes[earlier.drawn], minlength=len(strata.names))
    what = "rows" if clusters is None else f"groups of {clusters!r}"
    counts = strata.counts(draws, earlier.rates(strata), taken, what)
    rng = _generator(random_state, earlier.rounds)
    positions = candidates.rows_of(strata.draw(counts, ~(earlier.pilot | earlier.drawn), rng), rng)
    return _sheet(candidates, positions, strata, earlier)


def _generator(random_state: int | np.random.Generator | None, rounds: int) -> np.random.Generator:
    try:
        if isinstance(random_state, Integral):
            return np.random.default_rng([int(random_state), rounds])
        return np.random.default_rng(random_state)
    except (TypeError, ValueError):
        raise PPIError(
            f"random_state must be a whole number, 0 or more, not {show(random_state)}."
        ) from None


def _sheet(
    candidates: Candidates, positions: Array, strata: Strata, earlier: EarlierRounds
) -> pd.DataFrame:
    codes = strata.codes[candidates.unit_codes[positions]]
    design = {
        STRATUM: np.array(list(map(str, strata.names)), object)[codes],
        SIZE: strata.sizes[codes],
        DRAWN: np.bincount(codes)[codes],
        ROUND: earlier.rounds + 1,
        ORDER: np.arange(1, len(positions) + 1),
        ROW: positions,
    }
    if candidates.clusters is not None:
        design[CLUSTERS] = candidates.clusters
    rows = candidates.fetch(positions).drop(
        columns=[earlier.outcome, *design, CLUSTERS], errors="ignore"
    )
    # Of objects, so that it takes text as well as numbers.
    return rows.assign(**{earlier.outcome: np.full(len(rows), None)}, **design)
