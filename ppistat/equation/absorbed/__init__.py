"""Fixed effects, taken out of a problem so that any method and covariance can solve what is left.

The covariates are known on all rows, so they are demeaned there: x̃. The slopes then solve
Σ x̃ (y - x̃'β) = 0, in which any function of the levels may be taken off y, since x̃ sums to zero in
each. So no level needs a label, and the effects are estimated only to lower the variance.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.linalg import condition, gram
from ...core.pools import HeldBlocks, Pool
from ...errors import NoRoot
from ..problem import Absorbed, Problem
from .counts import within_counts
from .leverage import chances, leverages, rank
from .within import within

_FEWEST_DF = 10  # below which the labels' own interval is too erratic to be the yardstick


def absorb(problem: Problem, size: int) -> Problem:
    """`Block.levels` numbers the levels of all factors from 0 to `size`."""
    take_out = within if problem.family.linear else within_counts
    leverage, chance = leverages(problem), chances(problem)
    result = take_out(problem, size, chance)
    result = replace(result, absorbed=Absorbed(chance * leverage, np.ones(len(chance))))
    if (chance == 1).all():
        return result

    # Alone, the labels are demeaned among themselves, as any other package would do.
    labeled, weights = problem.labeled, problem.sampling.weights
    own = replace(labeled, weights=weights / weights.mean())
    closed = replace(problem, proxy=own, pool=Pool(HeldBlocks([]), len(own), own), levels={})
    inflation = np.sqrt((1 - chance * leverage) / (1 - leverage).clip(0.05))
    alone = replace(result, absorbed=Absorbed(chance * leverage, inflation.clip(1)))
    try:
        solved = take_out(closed, size, np.ones(len(chance)))
        spare = len(labeled) - rank(labeled.level_codes) - labeled.exog.shape[1]
        if spare >= _FEWEST_DF and condition(gram(solved.labeled.exog)) < 1e7:
            alone = replace(alone, labeled=solved.labeled, transform=solved.transform)
            return replace(result, alone=alone)
    except NoRoot:
        pass
    nothing = replace(labeled, exog=0 * labeled.exog)
    return replace(result, alone=replace(alone, labeled=nothing))
