"""Weights that were calibrated: what their variables explain adds no variance."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.blocks import Array, Matrix
from ..core.linalg import dense, gram, whitener


@dataclass(frozen=True)
class CalibratedRows:
    """A sum's terms t = w v become w (v - x'β), with β from the regression of v on x."""

    #: w x, and b x / w for that regression's weights b. Each has a row for every sampled row.
    carried: Array
    projector: Array

    @classmethod
    def of(cls, variables: Array, weights: Array, base: Array) -> CalibratedRows:
        ratios = np.divide(base, weights, out=np.zeros(len(base)), where=weights != 0)
        return cls(variables * weights[:, None], variables * ratios[:, None])

    def coefficients(self, products: Array) -> Array:
        """β, from the sum of `projector` times the terms."""
        whiten = whitener(self.projector.T @ self.carried)
        return whiten @ (whiten.T @ products)

    def residuals(self, terms: Matrix) -> Array:
        terms = dense(terms)
        return terms - self.carried @ self.coefficients(self.projector.T @ terms)


@dataclass(frozen=True)
class CalibratedSurvey:
    """The same for all rows of a survey, which may be too many to hold, from sums of a = d x."""

    #: Takes Σ projector t to β.
    inverse: Array
    #: For each stage of a clustered survey, its units' sums of a; or for each stratum of rows.
    sums: tuple[Array, ...]
    #: For a survey of rows: the variance of Σ a.
    variance: Array | None = None


def row_variance(values: Array, strata: Array, scales: Array, sums: Array, counts: Array) -> Array:
    """Σ s_h (v - v̄_h)(v - v̄_h)'. A lonely row has no mean to deviate from."""
    means = sums / counts[:, None] * (counts > 1)[:, None]
    return gram(values - means[strata], scales[strata])
