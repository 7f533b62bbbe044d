"""Intervals and p-values. Each comes from one pivot, so p is alpha at an interval's edge."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from .blocks import Array, Matrix
from .factored import Factored, one_hot
from .linalg import rescaled, submatrix
from .satterthwaite import Noise, blended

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


def sequential_alpha(alpha: float, n: int, planned: float) -> float:
    """The level at which each look is taken, if all are to hold together.

    This is the Gaussian mixture of Waudby-Smith et al. (2024), tuned to be tightest near `planned`.
    """
    spread = n / planned * (-2 * np.log(alpha) + np.log(1 - 2 * np.log(alpha)))
    return float(2 * special.ndtr(-np.sqrt((1 + 1 / spread) * np.log((1 + spread) / alpha**2))))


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
    cov: Matrix
    df: Array
    #: For shares with Wilson intervals: the number of trials that each is as precise as.
    trials: Array | None = None
    #: For quantiles and the like: the bounds at each of `alphas`, shape (p, len(alphas)).
    alphas: Array | None = None
    lower: Array | None = None
    upper: Array | None = None
    #: What gives a contrast its own degrees of freedom.
    noise: Noise | None = None
    #: A Wilson interval goes on to 0 or 1 if Wald's test does not reject that, so that t and p
    #: agree.
    reaches_bounds: bool = False

    @cached_property
    def bse(self) -> Array:
        return np.sqrt(np.maximum(self.cov.diagonal(), 0.0))

    @property
    def tvalues(self) -> Array:
        if self.alphas is None:
            return standardized(self.params, self.bse)
        return np.array([self.statistic(at, 0.0) for at in range(len(self.params))])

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
        if self.reaches_bounds:
            reached = np.column_stack([share, 1 - share]) <= (critical * self.bse)[:, None]
            bounds = np.where(reached, [0.0, 1.0], bounds)
        return np.clip(
            bounds, np.outer(share, [0, 1]), np.column_stack([share, np.ones(len(share))])
        )

    def pvalue(self, at: int, null: float) -> float:
        """The two-sided p-value of parameter `at` against `null`."""
        if np.isnan(self.bse[at]):
            return np.nan
        if self.alphas is not None and self.lower is not None and self.upper is not None:
            below = _level_reached(self.alphas, self.lower[at], null)
            return min(below, _level_reached(self.alphas, -self.upper[at], -null))
        return float(two_sided_p(np.array(self.statistic(at, null)), self.df[at]))

    def statistic(self, at: int, null: float) -> float:
        """The t that goes with that p-value."""
        estimate, error = self.params[at], self.bse[at]
        wald = float(standardized(estimate - null, error))
        if self.alphas is not None:
            level = self.pvalue(at, null)
            inside = self.alphas[0] < level < 1
            return (
                float(np.sign(wald) * critical_value(level, self.df[at]))
                if inside
                else wald * (level < 1)
            )
        if self.trials is None:
            return wald
        score = standardized(
            estimate - null, np.sqrt(max(null * (1 - null), 0.0) / self.trials[at])
        )
        if self.reaches_bounds and 0 <= null <= 1:
            return float(np.clip(score, *standardized(estimate - np.array([1.0, 0.0]), error)))
        return float(score)

    def df_of(self, contrasts: Array) -> Array:
        """The degrees of freedom of each row's combination of the parameters."""
        if self.noise is not None:
            return self.noise.df(contrasts)
        return blended(contrasts, self.bse**2, self.df)

    def joint_df(self, contrasts: Array) -> float:
        if self.noise is not None:
            return self.noise.joint_df(contrasts)
        df = self.df_of(contrasts)
        return float(df[0] if df.min() == df.max() else 1 / np.mean(1 / df))

    def combined(self, contrasts: Array) -> Inference:
        """Wald's pivots for these combinations of the parameters."""
        used = np.asarray(contrasts.any(axis=0))
        matrix = contrasts[:, used]
        scaled = matrix if self.alphas is None else matrix * self._one_sided()[used]
        cov = scaled @ submatrix(self.cov, used) @ scaled.T
        # Classes whose shares sum to one leave only rounding error, of either sign.
        rounding = cov.diagonal() <= 1e-15 * np.square(np.abs(matrix) @ self.bse[used])
        cov[rounding] = cov[:, rounding] = 0.0
        return Inference(matrix @ self.params[used], cov, self.df_of(contrasts))

    def _one_sided(self) -> Array:
        """Factors on the errors, for a quantile of tied values whose interval runs just one way."""
        arms = np.abs(self.interval(0.05) - self.params[:, None])
        reach, ones = critical_value(0.05, self.df) * self.bse, np.ones(len(arms))
        return np.divide(arms.max(axis=1), reach, out=ones, where=~arms.all(axis=1) & (reach > 0))

    def stretched(self, factors: Array) -> Inference:
        """With each standard error and interval so many times as large."""
        trials = None if self.trials is None else self.trials / factors**2
        changed = replace(self, cov=rescaled(self.cov, factors), trials=trials, noise=None)
        center = self.params[:, None]
        return changed._with_bounds(lambda side: center + (side - center) * factors[:, None])

    def without(self, unknown: Array) -> Inference:
        """With no variance, and so no interval or test, for the parameters that are `unknown`."""
        if not unknown.any():
            return self
        blank = np.where(unknown, np.nan, 1.0)
        trials = None if self.trials is None else self.trials * blank
        changed = replace(self, cov=_blanked(self.cov, blank), df=self.df * blank, trials=trials)
        return changed._with_bounds(lambda side: side * blank[:, None])

    def spread(self, present: Array) -> Inference:
        """With NaN put in for the parameters that are not `present`."""
        trials = None if self.trials is None else spread(self.trials, present)
        params, cov, df = (spread(part, present) for part in (self.params, self.cov, self.df))
        noise = self.noise and self.noise.spread(present)
        changed = replace(self, params=params, cov=cov, df=df, trials=trials, noise=noise)
        places = np.where(present, np.cumsum(present) - 1, 0)
        return changed._with_bounds(lambda side: np.where(present[:, None], side[places], np.nan))

    def within(self, low: float, high: float) -> Inference:
        """Wald's intervals, cut off at these bounds."""
        reach = self.bse[:, None] * critical_value(ALPHAS, self.df[:, None])
        lower, upper = ((self.params[:, None] + each).clip(low, high) for each in (-reach, reach))
        return Inference(self.params, self.cov, self.df, None, ALPHAS, lower, upper, self.noise)

    def _with_bounds(self, change: Callable[[Array], Array]) -> Inference:
        if self.lower is None or self.upper is None:
            return self
        return replace(self, lower=change(self.lower), upper=change(self.upper))


def _blanked(cov: Matrix, blank: Array) -> Matrix:
    """NaN in the rows and columns where `blank` is NaN. Elsewhere it is 1."""
    if not isinstance(cov, Factored):
        return rescaled(cov, blank)
    marks = np.column_stack([blank - 1, np.ones(len(blank))])
    return cov + Factored.product(marks, marks.T[::-1])


def spread(values: Matrix, present: Array) -> Matrix:
    if present.all():
        return values
    if isinstance(values, Factored):
        place = Factored.of(one_hot(np.where(present, np.cumsum(present) - 1, -1), len(values)))
        return _blanked(place @ values @ place.T, np.where(present, 1.0, np.nan))
    full = np.full((len(present),) * values.ndim, np.nan)
    full[np.ix_(*[present] * values.ndim)] = values
    return full


def _level_reached(alphas: Array, lower: Array, null: float) -> float:
    """The largest alpha whose lower bound is at most `null`."""
    at = int(np.searchsorted(lower, null, "right"))
    if at in (0, len(lower)):
        return float(at > 0)
    return float(np.interp(null, lower[at - 1 : at + 1], alphas[at - 1 : at + 1]))
