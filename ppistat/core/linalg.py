"""Small linear algebra that is careful about the scale of columns."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ..errors import PPIError, listing
from .blocks import Array, Matrix
from .factored import WIDE, Factored, stacked

_COLLINEAR = 1e-10
_ILL_CONDITIONED = 300.0
_LARGEST_DENSE = 1_000
_PANEL, _THIN = 2_048, 20  # rows and columns


def dense(matrix: Matrix) -> Array:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


def compact(matrix: Matrix) -> Matrix:
    """A sparse matrix as an array if it is narrow, and else in a form that acts like one."""
    if isinstance(matrix, np.ndarray | Factored):
        return matrix
    return Factored.of(matrix) if matrix.shape[1] > WIDE else matrix.toarray()


def vstack(parts: Sequence[Matrix]) -> Matrix:
    if all(isinstance(part, np.ndarray) for part in parts):
        return np.vstack(parts)
    return stacked([Factored.of(part) for part in parts])


def hstack(parts: Sequence[Matrix]) -> Matrix:
    if len(parts) == 1:
        return parts[0]
    if all(isinstance(part, np.ndarray) for part in parts):
        return np.hstack(parts)
    return vstack([part.T for part in parts]).T


def gram(matrix: Matrix, weights: Array | None = None) -> Matrix:
    """X'WX."""
    if isinstance(matrix, Factored):
        return matrix.gram(weights)
    if sparse.issparse(thin := _sparse_if_thin(matrix)):
        return (thin.T @ (thin if weights is None else thin * weights[:, None])).toarray()
    if weights is not None:
        return tall_product(matrix.T * weights, matrix)
    if len(matrix) < 2 * _PANEL or not 1 < matrix.shape[1] <= _THIN:
        return matrix.T @ matrix
    # numpy hands X'X to BLAS's symmetric routine, which is slow for few columns.
    products = np.empty((matrix.shape[1],) * 2)
    products[1:] = tall_product(matrix.T[1:], matrix)
    products[0] = np.append(matrix[:, 0] @ matrix[:, 0], products[1:, 0])
    return products


def _sparse_if_thin(matrix: Array) -> Matrix:
    """The labeled rows' indicators of a large factor are mostly zeros, which products can skip."""
    if matrix.shape[1] < 4 * WIDE or np.count_nonzero(matrix[::50]) > 0.05 * matrix[::50].size:
        return matrix
    columns, rows = np.divmod(np.flatnonzero(matrix.T != 0), len(matrix))
    return sparse.csr_array((matrix[rows, columns], (rows, columns)), matrix.shape)


def times(matrix: Matrix, other: Matrix) -> Matrix:
    """matrix @ other, for the labeled rows."""
    both = isinstance(matrix, np.ndarray) and isinstance(other, np.ndarray)
    return (_sparse_if_thin(matrix) if both else matrix) @ other


def tall_product(left: Matrix, right: Matrix) -> Matrix:
    """left @ right over many rows, in panels, since BLAS is far quicker on small matrices."""
    count = right.shape[0] // _PANEL
    if (
        count < 2
        or right.shape[1] > _THIN
        or not all(isinstance(m, np.ndarray) for m in (left, right))
    ):
        return left @ right
    end = count * _PANEL
    these, those = (m[:, :end].reshape(len(m), count, _PANEL) for m in (left, right.T))
    return (these.transpose(1, 0, 2) @ those.transpose(1, 2, 0)).sum(axis=0) + left[
        :, end:
    ] @ right[end:]


def column_products(left: Matrix, right: Matrix) -> Array:
    """The diagonal of left' right."""
    if isinstance(left, np.ndarray) and isinstance(right, np.ndarray):
        return np.einsum("ij,ij->j", left, right)
    return (left.T @ right).diagonal()


def sum_of_squares(matrix: Matrix) -> float:
    return float(column_products(matrix, matrix).sum())


def row_squares(matrix: Matrix) -> Array:
    return column_products(*[matrix.T] * 2)


def squared(matrix: Matrix) -> Matrix:
    """Each entry's square. Of a wide matrix only the main ones, as a sparse array."""
    return matrix.main_entries().power(2) if isinstance(matrix, Factored) else np.square(matrix)


def row_kron(left: Array, right: Matrix) -> Matrix:
    """Row j is left_j ⊗ right_j: residuals (n, c) and loadings (n, q) give scores (n, c q)."""
    right = compact(right)
    if isinstance(right, Factored):
        return hstack([right * column[:, None] for column in left.T])
    return (left[:, :, None] * right[:, None, :]).reshape(len(left), -1)


def rescaled(cov: Matrix, factors: Array) -> Matrix:
    """The covariance of parameters that are each multiplied by a factor."""
    if isinstance(cov, Factored):
        return cov * factors * factors[:, None]
    return cov * np.outer(factors, factors)


def plus_diagonal(matrix: Matrix, values: Array) -> Matrix:
    if isinstance(matrix, Factored):
        return matrix + Factored.diagonal_of(values)
    return matrix + np.diag(values)


