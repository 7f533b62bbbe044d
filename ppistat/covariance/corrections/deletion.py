"""Residuals of fits that leave out a row, or a cluster."""

from __future__ import annotations

import numpy as np

from ...core.blocks import Array
from ...core.linalg import dense, gram, whitener
from ...equation.problem import Problem
from ..leverage import FULL_LEVERAGE


class Deletion:
    """Turns residuals into those of a fit without their own row, or their own cluster."""

    def __init__(
        self, basis: Array, weights: Array, clusters: Array | None, beside: Array | None = None
    ) -> None:
        """`beside` is the root of a further hat matrix, which acts on what `basis` leaves."""
        self._root, basis = np.sqrt(weights)[:, None], _hat_root(basis, weights)
        if beside is not None:
            basis = np.hstack([basis, beside - basis @ (basis.T @ beside)])
        self._leverage = np.einsum("ij,ij->i", basis, basis)
        #: For clusters of about one size: their rows, and the SVD of their part of the hat matrix.
        self._batches: list[tuple[Array, Array, Array]] = []
        padded = np.vstack([basis, np.zeros(basis.shape[1])])
        for rows in [] if clusters is None else _batches(clusters):
            vectors, values, _ = np.linalg.svd(padded[rows], full_matrices=False)
            leverage = np.where(values**2 > FULL_LEVERAGE, 0.0, values**2)
            self._batches.append((rows, vectors, (leverage / (1 - leverage))[:, :, None]))

    def __call__(self, residuals: Array) -> Array:
        # A row that the fit passes through tells nothing of its error. It gets a typical one.
        fitted = self._leverage > FULL_LEVERAGE
        deleted = residuals / np.where(fitted, 1.0, 1 - self._leverage)[:, None]
        padded = np.vstack([residuals * self._root, np.zeros(residuals.shape[1])])
        for rows, vectors, excess in self._batches:  # (I - H)⁻¹ e
            extra = vectors @ (excess * (vectors.transpose(0, 2, 1) @ padded[rows]))
            real = rows[rows >= 0]
            deleted[real] = residuals[real] + extra[rows >= 0] / self._root[real]
        if fitted.any() and not fitted.all():
            deleted[fitted] += np.sqrt(np.square(deleted[~fitted]).mean(axis=0))
        return deleted


def deletion(
    problem: Problem,
    params: Array,
    regressors: Array | None = None,
    weights: Array | None = None,
    model_leverage: float | None = None,
) -> Deletion:
    """For the model's own residuals, or those of a regression as an `Estimate` describes it."""
    exog, clusters = dense(problem.labeled.exog), problem.sampling.clusters
    working = problem.sampling.weights * problem.family.working_weights(params, problem.labeled)
    if regressors is None:
        return Deletion(exog, working, clusters)
    weights = problem.sampling.weights if weights is None else weights
    if model_leverage is None:
        return Deletion(np.hstack([exog, regressors]), weights, clusters)
    return Deletion(
        regressors, weights, clusters, np.sqrt(model_leverage) * _hat_root(exog, working)
    )


def _hat_root(basis: Array, weights: Array) -> Array:
    return basis @ whitener(gram(basis, weights)) * np.sqrt(weights)[:, None]


def _batches(clusters: Array) -> list[Array]:
    """The rows of clusters with more than one, as matrices with a cluster in each line.

    A matrix has clusters within a factor of four in size, and -1 where one falls short.
    """
    sizes, order = np.bincount(clusters), np.argsort(clusters, kind="stable")
    starts, bands = np.cumsum(sizes) - sizes, np.ceil(np.log2(np.maximum(sizes, 1)) / 2)
    batches = []
    for band in np.unique(bands[sizes > 1]):
        start, size = starts[bands == band, None], sizes[bands == band, None]
        places = np.arange(size.max())
        batches.append(np.where(places < size, order.take(start + places, mode="clip"), -1))
    return batches
