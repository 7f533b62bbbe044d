"""The predict-then-debias bootstrap (Kluger et al. 2025): its weight, and its intervals.

The estimate is a - λ d. Here a is the statistic of the labels, and d, the gap, is the statistic of
the labeled rows' predictions less that of all rows' predictions.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.blocks import Array
from ..core.inference import ALPHAS, Inference, critical_value

_TUNING_COST = 3  # degrees of freedom: a weight looks better on the labels that chose it
_UNSEEN = 4  # one more wrong prediction of a fair coin, in units of a label's variance
_FEWEST_BEYOND = 5  # resamples beyond a percentile, for it to be read from them


@dataclass(frozen=True)
class Resampled:
    """(a, d) side by side, so 2p values. For the labels alone, d is zero."""

    values: Array
    cov: Array
    #: Resampled values, shape (resamples, 2p). They give the intervals their shape.
    draws: Array
    #: The covariance that one label brings, which more labels would average away.
    per_label: Array
    df: int

    @property
    def size(self) -> int:
        return len(self.values) // 2

    def combination(self, lam: Array) -> Array:
        return np.hstack([np.eye(self.size), -np.diag(lam)])

    def variances(self, lam: Array) -> Array:
        combination = self.combination(lam)
        return np.maximum(((combination @ self.cov) * combination).sum(axis=1), 0.0)

    @property
    def gap_varies(self) -> Array:
        """Whether d varies by more than rounding error."""
        own, gap = np.split(self.cov.diagonal(), 2)
        return gap > 1e-16 * own


def tuned(resampled: Resampled) -> Array:
    """For each value, the weight with the least variance."""
    size, cov = resampled.size, resampled.cov
    shared, gap = cov.diagonal(size), cov.diagonal()[size:]
    return np.divide(shared, gap, out=np.zeros(size), where=resampled.gap_varies)


def guarded(resampled: Resampled, discrete: bool) -> tuple[Array, Array]:
    """The weight of "auto", and what it adds to each variance for having few labels.

    Predictions of `discrete` labels may make errors that are too rare to have been seen. Where the
    gain does not pay for these allowances, the weight is zero.
    """
    lam, none = tuned(resampled), np.zeros(resampled.size)
    left, alone = resampled.variances(lam), resampled.variances(none)
    allowance = (_TUNING_COST * left + discrete * _UNSEEN * (alone - left)) / resampled.df
    pays = left + allowance < alone
    return np.where(pays, lam, 0.0), np.where(pays, allowance, 0.0)


def infer(resampled: Resampled, lam: Array, allowance: Array | float = 0.0) -> Inference:
    """Percentile intervals, widened as t widens the normal's."""
    combination = resampled.combination(lam)
    params = combination @ resampled.values
    cov = combination @ resampled.cov @ combination.T
    np.fill_diagonal(cov, resampled.variances(lam) + allowance)
    reach = np.sqrt(cov.diagonal())[:, None] * critical_value(ALPHAS, resampled.df)
    below, above = _tails(resampled.draws @ combination.T)
    return Inference(
        params,
        cov,
        np.full(len(params), float(resampled.df)),
        alphas=ALPHAS,
        lower=params[:, None] - _nested(reach * below),
        upper=params[:, None] + _nested(reach * above),
    )


def _tails(draws: Array) -> tuple[Array, Array]:
    """How far the percentiles lie below and above the median, over how far a normal's would."""
    alphas = ALPHAS.clip(min(2 * _FEWEST_BEYOND / len(draws), 0.5), 0.5)
    normal = np.outer(draws.std(axis=0, ddof=1), critical_value(alphas, np.inf))
    middle = np.median(draws, axis=0)
    below, above = (
        np.abs(np.quantile(draws, levels, axis=0) - middle).T
        for levels in (alphas / 2, 1 - alphas / 2)
    )
    # Ties can put a percentile on the median, and then say nothing of that tail.
    usable = (below > 1e-9 * normal) & (above > 1e-9 * normal) & (normal > 0)
    return (
        np.divide(below, normal, out=np.ones(normal.shape), where=usable),
        np.divide(above, normal, out=np.ones(normal.shape), where=usable),
    )


def _nested(reach: Array) -> Array:
    """No interval goes beyond one of a higher confidence."""
    return np.maximum.accumulate(reach[:, ::-1], axis=1)[:, ::-1]
