"""Least squares on the model's columns, which may be many and sparse, and on a few added ones."""

from __future__ import annotations

import numpy as np

from ...core.blocks import Array, Matrix
from ...core.linalg import compact, gram, inverse, product_like
from ...equation.problem import Problem
from .regressors import Regressor, evaluate


class Regression:
    """On z = (exog, added). The added columns are made orthonormal, and orthogonal to exog."""

    def __init__(self, exog: Matrix, added: Array, weights: Array) -> None:
        self.exog, self.weights = compact(exog), weights
        self._inverse = inverse(gram(self.exog, weights))
        self._shift, rest = self._on_exog(added)
        self._scale = np.linalg.inv(np.linalg.qr(rest * np.sqrt(weights)[:, None])[1])
        #: The added columns as given, and their new form: (added - exog @ shift) @ scale.
        self.added, self.basis = added, rest @ self._scale

    @classmethod
    def of(cls, problem: Problem, columns: list[Regressor], weights: Array) -> Regression:
        return cls(problem.labeled.exog, evaluate(columns, problem.predictions[0]), weights)

    def _on_exog(self, values: Array) -> tuple[Array, Array]:
        coefs = np.zeros((self.exog.shape[1], values.shape[1]))
        for _ in range(2):  # the second round takes out the rounding of the first
            step = self._inverse @ (self.exog.T @ (values * self.weights[:, None]))
            coefs, values = coefs + step, values - self.exog @ step
        return coefs, values

    def fit(self, values: Array) -> tuple[Array, Array, Array]:
        """The coefficients on exog and on the added columns, and the residuals."""
        on_exog, rest = self._on_exog(values)
        on_basis = (self.basis.T * self.weights) @ rest
        on_added = self._scale @ on_basis
        return on_exog - self._shift @ on_added, on_added, rest - self.basis @ on_basis

    def weights_for(self, on_exog: Matrix, on_added: Array) -> Matrix:
        """z (z'Wz)⁻¹ t', for t = (on_exog, on_added): each row's weight in t' coefs."""
        result = self.exog @ (self._inverse @ on_exog.T)
        on_basis = (on_added - on_exog @ self._shift) @ self._scale
        return result + product_like(result, self.basis, on_basis.T)
