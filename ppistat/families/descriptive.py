"""Means, shares, ratios and totals within domains, and quantiles.

`exog` is the one-hot matrix of the domains, or a column of ones when there are none.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..core.blocks import Array, Block, Matrix
from ..core.linalg import dense, row_kron
from ..core.solver import Jacobian
from .base import Family, ResidualFamily


def _domain_sums(block: Block, values: Array, weights: Array | None) -> Array:
    """The weighted sums of `values` (n, c) in each domain, class by class."""
    if isinstance(block.exog, np.ndarray):
        return values.sum(axis=0) if weights is None else weights @ values
    return (block.exog.T @ (values if weights is None else values * weights[:, None])).T.ravel()


@dataclass(frozen=True)
class Mean(ResidualFamily):
    """U = y - θ, or y - θ x for the ratio to a denominator x."""

    linear, is_regression = True, False
    classes = "shares"

    def estimates_shares(self, block: Block) -> bool:
        binary = ((block.endog == 0) | (block.endog == 1)).all()
        return bool(binary) and block.denominator is None and not self.is_total

    def mean(self, params: Array, block: Block) -> Array:
        mean = block.exog @ params.reshape(-1, block.exog.shape[1]).T
        return mean if block.denominator is None else mean * block.denominator[:, None]

    def sums(
        self, params: Array, block: Block, weights: Array | None, kind: Jacobian
    ) -> tuple[Array, Array]:
        if block.denominator is not None:
            sizes = _domain_sums(block, block.denominator[:, None], weights)
        elif isinstance(block.exog, np.ndarray):
            sizes = np.array([len(block) if weights is None else weights.sum()], float)
        else:
            sizes = _domain_sums(block, np.ones((len(block), 1)), weights)
        sizes = np.tile(sizes, block.endog.shape[1])
        # The information is diagonal, and is kept as a vector until the blocks have been added.
        return _domain_sums(block, block.endog, weights) - sizes * params, sizes

    def starts(self, block: Block, weights: Array) -> Iterator[Array]:
        yield np.zeros(block.endog.shape[1] * block.exog.shape[1])


@dataclass(frozen=True)
class Tallies(Mean):
    """Means that are parts of an estimate. Bounds and floors would add up, so they get none."""

    allows_for_unseen = False

    def estimates_shares(self, block: Block) -> bool:
        return False


@dataclass(frozen=True)
class Total(Mean):
    """U = N y, with θ subtracted once. Weights need not sum to N: this is Horvitz-Thompson."""

    nobs: float = 1.0
    is_total = True

    def bind(self, block: Block, size: float) -> Total:
        return Total(size)

    def mean(self, params: Array, block: Block) -> Array:
        return np.zeros((len(block), len(params) // block.exog.shape[1]))

    def loadings(self, params: Array, block: Block) -> Matrix:
        return block.exog * self.nobs

    def sums(
        self, params: Array, block: Block, weights: Array | None, kind: Jacobian
    ) -> tuple[Array, Array]:
        return self.nobs * _domain_sums(block, block.endog, weights), np.zeros(len(params))


@dataclass(frozen=True)
class Quantile(Family):
    """U = 1{y ≤ θ} - q. It is a step function, so its root is found by sorting."""

    q: tuple[float, ...] = (0.5,)
    is_regression = takes_means = False

    def scores(self, params: Array, block: Block) -> Array:
        if not isinstance(block.exog, np.ndarray):
            own = block.exog @ params.reshape(-1, block.exog.shape[1]).T
            return dense(
                row_kron((own >= block.endog) - np.resize(self.q, own.shape[1]), block.exog)
            )
        # Built by parameter, since numpy is slow along a short last axis.
        return ((params[:, None] >= block.endog.T) - np.resize(self.q, (len(params), 1))).T

    def sums(
        self, params: Array, block: Block, weights: Array | None, kind: Jacobian
    ) -> tuple[Array, Array]:
        # With unit information, covariances come out on the scale of the distribution function.
        return _domain_sums(block, self.scores(params, block), weights), np.ones(len(params))

    def starts(self, block: Block, weights: Array) -> Iterator[Array]:
        """The weighted quantiles of the labels."""
        order = np.argsort(block.endog[:, 0])
        cdf = np.cumsum(weights[order]) / weights.sum()
        yield block.endog[order[np.searchsorted(cdf, np.array(self.q) - 1e-12)], 0]
