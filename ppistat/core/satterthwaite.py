"""Degrees of freedom for any contrast: 2 v² / Var(v̂), from the units' parts of a covariance."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .blocks import Array, Matrix, total
from .linalg import gram, squared, whitener

#: For each kind of independent unit, one or two arrays with a row for each. The products of those
#: rows with themselves are the units' parts of the covariance.
Units = Sequence[Sequence[Matrix]]

_MOST_PARAMETERS = 12  # the moments grow as the fourth power
_ROWS_AT_ONCE = 10_000


def satterthwaite(units: Units, cov: Array, most: Array) -> Array:
    """Each parameter's degrees of freedom, which fall as its kurtosis rises."""
    variances = np.where(cov.diagonal() > 0, cov.diagonal(), 1.0)
    noise = sum(_spread(kind, np.sqrt(variances)) for kind in units if len(kind[0]))
    return 2 / np.maximum(noise, 2 / most)


def _spread(kind: Sequence[Matrix], errors: Array) -> Array:
    """For each parameter, the sum of squared deviations of the units' shares of its variance."""
    shares = total(squared(rows / errors) for rows in kind)
    return (shares * shares).sum(axis=0) - shares.sum(axis=0) ** 2 / shares.shape[0]


def blended(contrasts: Array, variances: Array, df: Array) -> Array:
    """For each contrast, a mean of its parameters' df, weighted by their parts of its variance.

    It is Satterthwaite's formula if the errors of those parts all go together, and so errs low.
    """
    used = contrasts.any(axis=0)
    if not used.any() or df[used].min() == df[used].max():
        return np.full(len(contrasts), df[used].min(initial=np.inf))
    parts = np.square(contrasts[:, used]) * variances[used]
    noise = parts @ df[used] ** -0.5
    return np.square(
        np.divide(
            parts.sum(axis=1),
            noise,
            out=np.full(len(noise), df[used].min() ** 0.5),
            where=noise > 0,
        )
    )


@dataclass(frozen=True)
class Noise:
    """The covariance of the entries of an estimated covariance. It holds no row of data."""

    #: Takes a contrast to axes on which the covariance is the identity. Shape (p, r).
    axes: Array
    #: The covariance of that matrix's upper triangle.
    moments: Array
    #: The most degrees of freedom that each parameter can have.
    most: Array

    @classmethod
    def of(cls, units: Units, cov: Array, most: Array) -> Noise | None:
        if not 1 < len(cov) <= _MOST_PARAMETERS or not (whiten := whitener(cov)).size:
            return None
        left, right = np.triu_indices(whiten.shape[1])
        moments = np.zeros((len(left), len(left)))
        for kind in (kind for kind in units if len(kind[0])):
            parts = sum(
                white[:, left] * white[:, right] for white in (rows @ whiten for rows in kind)
            )
            moments += gram(parts - np.mean(parts, axis=0))
        return cls(cov @ whiten, moments, most)

    def df(self, contrasts: Array) -> Array:
        white = contrasts @ self.axes
        white /= np.linalg.norm(white, axis=1, keepdims=True).clip(1e-300)
        pieces = np.array_split(white, len(white) // _ROWS_AT_ONCE + 1)
        noise = np.concatenate([self._variances(piece, piece) for piece in pieces])
        with np.errstate(divide="ignore"):  # a contrast of zeros has no noise
            return 2 / np.maximum(noise, 2 / self.most_of(contrasts))

    def joint_df(self, contrasts: Array) -> float:
        """Those of the Wishart matrix whose entries vary as much in all."""
        white = contrasts @ self.axes
        white = whitener(white @ white.T).T @ white
        rank = len(white)
        noise = self._variances(np.repeat(white, rank, axis=0), np.tile(white, (rank, 1))).sum()
        return float(1 / max(noise / (rank * (rank + 1)), np.mean(1 / self.most_of(contrasts))))

    def _variances(self, these: Array, those: Array) -> Array:
        """Of the estimated covariances of these contrasts with those."""
        left, right = np.triu_indices(self.axes.shape[1])
        factors = (these[:, left] * those[:, right] + these[:, right] * those[:, left]) / (
            1 + (left == right)
        )
        return ((factors @ self.moments) * factors).sum(axis=1)

    def most_of(self, contrasts: Array) -> Array:
        return blended(contrasts, np.square(self.axes).sum(axis=1), self.most)

    def spread(self, present: Array) -> Noise:
        axes, most = np.zeros((len(present), self.axes.shape[1])), np.ones(len(present))
        axes[present], most[present] = self.axes, self.most
        return Noise(axes, self.moments, most)
