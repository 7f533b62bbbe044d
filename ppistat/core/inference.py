"""Intervals and p-values. Each comes from one pivot, so p is alpha at an interval's edge."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from .blocks import Array

#: The levels at which a quantile's interval is exact. Between them it is interpolated.
ALPHAS = np.unique(
    np.concatenate(
        [
            [float(f"{digit}e-{power}") for digit in (1, 2, 5) for power in range(4, 17)],
            np.arange(2, 41) / 2000,
            np.arange(20, 201) / 1000,
            np.arange(20, 101) / 100,
        ]
    )
)


def critical_value(alpha: Array | float, df: Array | float) -> Array:
    """The two-sided quantile of t, or of the normal where `df` is infinite."""
    normal = -special.ndtri(alpha / 2) + np.zeros_like(df)
    if np.isinf(df).all():
        return normal
    return np.where(np.isinf(df), normal, -special.stdtrit(np.minimum(df, 1e12), alpha / 2))


def two_sided_p(statistic: Array, df: Array | float) -> Array:
    below = -np.abs(statistic)
    return 2 * np.where(
        np.isinf(df), special.ndtr(below), special.stdtr(np.minimum(df, 1e12), below)
    )


def standardized(difference: Array, error: Array) -> Array:
    """difference / error, where no difference is 0 and any other is infinite if the error is 0."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where((difference == 0) & ~np.isnan(error), 0.0, difference / error)


@dataclass(frozen=True)
class Inference:
    """Estimates, and all that their intervals and tests need. An absent domain is NaN."""

    params: Array
    cov: Array
    df: Array
    #: For shares with Wilson intervals: the number of trials that each is as precise as.
    trials: Array | None = None
    #: For quantiles: the bounds at each of `alphas`, shape (p, len(alphas)).
    alphas: Array | None = None
    lower: Array | None = None
    upper: Array | None = None

    @property
    def bse(self) -> Array:
        return np.sqrt(self.cov.diagonal())

    @property
    def tvalues(self) -> Array:
        return standardized(self.params, self.bse)

    @property
    def pvalues(self) -> Array:
        if self.trials is None and self.alphas is None:
            return two_sided_p(self.tvalues, self.df)
        return np.array([self.pvalue(at, 0.0) for at in range(len(self.params))])

    def interval(self, alpha: float) -> Array:
        """Shape (p, 2)."""
        if self.alphas is not None and self.lower is not None and self.upper is not None:
            sides = (self.lower, self.upper)
            return np.array([[np.interp(alpha, self.alphas, row) for row in s] for s in sides]).T
        critical = critical_value(alpha, self.df)
        if self.trials is None:
            return self.params[:, None] + np.outer(critical * self.bse, [-1, 1])
        pull, share = critical**2 / self.trials, self.params
        half = np.sqrt(pull * share * (1 - share) + pull**2 / 4)
        bounds = ((share + pull / 2)[:, None] + np.outer(half, [-1, 1])) / (1 + pull)[:, None]
        return np.clip(
            bounds, np.outer(share, [0, 1]), np.column_stack([share, np.ones(len(share))])
        )

    def pvalue(self, at: int, null: float) -> float:
        """The two-sided p-value of parameter `at` against `null`."""
        if self.alphas is not None and self.lower is not None and self.upper is not None:
            below = _level_reached(self.alphas, self.lower[at], null)
            return min(below, _level_reached(self.alphas, -self.upper[at], -null))
        error = np.sqrt(self.cov[at, at])
        if self.trials is not None:
            error = np.sqrt(max(null * (1 - null), 0.0) / self.trials[at])
        return float(two_sided_p(standardized(self.params[at] - null, error), self.df[at]))

    def without(self, unknown: Array) -> Inference:
        """With no variance, and so no interval or test, for the parameters that are `unknown`."""
        if not unknown.any():
            return self
        blank = np.where(unknown, np.nan, 1.0)
        trials = None if self.trials is None else self.trials * blank
        return replace(
            self, cov=self.cov * np.outer(blank, blank), df=self.df * blank, trials=trials
        )

    def spread(self, present: Array) -> Inference:
        """With NaN put in for the parameters that are not `present`."""
        trials = None if self.trials is None else spread(self.trials, present)
        params, cov, df = (spread(part, present) for part in (self.params, self.cov, self.df))
        return replace(self, params=params, cov=cov, df=df, trials=trials)


def spread(values: Array, present: Array) -> Array:
    if present.all():
        return values
    full = np.full((len(present),) * values.ndim, np.nan)
    full[np.ix_(*[present] * values.ndim)] = values
    return full


def _level_reached(alphas: Array, lower: Array, null: float) -> float:
    """The largest alpha whose lower bound is at most `null`."""
    at = int(np.searchsorted(lower, null, "right"))
    if at in (0, len(lower)):
        return float(at > 0)
    return float(np.interp(null, lower[at - 1 : at + 1], alphas[at - 1 : at + 1]))
