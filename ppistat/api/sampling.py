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
    """Draw `n` rows to label, more of them where the predictor is likely to be wrong.

    The result is a sheet to fill in: the rows, shuffled, with an empty column for the label, and
    with their design in columns named `ppi_...`. Hand it to any model as `labeled=`, and the design
    is used.

    Args:
        rows: All rows.
        n: How many rows to draw in this round.
        predictor: As for `ppi_glm`, but no learner. Rows are drawn from strata of its prediction.
        by: Columns whose groups each get as many rows, such as the systems to compare.
        clusters: A column whose groups are drawn whole, such as the prompt. As many are drawn as
            hold `n` rows on average.
        uncertainty: The chance of an error or its expected square, as a column, an array or a
            function. It takes the place of the prediction in forming the strata.
        labeled: The earlier sheets together, or a random sample that has labels already. Its rows
            are not drawn again, and its errors steer this round. Keep the other arguments alike.
        outcome: The label's column. It is "label" if not given.
        on: The id columns by which `labeled` is found among `rows`. Without it, earlier sheets are
            found by their rows' positions.
        random_state: A seed, to draw the same rows again.

    Examples:
        >>> import pandas as pd
        >>> from ppistat import sample
        >>> rows = pd.DataFrame({"judge": [at / 999 for at in range(1000)]})
        >>> sample(rows, 100, "judge", outcome="y", random_state=0).shape
        (100, 8)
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
