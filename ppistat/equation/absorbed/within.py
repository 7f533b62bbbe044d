"""Least squares within levels."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...core.blocks import Array, Block
from ...core.effects import fitted_effects, level_sums, normal_sums, solve_effects
from ...core.linalg import least_norm
from ...errors import NoRoot, listing
from ..problem import Problem
from .leverage import is_nested

#: Each row's weight in the regression, beside that of the sampling.
Precision = Callable[[Block], Array]
_FOLDS = 10


@dataclass(frozen=True)
class Demeaning:
    """The levels' effects on the covariates, the predictions and the offset, over all rows."""

    #: Which columns of the predictions are numbers, and not a predictor's own levels.
    numeric: list[int]
    center: Array | float = 0.0
    effects: Array | None = None

    @classmethod
    def of(cls, problem: Problem, size: int, precision: Precision | None) -> Demeaning:
        proxy, pool = problem.predictions
        plain = cls([at for at in range(proxy.endog.shape[1]) if at not in problem.levels])
        plain = replace(plain, center=plain.columns(proxy).mean(axis=0))
        sums = pool.sum(partial(plain._sums, size, precision))
        return replace(plain, effects=solve_effects(*sums))

    def columns(self, block: Block) -> Array:
        offset = [] if block.offset is None else [block.offset]
        return np.vstack([block.exog.T, block.endog.T[self.numeric], *offset]).T - self.center

    def _sums(self, size: int, precision: Precision | None, block: Block) -> tuple:
        weights = np.ones(len(block)) if precision is None else precision(block)
        weights = block.weighted(weights[:, None])[:, 0]
        return normal_sums(block.level_codes, size, self.columns(block), weights)

    def between(self, block: Block) -> Array:
        assert self.effects is not None
        return fitted_effects(block.level_codes, self.effects)

    def __call__(self, block: Block) -> Block:
        values, width = self.columns(block), block.exog.shape[1]
        values -= self.between(block)
        endog = block.endog.copy()
        endog[:, self.numeric] = values[:, width : width + len(self.numeric)]
        offset = None if block.offset is None else values[:, -1]
        return replace(block, exog=values[:, :width], endog=endog, offset=offset)


def within(
    problem: Problem, size: int, chance: Array, precision: Precision | None = None
) -> Problem:
    """With covariates and predictions demeaned on all rows, and the labels less their levels."""
    demean, labeled = Demeaning.of(problem, size, precision), problem.labeled
    demeaned = problem.map_predictions(demean)
    raw, proxy = problem.predictions[0], demeaned.predictions[0]
    spreads = [np.square(b.exog - b.exog[0]).sum(axis=0) for b in (proxy, raw)]
    if (flat := spreads[0] <= 1e-18 * spreads[1]).any():
        raise NoRoot(
            f"{listing(np.array(problem.names)[flat])} does not vary within the levels of the "
            "fixed effects, so they absorb it. Drop it, or absorb fewer effects."
        )
    weights = problem.sampling.weights * (1.0 if precision is None else precision(labeled))
    between = np.insert(demean.between(raw), 0, 1.0, axis=1)
    fit = LevelFit(
        labeled.level_codes,
        size,
        demean.columns(raw) - between[:, 1:],
        between,
        weights / weights.mean(),
    )
    levels = fit.level_part(labeled.endog, chance, _folds(problem))
    return replace(
        demeaned, labeled=replace(proxy, endog=labeled.endog - levels, weights=labeled.weights)
    )


@dataclass(frozen=True)
class LevelFit:
    """A regression of the labels on what varies within levels, and on what varies between them."""

    levels: Array
    size: int
    inside: Array
    between: Array
    weights: Array

    def level_part(self, labels: Array, chance: Array, folds: Array) -> Array:
        """What each label owes to its levels.

        A label's own weight in that must be its chance π, or the slopes are biased. So the fit to
        the other folds is mixed with that to all labels, and a census gets the plain projection.
        """
        everything = np.hstack([self.inside, self.between])
        coefs = least_norm(everything, labels, self.weights)
        rest = labels - self.inside @ coefs[: self.inside.shape[1]]
        center = self.weights @ rest / self.weights.sum()
        own = center + self._effects(rest - center, self.weights, 0.0)
        if (chance == 1).all():
            return own
        ridge, others = self._ridge((labels - everything @ coefs)[:, 0]), np.empty(labels.shape)
        for fold in np.unique(folds):
            weights, out = self.weights * (folds != fold), folds == fold
            coefs = least_norm(everything, labels, weights)
            others[out] = self.between[out] @ coefs[self.inside.shape[1] :]
            others[out] += self._effects(labels - everything @ coefs, weights, ridge)[out]
        return others + chance[:, None] * (own - others)

    def _effects(self, values: Array, weights: Array, ridge: Array | float) -> Array:
        masses, pairs, sums = normal_sums(self.levels, self.size, values, weights)
        return fitted_effects(self.levels, solve_effects(masses + ridge, pairs, sums))

    def _ridge(self, residuals: Array) -> Array:
        """For each level, the noise's variance over that of its factor's effects, by moments."""
        weighted, ridge = self.weights * residuals, np.ones(self.size)
        parts = np.column_stack([weighted, weighted**2, self.weights, self.weights**2])
        variances = []
        for factor in self.levels.T:
            sums = level_sums(factor[:, None], self.size, parts)
            products, pairs = (sums[:, ::2] ** 2 - sums[:, 1::2]).sum(axis=0)
            variances.append(max(products, 0.0) / pairs if pairs > 1e-6 else 0.0)
        whole = weighted @ residuals / self.weights.sum() + 1e-300
        noise = max(whole - sum(variances), 0.01 * whole)
        for factor, variance in zip(self.levels.T, variances, strict=True):
            ridge[factor] = noise / max(variance, 1e-9 * noise)
        return ridge


def _folds(problem: Problem) -> Array:
    """A level's labels go to different folds, whatever the order of the rows.

    Rows that were drawn together stay together, unless a level has no rows but one cluster's.
    """
    labeled, clusters = problem.labeled, problem.sampling.clusters
    order = np.lexsort([labeled.endog[:, 0], labeled.exog[:, 0], *labeled.level_codes.T[::-1]])
    ranks = np.argsort(order)
    if clusters is None or any(is_nested(factor, clusters) for factor in labeled.level_codes.T):
        return ranks % _FOLDS
    first = np.full(clusters.max() + 1, len(ranks))
    np.minimum.at(first, clusters, ranks)
    return np.argsort(np.argsort(first))[clusters] % _FOLDS