def product_like(matrix: Matrix, left: Array, right: Array) -> Matrix:
    """The product of two thin arrays, in the form that `matrix` has."""
    if isinstance(matrix, Factored):
        return Factored.product(left, right)
    return left @ right


def submatrix(cov: Matrix, kept: Array) -> Array:
    """The rows and columns where `kept` is true."""
    return dense(cov[kept].T[kept]).T


def inverse(matrix: Matrix) -> Matrix:
    return matrix.inverse() if isinstance(matrix, Factored) else solve(matrix, np.eye(len(matrix)))


def solve(matrix: Matrix, right: Array) -> Array:
    """Solve a linear system after scaling its diagonal to one."""
    if isinstance(matrix, Factored):
        return matrix.inverse() @ right
    scale = np.sqrt(np.abs(matrix.diagonal()))
    scale[scale == 0] = 1.0
    column = scale if right.ndim == 1 else scale[:, None]
    return np.linalg.solve(matrix / scale / scale[:, None], right / column) / column


def least_squares(matrix: Array, values: Array, weights: Array) -> Array:
    return solve(gram(matrix, weights), (matrix.T * weights) @ values)


def least_norm(matrix: Array, values: Array, weights: Array) -> Array:
    """Least squares on columns that may be collinear or zero."""
    whiten = whitener(gram(matrix, weights))
    return whiten @ (whiten.T @ ((matrix.T * weights) @ values))


def whitener(cov: Array) -> Array:
    """W with W' cov W = I, over the directions in which `cov` is not zero."""
    scale = np.sqrt(cov.diagonal())
    scale = np.where(scale > 0, scale, 1.0)
    values, vectors = np.linalg.eigh(cov / scale / scale[:, None])
    keep = values > 1e-14 * len(values)
    return vectors[:, keep] / np.sqrt(values[keep]) / scale[:, None]


def orthonormal(matrix: Matrix, weights: Array) -> Matrix:
    """Columns with the same span and X'WX = I. If it is sparse, it must be one-hot."""
    matrix = compact(matrix)
    products = gram(matrix, weights)
    if isinstance(matrix, Factored):
        return matrix / np.sqrt(np.where(products.diagonal() > 0, products.diagonal(), np.inf))
    return times(matrix, whitener(products))


def is_definite(matrix: Array) -> bool:
    try:
        np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        return False
    return True


def without_negative_part(cov: Matrix) -> Matrix:
    """A sum of terms of either sign, with any negative eigenvalue set to zero.

    Of thousands of domains, only negative variances are.
    """
    if isinstance(cov, Factored) and len(cov) > _LARGEST_DENSE:
        return plus_diagonal(cov, np.maximum(-cov.diagonal(), 0.0))
    scale = np.sqrt(np.abs(cov.diagonal()))
    scale = np.where(scale > 0, scale, 1.0)
    correlations = dense(rescaled(cov, 1 / scale))
    correlations[np.diag_indices(len(cov))] += 1e-12
    if is_definite(correlations):
        return cov
    values, vectors = np.linalg.eigh(correlations)
    return rescaled((vectors * (values - 1e-12).clip(0)) @ vectors.T, scale)


def condition(products: Array) -> float:
    """The condition number of X with unit columns, from X'X."""
    if not products.diagonal().all():
        return np.inf
    values = np.linalg.eigvalsh(rescaled(products, products.diagonal() ** -0.5))
    return float(np.sqrt(values[-1] / values[0])) if values[0] > 0 else np.inf


def conditioner(exog: Array, names: Sequence[str]) -> Array | None:
    """T that makes the columns of X T orthonormal, or None if X is well conditioned already.

    Sums of squares square the condition number, which a calendar year beside its square does not
    survive. Raises if the columns are collinear.
    """
    products = exog.T @ exog
    norms = np.sqrt(products.diagonal())
    if not norms.all():
        empty = [name for name, norm in zip(names, norms, strict=True) if norm == 0]
        raise PPIError(
            f"Model column {listing(empty)} is zero on every labeled row, so no labeled row "
            "bears on its coefficient. Label such rows, merge levels or drop the term."
        )
    if condition(products) < _ILL_CONDITIONED:
        return None
    triangle = np.asarray(np.linalg.qr(exog / norms, mode="r"))
    weak = np.flatnonzero(np.abs(triangle.diagonal()) < _COLLINEAR)
    if weak.size:
        at = int(weak[0])
        loads = np.abs(np.linalg.solve(triangle[:at, :at], triangle[:at, at]))
        others = [names[k] for k in np.flatnonzero(loads > 1e-6 * loads.max()).tolist()]
        raise PPIError(
            f"Model columns are collinear on the labeled rows: {names[at]!r} is a combination of "
            f"{listing(others)}. Drop one of them."
        )
    return np.linalg.inv(triangle) / norms[:, None] * np.sqrt(len(exog))
