"""An estimating function that the user writes."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from ..core.blocks import Array, Block
from ..core.linalg import least_squares
from ..core.solver import Jacobian
from ..errors import PPIError, known_keywords
from .base import NO_MATRIX, Family

Function = Callable[[Array, Array, Array], ArrayLike]

_STEP = 3e-6  # balances truncation and rounding in a central difference


class Custom(Family):
    """Any smooth M-estimator with one parameter for each model column.

    Args:
        score: `score(params, exog, endog)` returns U, one row for each row of `exog`.
        jacobian: `jacobian(params, exog, endog)` returns ∂U/∂θ: shape (n, p, p), or (p, p) summed
            or averaged over the rows. It is checked against `score`. Without it, central
            differences are used.
    """

    concave, is_custom = False, True

    @known_keywords
    def __init__(self, score: Function, jacobian: Function | None = None) -> None:
        if not callable(score) or not (jacobian is None or callable(jacobian)):
            raise PPIError("Custom takes functions of (params, exog, endog) as score and jacobian.")
        self._score, self._jacobian = score, jacobian
        self._averaged = False

    def scores(self, params: Array, block: Block) -> Array:
        values = np.asarray(self._score(params, block.exog, block.endog[:, 0]), float)
        wanted = (len(block), len(params))
        if values.shape != wanted and (values.shape, len(params)) != (wanted[:1], 1):
            raise PPIError(
                f"The custom score returned shape {values.shape}. It must return one row for each "
                f"row and one column for each model column: {wanted}."
            )
        return values.reshape(wanted)

    def sums(
        self, params: Array, block: Block, weights: Array | None, kind: Jacobian
    ) -> tuple[Array, Array]:
        weights = np.ones(len(block)) if weights is None else weights
        value = weights @ self.scores(params, block)
        if not kind:
            return value, NO_MATRIX
        given = self._given(params, block, weights)
        return value, -(self._numerical(params, block, weights) if given is None else given)

    def _given(self, params: Array, block: Block, weights: Array) -> Array | None:
        if self._jacobian is None:
            return None
        given = np.asarray(self._jacobian(params, block.exog, block.endog[:, 0]), float)
        square = (len(params), len(params))
        if given.shape == (len(block), *square):
            return np.tensordot(weights, given, 1)
        if given.shape != square:
            raise PPIError(
                f"The custom jacobian returned shape {given.shape}, not {square} or "
                f"{(len(block), *square)}."
            )
        if np.ptp(weights) > 0:
            return None  # a sum over rows cannot be weighted afterwards
        return given * (weights.sum() if self._averaged else weights[0])

    def _numerical(self, params: Array, block: Block, weights: Array) -> Array:
        with np.errstate(divide="ignore"):
            steps = _STEP * self.scale(params, block)
        columns = []
        for step in np.diag(np.where(np.isfinite(steps), steps, _STEP)):
            change = self.scores(params + step, block) - self.scores(params - step, block)
            columns.append(weights @ change / (2 * step.sum()))
        return np.column_stack(columns)

    def bind(self, block: Block, size: float) -> Custom:
        if self._jacobian is None:
            return self
        ones = np.ones(len(block))
        for params in self.starts(block, ones):
            with np.errstate(all="ignore"):
                numerical = self._numerical(params, block, ones)
                for averaged in (False, True):
                    bound = copy.copy(self)
                    bound._averaged = averaged
                    gap = np.linalg.norm(bound._given(params, block, ones) - numerical)
                    if gap < 0.02 * np.linalg.norm(numerical):
                        return bound
        raise PPIError(
            "The custom jacobian does not match the derivative of the custom score. It must be "
            "∂U/∂θ, sign included. Correct it, or leave it out to use a numerical one."
        )

    def starts(self, block: Block, weights: Array) -> Iterator[Array]:
        endog = block.endog[:, 0]
        yield np.zeros(block.exog.shape[1])
        yield least_squares(block.exog, endog, weights)
        if endog.mean() > 0:
            yield least_squares(block.exog, np.full(len(block), np.log(endog.mean())), weights)
