"""The multinomial logit: U = (y - π) ⊗ x over all classes but the first."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..core.blocks import Array, Block
from ..core.linalg import dense, gram
from ..core.solver import Jacobian
from .base import NO_MATRIX, Parameter, ResidualFamily
from .links import Link, Logit


@dataclass(frozen=True)
class Multinomial(ResidualFamily):
    """The family for an outcome with several classes that have no order: the multinomial logit.

    The first class is the reference. Each other class has its own coefficients, which describe its
    log odds against the reference and have names of the form `class:column`. A prediction is a
    class, or a column of probabilities for each class.

    Examples:
        >>> import numpy as np
        >>> import pandas as pd
        >>> from ppistat import families, ppi_glm
        >>> rng = np.random.default_rng(0)
        >>> rows = pd.DataFrame({"x": rng.normal(size=1000)})
        >>> appeal = np.outer(rows["x"], [0, 1, -1]) + rng.gumbel(size=(1000, 3))
        >>> rows["y"] = np.array(["bus", "car", "walk"])[appeal.argmax(axis=1)]
        >>> rows["yhat"] = rows["y"].mask(rng.random(1000) < 0.1, "bus")
        >>> model = ppi_glm("y ~ x", rows[:200], rows[200:], "yhat", family=families.Multinomial())
        >>> model.fit("auto").params[["car:x", "walk:x"]].round(1).to_dict()
        {'car:x': 1.0, 'walk:x': -1.2}
    """

    has_fitted_values = True
    classes = "multinomial"

    def parameters(self, columns: list[str], classes: Sequence[Hashable]) -> list[Parameter]:
        own = super().parameters(columns, classes)
        return [Parameter(f"{each}:{name}", at) for each in classes[1:] for name, at in own]

    def mean(self, params: Array, block: Block) -> Array:
        eta = block.exog @ params.reshape(-1, block.exog.shape[1]).T
        top = np.maximum(eta.max(axis=1, keepdims=True), 0.0)
        odds = np.exp(eta - top)
        return odds / (np.exp(-top) + odds.sum(axis=1, keepdims=True))

    def linear_predictor(self, params: Array, block: Block) -> Array:
        eta = block.exog @ params.reshape(-1, block.exog.shape[1]).T
        return np.column_stack([np.zeros(len(eta)), eta])

    def linearized(self, params: Array, block: Block) -> tuple[Link, Array, Array]:
        shares = self.fitted(params, block)
        # ∂ logit(π_c) / ∂η_k = (1{c = k} - π_k) / (1 - π_c)
        slopes = (np.eye(shares.shape[1]) - shares[:, None, :])[:, :, 1:] / (1 - shares)[:, :, None]
        gradient = np.einsum("nck,nq->nckq", slopes, block.exog).reshape(shares.size, -1)
        return Logit(), Logit()(shares.ravel()), gradient

    def fitted(self, params: Array, block: Block) -> Array:
        mean = self.mean(params, block)
        return np.column_stack([1 - mean.sum(axis=1), mean])

    def slopes(self, params: Array, block: Block) -> Array:
        width = block.exog.shape[1]
        coefs = np.vstack([np.zeros(width), params.reshape(-1, width)])
        shares = self.fitted(params, block)
        return shares[:, :, None] * (coefs - (shares @ coefs)[:, None, :])

    def sums(
        self, params: Array, block: Block, weights: Array | None, kind: Jacobian
    ) -> tuple[Array, Array]:
        weights = np.ones(len(block)) if weights is None else weights
        mean = self.mean(params, block)
        value = (((block.endog - mean).T * weights) @ block.exog).ravel()
        if not kind:
            return value, NO_MATRIX
        classes, width = mean.shape[1], block.exog.shape[1]
        information = np.empty((classes, width, classes, width))
        for a in range(classes):
            for b in range(a + 1):
                part = dense(gram(block.exog, weights * mean[:, a] * ((a == b) - mean[:, b])))
                information[a, :, b, :] = information[b, :, a, :] = part
        return value, information.reshape(len(value), len(value))

    def starts(self, block: Block, weights: Array) -> Iterator[Array]:
        yield np.zeros(block.endog.shape[1] * block.exog.shape[1])
