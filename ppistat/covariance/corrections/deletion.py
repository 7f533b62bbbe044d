"""Residuals of fits that leave out a row, or a cluster."""

from __future__ import annotations

import numpy as np

from ...core.blocks import Array, Matrix
from ...core.linalg import column_products, dense, orthonormal, product_like
from ...equation.problem import Problem
from ...sampling.groups import group_sums, recoded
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
        fitted = self._leverage > FULL_LEVERAGE
        deleted = residuals / np.where(fitted, 1.0, 1 - self._leverage)[:, None]
        padded = np.vstack([residuals * self._root, np.zeros(residuals.shape[1])])
        for rows, vectors, excess in self._batches:  # (I - H)⁻¹ e
            extra = vectors @ (excess * (vectors.transpose(0, 2, 1) @ padded[rows]))
            real = rows[rows >= 0]
            deleted[real] = residuals[real] + extra[rows >= 0] / self._root[real]
        return _with_typical(deleted, fitted)


class DomainDeletion:
    """The same for many domains and a few regressors, from sums by group alone."""

    def __init__(
        self, domains: Array, regressors: Array, weights: Array, clusters: Array | None
    ) -> None:
        self._root = np.sqrt(weights)[:, None]
        self._clusters = np.arange(len(domains)) if clusters is None else recoded(clusters)
        #: A cell is a domain's rows in one cluster. Its leverage is its share of the domain.
        self._cells = recoded(self._clusters * (domains.max() + 1) + domains)
        masses = np.bincount(domains, weights)[domains]
        shares = np.bincount(self._cells, weights)[self._cells] / masses
        self._own = self._root / np.sqrt(masses)[:, None]
        self._excess = np.where(
            shares > FULL_LEVERAGE, 0.0, 1 / (1 - shares.clip(max=FULL_LEVERAGE))
        )

        means = group_sums(regressors * weights[:, None], domains, domains.max() + 1)
        self._basis = regressors
        if regressors.size:
            self._basis = _hat_root(regressors - means[domains] / masses[:, None], weights)
        # Woodbury's identity adds the regressors, with a small matrix for each cluster.
        self._inflated, count = self._without_cell(self._basis), self._basis.shape[1]
        products = (self._basis[:, :, None] * self._inflated[:, None, :]).reshape(len(domains), -1)
        products = self._by_cluster(products).reshape(self._clusters.max() + 1, count, count)
        values, vectors = np.linalg.eigh(products)
        factors = np.where(values > FULL_LEVERAGE, 0.0, 1 / (1 - values.clip(max=FULL_LEVERAGE)))
        self._cores = (vectors * factors[:, None, :]) @ vectors.transpose(0, 2, 1)
        self._fitted = (self._own**2)[:, 0] + np.square(self._basis).sum(axis=1) > FULL_LEVERAGE

    def _by_cluster(self, values: Array) -> Array:
        return group_sums(values, self._clusters, self._clusters.max() + 1)

    def _without_cell(self, values: Matrix) -> Matrix:
        """(I - H)⁻¹ for the domains' means alone."""
        sums = group_sums(values * self._own, self._cells, self._cells.max() + 1)
        return values + sums[self._cells] * (self._own * self._excess[:, None])

    def __call__(self, residuals: Matrix) -> Matrix:
        deleted = self._without_cell(residuals * self._root)
        if self._basis.size:
            sums = np.stack([self._by_cluster(deleted * z[:, None]) for z in self._basis.T], axis=1)
            deleted = deleted + np.einsum(
                "nk,nkc->nc", self._inflated, (self._cores @ sums)[self._clusters]
            )
        return _with_typical(deleted / self._root, self._fitted)


def _with_typical(deleted: Matrix, fitted: Array) -> Matrix:
    """A row that the fit passes through tells nothing of its error. It gets a typical one."""
    if fitted.all() or not fitted.any():
        return deleted
    others = deleted[~fitted]
    typical = np.sqrt(column_products(others, others).clip(0) / len(others))
    return deleted + product_like(deleted, fitted[:, None] * 1.0, typical[None])


def deletion(
    problem: Problem,
    params: Array,
    regressors: Array | None = None,
    weights: Array | None = None,
    model_leverage: float | None = None,
) -> Deletion | DomainDeletion:
    """For the model's own residuals, or those of a regression as an `Estimate` describes it."""
    clusters = problem.sampling.clusters
    working = problem.sampling.weights * problem.family.working_weights(params, problem.labeled)
    if regressors is None:
        regressors, weights = np.empty((len(working), 0)), working
    weights = problem.sampling.weights if weights is None else weights
    if problem.is_wide:
        return DomainDeletion(problem.domains, regressors, weights, clusters)
    exog = dense(problem.labeled.exog)
    if model_leverage is None:
        return Deletion(np.hstack([exog, regressors]), weights, clusters)
    return Deletion(
        regressors, weights, clusters, np.sqrt(model_leverage) * _hat_root(exog, working)
    )


def _hat_root(basis: Array, weights: Array) -> Array:
    return orthonormal(basis, weights) * np.sqrt(weights)[:, None]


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
