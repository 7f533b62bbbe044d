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
    """A family that you define by its score, for a model that ppistat does not have.

    A row's score is its term in the equation that the estimate solves: on fully labeled data, the
    scores sum to zero at the estimate. Such an estimate is called an M-estimator. The score must be
    smooth in the parameters, and there is one parameter for each column of the model.

    Args:
        score: A function `score(params, exog, endog)` of the parameters, the matrix of covariates
            and the outcomes. It returns an array with the same shape as `exog`.
        jacobian: A function with the same arguments that returns the derivative of the score with
            respect to the parameters. With n rows and p parameters, the shape is (n, p, p), or (p,
            p) if it is summed or averaged over the rows. It is checked against `score`. By default
            the derivative is computed numerically.

    Examples:
        A robust regression, in which a large residual counts little more than a moderate one:

        >>> import numpy as np
        >>> import pandas as pd
        >>> from ppistat import families, ppi_glm
        >>> x, noise, error = np.random.default_rng(0).normal(size=(3, 1000))
        >>> rows = pd.DataFrame({"x": x, "y": 1 + 2 * x + noise})
        >>> rows["yhat"] = rows["y"] + 0.5 * error
        >>> rows.loc[100:, "y"] = np.nan  # only the first 100 rows have a label
        >>> def score(params, exog, endog):
        ...     return exog * np.tanh(endog - exog @ params)[:, None]
        >>> model = ppi_glm("y ~ x", data=rows, predictor="yhat", family=families.Custom(score))
        >>> model.fit("auto").params.round(1).to_dict()
        {'Intercept': 1.0, 'x': 2.0}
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
