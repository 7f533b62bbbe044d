"""What the rest of the package asks of a family."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..core.blocks import Array, Block, Matrix
from ..core.linalg import row_kron
from ..core.solver import Jacobian

NO_MATRIX = np.zeros(())  # stands in for an information matrix that was not asked for


class Family(ABC):
    """An estimating function U(θ; x, y). It knows nothing of predictions or sampling."""

    #: U is linear in θ, so one Newton step finds the root.
    linear = False
    #: The root maximizes a (quasi-)likelihood.
    concave = True
    #: Observed and expected information are the same.
    canonical = True
    #: U leaves out the term -θ, which enters the equation once, with no weight.
    anchored = False

    def score(self, params: Any, exog: Any, endog: Any, offset: Any = None) -> Array:
        """U at `params`: one row for each row of `exog`."""
        return self.scores(np.asarray(params, float), _as_block(exog, endog, offset))

    def jacobian(self, params: Any, exog: Any, endog: Any, offset: Any = None) -> Array:
        """∂U/∂θ at `params`, summed over the rows: shape (p, p)."""
        block = _as_block(exog, endog, offset)
        return -self.sums(np.asarray(params, float), block, None, "observed")[1]

    @property
    def title(self) -> str:
        return type(self).__name__

    @abstractmethod
    def scores(self, params: Array, block: Block) -> Array:
        """U, shape (n, p)."""

    @abstractmethod
    def sums(
        self, params: Array, block: Block, weights: Array | None, kind: Jacobian
    ) -> tuple[Array, Array]:
        """Σ w U and -Σ w ∂U/∂θ. The first is not finite where `params` is out of bounds."""

    @abstractmethod
    def starts(self, block: Block, weights: Array) -> Iterator[Array]:
        """Starting values, best first."""

    def bind(self, block: Block) -> Family:
        """This family, made ready for the labeled rows."""
        return self

    def invalid(self, endog: Array) -> tuple[Array, str]:
        """Which outcomes are out of range, and the range in words."""
        return np.zeros(len(endog), bool), "any number"

    def scale(self, params: Array, block: Block) -> Array:
        """A large change in each parameter: one that alone would double the linear predictor."""
        eta = block.exog @ params.reshape(-1, block.exog.shape[1]).T
        size = self._eta_unit(block) + np.sqrt((eta * eta).mean(axis=0))
        columns = np.sqrt(np.einsum("ij,ij->j", block.exog, block.exog) / len(block))
        return np.outer(size, 1 / columns).ravel()

    def _eta_unit(self, block: Block) -> float:
        return 1.0

    def working_weights(self, params: Array, block: Block) -> Array:
        """The row weights of the least squares problem whose hat matrix gives the leverages."""
        return np.ones(len(block))


class ResidualFamily(Family):
    """A family with U = (y - μ) ⊗ a, where neither μ nor the loading a depends on y."""

    @abstractmethod
    def mean(self, params: Array, block: Block) -> Array:
        """μ, shape (n, c)."""

    def loadings(self, params: Array, block: Block) -> Matrix:
        """a, shape (n, q)."""
        return block.exog

    def scores(self, params: Array, block: Block) -> Array:
        return row_kron(block.endog - self.mean(params, block), self.loadings(params, block))


def _as_block(exog: Any, endog: Any, offset: Any) -> Block:
    endog = np.asarray(endog, float)
    return Block(
        np.asarray(exog, float).reshape(len(endog), -1),
        endog.reshape(len(endog), -1),
        None if offset is None else np.asarray(offset, float),
    )
