"""Successes with failures: U = x (s - (s + f) μ) μ'(η) / V(μ). Both counts may be predicted."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..core.blocks import Array, Block
from ..core.solver import Jacobian
from ..errors import PPIError
from .base import Family
from .glm import Binomial
from .links import Link


@dataclass(frozen=True)
class Trials(Family):
    """The binomial family on the share of successes, with each row weighted by its trials."""

    binomial: Binomial

    has_fitted_values = takes_offset = True

    def __post_init__(self) -> None:
        for name in ("link", "canonical"):
            object.__setattr__(self, name, getattr(self.binomial, name))

    @property
    def title(self) -> str:
        return self.binomial.title

    def scores(self, params: Array, block: Block) -> Array:
        shares, trials = _as_shares(block)
        return self.binomial.scores(params, shares) * trials[:, None]

    def sums(
        self, params: Array, block: Block, weights: Array | None, kind: Jacobian
    ) -> tuple[Array, Array]:
        shares, trials = _as_shares(block)
        return self.binomial.sums(
            params, shares, trials * (1 if weights is None else weights), kind
        )

    def starts(self, block: Block, weights: Array) -> Iterator[Array]:
        shares, trials = _as_shares(block)
        return self.binomial.starts(shares, weights * trials / (trials @ weights))

    def invalid(self, endog: Array) -> tuple[Array, str]:
        return endog < 0, "0 or more"

    def working_weights(self, params: Array, block: Block) -> Array:
        return self.binomial.working_weights(params, block) * block.endog.sum(axis=1).clip(1e-9)

    def mean(self, params: Array, block: Block) -> Array:
        return self.binomial.mean(params, block)

    def linear_predictor(self, params: Array, block: Block) -> Array:
        return self.binomial.linear_predictor(params, block)

    def slopes(self, params: Array, block: Block) -> Array:
        return self.binomial.slopes(params, block)

    def linearized(self, params: Array, block: Block) -> tuple[Link, Array, Array]:
        return self.binomial.linearized(params, block)


def _as_shares(block: Block) -> tuple[Block, Array]:
    trials = block.endog.sum(axis=1)
    shares = np.divide(block.endog[:, 0], trials, out=np.zeros(len(trials)), where=trials != 0)
    return replace(block, endog=shares[:, None]), trials


def with_failures(family: Family) -> Trials:
    if not isinstance(family, Binomial):
        raise PPIError(
            "The formula needs exactly one outcome left of '~'. For arithmetic use I(); two are "
            "successes and failures, which need family='binomial'."
        )
    return Trials(family)
