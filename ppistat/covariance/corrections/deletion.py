"""Residuals of fits that leave out a row, or a cluster."""

from __future__ import annotations

import numpy as np

from ...core.blocks import Array
from ...core.linalg import gram, whitener
from ..leverage import FULL_LEVERAGE


class Deletion:
    """Turns residuals into those of a fit without their own row, or their own cluster."""

    def __init__(self, basis: Array, weights: Array, clusters: Array | None) -> None:
        self._basis = basis @ whitener(gram(basis, weights))
        self._weights = weights
        self._leverage = weights * np.einsum("ij,ij->i", self._basis, self._basis)
        self._clusters = []
        if clusters is not None:
            order = np.argsort(clusters, kind="stable")
            self._clusters = np.split(order, np.flatnonzero(np.diff(clusters[order])) + 1)

    def __call__(self, residuals: Array) -> Array:
        # A row that the fit passes through tells nothing of its error. It gets a typical one.
        fitted = self._leverage > FULL_LEVERAGE
        deleted = residuals / np.where(fitted, 1.0, 1 - self._leverage)[:, None]
        for rows in self._clusters:
            if len(rows) > 1:
                deleted[rows] = self._without_cluster(rows, residuals[rows])
        if fitted.any() and not fitted.all():
            deleted[fitted] += np.sqrt(np.square(deleted[~fitted]).mean(axis=0))
        return deleted

    def _without_cluster(self, rows: Array, residuals: Array) -> Array:
        """(I - H)⁻¹ e on the cluster's block of the hat matrix, through its singular vectors."""
        root = np.sqrt(self._weights[rows])[:, None]
        vectors, values, _ = np.linalg.svd(self._basis[rows] * root, full_matrices=False)
        leverage = np.where(values**2 > FULL_LEVERAGE, 0.0, values**2)
        extra = (vectors * (leverage / (1 - leverage))) @ (vectors.T @ (residuals * root))
        return residuals + extra / root
