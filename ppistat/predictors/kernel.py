"""Kernel ridge regression with a Gaussian kernel and an unpenalized intercept."""

from __future__ import annotations

from collections.abc import Iterator
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg
from scipy.spatial.distance import cdist
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from ..core.blocks import Array
from ..errors import PPIError, known_keywords, show
from ..tables import limits

_TUNING_ROWS = 1_000
_LENGTH_SCALES = 2.0 ** np.arange(-5, 3.1, 0.5)  # in units of the features' overall spread
_RIDGES = 10.0 ** np.arange(-4, 3.1, 0.5)  # n λ
_CELLS_AT_ONCE = 2**17
_FAINT = -80.0  # beyond this the kernel is nothing, and its products would be slow subnormals


class KernelRidge(RegressorMixin, BaseEstimator):
    """Kernel ridge regression, a scikit-learn regressor that fits a smooth curve or surface.

    It is the learner of `SingleFit`, and works in `CrossFit` too. It has a Gaussian kernel and an
    intercept `a` that is not penalized, and it takes at most 5,000 training rows. It minimizes
    `mean((y - a - K @ b)**2) + penalty * b @ K @ b`, where the entry of `K` for two rows at a
    distance `d` is `exp(-d**2 / (2 * length_scale**2))`.

    Args:
        length_scale: The distance between rows over which the fitted curve can change. A larger one
            gives a smoother curve. By default it is chosen to give the least leave-one-out error,
            which is the error in predicting each row from the others.
        penalty: How strongly the curve is pulled toward a constant. With n training rows,
            `n * penalty` is added to the diagonal of `K`. By default it is chosen in the same way
            as `length_scale`.
        standardize: Whether to scale each feature to a variance of 1 before distances are taken.

    Attributes:
        length_scale_ (float): The length scale that `fit` used.
        penalty_ (float): The penalty that `fit` used.

    Examples:
        >>> import numpy as np
        >>> from ppistat import KernelRidge
        >>> x = np.linspace(0, 3, 30)
        >>> curve = KernelRidge().fit(x[:, None], np.sin(x))
        >>> curve.predict([[0.5], [1.5]]).round(2).tolist()
        [0.48, 1.0]
    """

    @known_keywords
    def __init__(
        self,
        length_scale: float | None = None,
        penalty: float | None = None,
        standardize: bool = True,
    ) -> None:
        self.length_scale = length_scale
        self.penalty = penalty
        self.standardize = standardize

    def fit(self, X: ArrayLike, y: ArrayLike) -> KernelRidge:
        """Train the model, and choose the length scale and the penalty if they were not given.

        Args:
            X: The features, as numbers with one row for each training row.
            y: The outcome of each training row.

        Returns:
            This estimator, now trained.

        Examples:
            >>> from ppistat import KernelRidge
            >>> curve = KernelRidge(length_scale=2.0).fit([[0], [1], [2], [3]], [0, 3, 2, 6])
            >>> curve.length_scale_, round(curve.penalty_, 3)
            (2.0, 0.079)
        """
        for name, value in (("length_scale", self.length_scale), ("penalty", self.penalty)):
            if value is not None and not (isinstance(value, Real) and 0 < float(value) < np.inf):
                raise PPIError(f"{name} must be a positive number or None, not {show(value)}.")
        points, labels = validate_data(self, X, y, dtype=np.float64, y_numeric=True)
        self._check_size(len(points))
        spread = points.std(axis=0) if self.standardize else np.ones(points.shape[1])
        self._scale = np.where(spread > 1e-12 * np.abs(points).max(axis=0), spread, 1.0)
        self._points, labels = points / self._scale, labels.astype(float)
        self.length_scale_, self.penalty_ = self._tune(labels)

        solved = linalg.cho_solve(self._factor(), np.column_stack([labels, np.ones(len(labels))]))
        self.intercept_ = float(solved[:, 0].sum() / solved[:, 1].sum())
        self.dual_coef_ = solved[:, 0] - self.intercept_ * solved[:, 1]
        return self

    def predict(self, X: ArrayLike) -> Array:
        """Predict the outcome of new rows with the trained model.

        Args:
            X: The features of the rows, in the same columns as in `fit`.

        Returns:
            An array with one prediction for each row.

        Examples:
            >>> from ppistat import KernelRidge
            >>> curve = KernelRidge().fit([[0], [1], [2], [3]], [0, 1, 4, 9])
            >>> curve.predict([[1.5], [2.5]]).round(1).tolist()
            [2.3, 6.3]
        """
        check_is_fitted(self)
        kernels = self._kernels(validate_data(self, X, dtype=np.float64, reset=False))
        return np.concatenate([k @ self.dual_coef_ for k in kernels]) + self.intercept_

    @staticmethod
    def _check_size(n: int) -> None:
        if n > limits.KERNEL_LABELS:
            raise PPIError(
                f"KernelRidge holds an n × n matrix, so it takes at most {limits.KERNEL_LABELS:,} "
                f"labeled rows, not {n:,}. Use CrossFit with another learner."
            )

    def _kernels(self, X: Array) -> Iterator[Array]:
        """k(x, X_labeled), a few rows at a time."""
        size = max(128, _CELLS_AT_ONCE // len(self._points))
        for at in range(0, len(X), size):
            yield _gaussian(X[at : at + size] / self._scale, self._points, self.length_scale_)

    def _factor(self) -> tuple[Array, bool]:
        """The Cholesky factor of A = K + n λ I."""
        matrix = _gaussian(self._points, self._points, self.length_scale_)
        matrix.flat[:: len(matrix) + 1] += len(matrix) * self.penalty_
        try:
            return linalg.cho_factor(matrix.T, overwrite_a=True, check_finite=False)
        except linalg.LinAlgError:
            raise PPIError(
                f"penalty={self.penalty_:g} is too small to solve for. Raise it."
            ) from None

    def _smoother(self) -> tuple[Array, Array]:
        """P and w, such that a prediction weights the labels by s(x) = P k(x) + w.

        On the labeled rows, I - H = n λ P.
        """
        inverse = linalg.cho_solve(self._factor(), np.eye(len(self._points)), check_finite=False)
        sums = inverse.sum(axis=1)
        return inverse - np.outer(sums, sums / sums.sum()), sums / sums.sum()

    def _tune(self, y: Array) -> tuple[float, float]:
        """The pair on a grid with the least leave-one-out error, which has a closed form."""
        if self.length_scale is not None and self.penalty is not None:
            return float(self.length_scale), float(self.penalty)
        n = len(y)
        rows = np.linspace(0, n - 1, min(n, _TUNING_ROWS)).astype(int)
        points, y = self._points[rows], y[rows] - y.mean()
        spread = np.sqrt(points.var(axis=0).sum()) or 1.0
        scales = spread * _LENGTH_SCALES if self.length_scale is None else [self.length_scale]
        ridges = _RIDGES if self.penalty is None else np.array([n * self.penalty])
        best = (np.inf, float(scales[-1]), float(ridges[-1]))
        for scale in scales if n > 1 else []:
            values, vectors = np.linalg.eigh(_gaussian(points, points, scale))
            shrink = 1 / (np.maximum(values, 0)[:, None] + ridges)
            ones = vectors @ (shrink * vectors.sum(axis=0)[:, None])
            fitted = vectors @ (shrink * (y @ vectors)[:, None])
            dual = fitted - ones * fitted.sum(axis=0) / ones.sum(axis=0)
            diagonal = np.square(vectors) @ shrink - np.square(ones) / ones.sum(axis=0)
            errors = np.square(dual / diagonal).mean(axis=0)
            best = min(best, (errors.min(), float(scale), float(ridges[errors.argmin()])))
        return best[1], best[2] / n


def _gaussian(left: Array, right: Array, length_scale: float) -> Array:
    exponent = cdist(left, right, "sqeuclidean")
    exponent *= -0.5 / length_scale**2
    return np.exp(np.maximum(exponent, _FAINT, out=exponent), out=exponent)
