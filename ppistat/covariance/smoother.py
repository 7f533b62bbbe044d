"""Algorithm 7: the variance of a mean whose predictor is a smoother of the same labels."""

from __future__ import annotations

import numpy as np

from ..core.blocks import Array, Block
from .influence import Influence, Variance

_OPTIMISM = 4.0  # how far the leave-one-out variance may exceed the reported one


def variance_corrected(influence: Influence) -> Variance:
    """{Var(m̂) - σ̂² mean|s(x)|²}/N + σ̂² |mean s(x)|², with s(x) the weights on the labels.

    This is the whole variance: the algorithm does not part the two phases.
    """
    problem, n = influence.problem, influence.n
    smoother, pool = problem.smoother, problem.predictions[1]
    assert smoother is not None
    center = influence.estimate.params[0]

    def sums(block: Block) -> tuple[float, float, Array, float]:
        assert block.features is not None
        values = block.endog[:, 0] - center
        return values.sum(), values @ values, *smoother.weight_sums(block.features)

    first, second, weights, squares = pool.sum(sums)
    noise, leave_one_out = smoother.residual_moments()
    spread = (second - first**2 / pool.size) / max(pool.size - 1, 1)
    signal = (spread - noise * squares / pool.size) / pool.size
    # The intercept is unpenalized, so the algorithm's b is zero and its c is the mean weight.
    correction = noise * np.square(weights / pool.size).sum()

    variance, cautions = signal + correction, []
    if variance <= 0:
        variance = correction
        cautions.append(
            "SingleFit's variance came out negative, so its signal term was set to zero. The "
            "smoother is unstable here: raise its penalty, or use CrossFit."
        )
    elif signal < -0.2 * correction:
        cautions.append(
            f"SingleFit's signal term is negative and takes {-signal / correction:.0%} off the "
            "variance. The interval may be too short: raise the penalty, or use CrossFit."
        )
    if leave_one_out * (1 - n / problem.nobs) / n > _OPTIMISM * variance:
        cautions.append(
            "The smoother interpolates the labels, so THE INTERVAL CANNOT BE TRUSTED and may be "
            f"far too short: its residual variance is {noise:.3g}, but its leave-one-out error is "
            f"{leave_one_out:.3g}. Use KernelRidge() with its defaults, or CrossFit."
        )
    matrix = np.array([[variance]])
    return Variance(matrix, np.array([[n * correction]]), np.sqrt(matrix), cautions)
