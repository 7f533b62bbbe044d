"""Poisson regression within the levels of one factor.

Given each level's total, the slopes solve Σ y (x - x̄_g(β)) = 0, where x̄_g is the level's mean of x
with the weights exp(x'β). That is linear in y and free of the effects, so no level needs a label.
With two factors it is not, and thinly labeled levels would bias the slopes.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...core.blocks import Array, Block
from ...core.effects import level_sums
from ...core.linalg import gram, least_norm, solve
from ...core.pools import Pool
from ...core.solver import Diverged, Jacobian, newton
from ...errors import NoRoot
from ...families.glm import Gaussian
from ..problem import Problem
from .within import Demeaning, within

_LEAST_RATE = 0.05  # of the mean count: a level's weight in the working problem is never zero


@dataclass(frozen=True)
class Conditional:
    """The equation above, over all rows, with its sums of y rectified."""

    pool: Pool
    size: int
    #: For each level, Σ y; and Σ y x.
    totals: Array
    moments: Array

    def rates(self, params: Array) -> tuple[Array, Array]:
        """For each level, Σ exp(x'β) and x̄."""
        sums = self.pool.sum(lambda block: _sums(self.size, _rate(params, block), block))
        masses = np.where(sums[:, 0] > 0, sums[:, 0], 1.0)
        return masses, sums[:, 1:] / masses[:, None]

    def __call__(self, params: Array, kind: Jacobian) -> tuple[Array, Array]:
        with np.errstate(all="ignore"):
            masses, means = self.rates(params)
            value = self.moments - self.totals @ means
            return value, self.information(params, self.totals, masses, means) if kind else value

    def information(self, params: Array, totals: Array, masses: Array, means: Array) -> Array:
        """Σ_g totals_g Cov_g(x)."""

        def products(block: Block) -> Array:
            weights = _fitted(params, totals / masses, block)
            return gram(block.exog, block.weighted(weights[:, None])[:, 0])

        return self.pool.sum(products) - gram(means, totals)


def within_counts(problem: Problem, size: int, chance: Array) -> Problem:
    """Least squares that has the Poisson equation's scores and slope at its rectified root."""
    problem = _centered(problem, size)
    expected, equation = _rectified(problem, size)
    scale = partial(problem.family.scale, block=problem.labeled)
    try:
        params = newton(equation, np.zeros(len(problem.names)), scale, concave=False)[0]
    except Diverged:
        raise NoRoot(
            "The Poisson equation within levels has no root. A covariate may be constant within "
            "the levels that have counts, or separate their zeros. Drop it, or label more rows."
        ) from None
    masses, means = equation.rates(params)
    fitted = partial(_fitted, params, expected / masses)
    working = replace(
        problem.map_predictions(partial(_relative, problem, fitted)), family=Gaussian()
    )
    labeled = replace(
        _relative(problem, fitted, problem.labeled),
        endog=problem.labeled.endog / fitted(problem.labeled)[:, None],
    )
    working = within(replace(working, labeled=labeled), size, chance, _precision)

    # The working weights are only a guess at the levels' totals. The transform makes up for that.
    slope, guess = (
        equation.information(params, t, masses, means) for t in (equation.totals, expected)
    )
    transform = solve(slope, guess)
    scaled = partial(_scaled, np.linalg.solve(transform, params))
    numeric = [
        at for at in range(problem.predictions[0].endog.shape[1]) if at not in problem.levels
    ]
    working = working.map_predictions(partial(scaled, numeric))
    return replace(working, labeled=scaled([0], working.labeled), transform=transform)


def _centered(problem: Problem, size: int) -> Problem:
    """Each level's own constant is free, so taking off its means only keeps exp() in range."""
    demean = Demeaning.of(problem.map_predictions(_without_endog), size, None)

    def center(block: Block) -> Block:
        return demean(_without_endog(block)).with_endog(block.endog)

    return replace(problem.map_predictions(center), labeled=center(problem.labeled))


def _without_endog(block: Block) -> Block:
    return block.with_endog(block.endog[:, :0])


def _rectified(problem: Problem, size: int) -> tuple[Array, Conditional]:
    """Each level's total as the predictions have it, and the equation."""
    (proxy, pool), labeled, weights = problem.predictions, problem.labeled, problem.sampling.weights
    numeric = [at for at in range(proxy.endog.shape[1]) if at not in problem.levels]

    def regressors(block: Block) -> Array:
        return np.insert(block.endog[:, numeric], 0, 1.0, axis=1)

    coefs = least_norm(regressors(proxy), labeled.endog, weights)[:, 0]
    least = (
        _LEAST_RATE * weights @ labeled.endog[:, 0] / weights.sum()
        if weights @ labeled.endog[:, 0]
        else 1.0
    )

    def predicted(block: Block) -> Array:
        return np.maximum(regressors(block) @ coefs, least)

    expected = pool.sum(lambda block: _sums(size, predicted(block), block))
    # Without other rows the pool is the labels, whose weights there have a mean of 1.
    scale = pool.size / (weights.sum() if pool.size == len(labeled) else 1.0)
    errors = _sums(
        size, labeled.endog[:, 0] - predicted(proxy), replace(labeled, weights=scale * weights)
    )
    sums = expected + errors
    return expected[:, 0], Conditional(pool, size, sums[:, 0], sums[:, 1:].sum(axis=0))


def _rate(params: Array, block: Block) -> Array:
    return np.exp(block.exog @ params + (0.0 if block.offset is None else block.offset))


def _fitted(params: Array, factors: Array, block: Block) -> Array:
    return _rate(params, block) * factors[block.level_codes[:, 0]]


def _sums(size: int, values: Array, block: Block) -> Array:
    """For each level, Σ d v and Σ d v x."""
    values = block.weighted(values[:, None])
    return level_sums(block.level_codes, size, np.hstack([values, values * block.exog]))


def _relative(problem: Problem, fitted: partial[Array], block: Block) -> Block:
    """Predictions over the fitted mean, which becomes the row's precision."""
    mean = fitted(block)
    numeric = np.array([at not in problem.levels for at in range(block.endog.shape[1])], bool)
    endog = np.where(numeric, block.endog / mean[:, None], block.endog)
    return replace(block, endog=endog, offset=None, denominator=mean)


def _precision(block: Block) -> Array:
    assert block.denominator is not None
    return block.denominator


def _scaled(params: Array, numeric: list[int], block: Block) -> Block:
    """As in iteratively reweighted least squares, with the weights' roots multiplied in."""
    root, endog = np.sqrt(_precision(block))[:, None], block.endog.copy()
    endog[:, numeric] = (endog[:, numeric] + (block.exog @ params)[:, None]) * root
    return replace(block, exog=block.exog * root, endog=endog, denominator=None)
