"""Small linear algebra that is careful about the scale of columns."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..errors import PPIError, listing
from .blocks import Array, Matrix

_COLLINEAR = 1e-10
_ILL_CONDITIONED = 300.0


def dense(matrix: Matrix) -> Array:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


def gram(matrix: Array, weights: Array | None = None) -> Array:
    """X'WX."""
    return matrix.T @ matrix if weights is None else (matrix.T * weights) @ matrix


def row_kron(left: Array, right: Matrix) -> Array:
    """Row j is left_j ⊗ right_j: residuals (n, c) and loadings (n, q) give scores (n, c q)."""
    return (left[:, :, None] * dense(right)[:, None, :]).reshape(len(left), -1)


def solve(matrix: Array, right: Array) -> Array:
    """Solve a linear system after scaling its diagonal to one."""
    scale = np.sqrt(np.abs(matrix.diagonal()))
    scale[scale == 0] = 1.0
    column = scale if right.ndim == 1 else scale[:, None]
    return np.linalg.solve(matrix / scale / scale[:, None], right / column) / column


def least_squares(matrix: Array, values: Array, weights: Array) -> Array:
    return solve(gram(matrix, weights), (matrix.T * weights) @ values)


def whitener(cov: Array) -> Array:
    """W with W' cov W = I, over the directions in which `cov` is not zero."""
    scale = np.sqrt(cov.diagonal())
    scale = np.where(scale > 0, scale, 1.0)
    values, vectors = np.linalg.eigh(cov / scale / scale[:, None])
    keep = values > 1e-14 * len(values)
    return vectors[:, keep] / np.sqrt(values[keep]) / scale[:, None]


def without_negative_part(cov: Array) -> Array:
    """A sum of terms of either sign, with any negative eigenvalue set to zero."""
    scale = np.sqrt(np.abs(cov.diagonal()))
    scale = np.outer(*[np.where(scale > 0, scale, 1.0)] * 2)
    values, vectors = np.linalg.eigh(cov / scale)
    return cov if values[0] > -1e-12 else (vectors * values.clip(0)) @ vectors.T * scale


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
    values = np.linalg.eigvalsh(products / norms / norms[:, None])
    if values[0] * _ILL_CONDITIONED**2 > values[-1]:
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
