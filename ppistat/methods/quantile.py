"""Quantiles: the rectified distribution function, and where it crosses a level."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import special

from ..core.blocks import Array, Block, Blocks
from ..core.linalg import least_squares
from ..core.selection import OrderStatistics
from ..equation.options import Options
from ..equation.problem import Estimate, Problem
from ..families.descriptive import Quantile
from .rectified import best_lam, scaled_scores, two_sample_share
from .regressors import Column, Stepwise, combine, constant, evaluate
from .scores import g_weights

_SLACK = 1e-12  # a cumulative sum that should equal q must count as reaching it
_KNOTS = 25


@dataclass(frozen=True)
class Curve:
    """The equation's left side as a step function of θ.

    It jumps either way at `cuts`, the labeled rows' values. Between cuts it only rises, by `rate`
    at each prediction in the bulk of the pool. So a crossing is a cut or an order statistic.
    """

    cuts: Array
    steps: Array  # the labeled rows' part: before the first cut, then from each cut on
    rate: float = 0.0
    bulk: OrderStatistics | None = None

    def _pieces(self) -> tuple[Array, Array]:
        """How many bulk predictions have been passed at the start and at the end of each piece."""
        if self.bulk is None:
            return np.zeros(len(self.steps), int), np.zeros(len(self.steps), int)
        return np.append(0, self.bulk.up_to), np.append(self.bulk.below, self.bulk.size)

    def crossings(self, rising: Array, falling: Array) -> tuple[Array, Array]:
        """The first θ at which the curve reaches each of `rising`, and the last θ just before
        which it is at most each of `falling`. Both stay within the values seen.
        """
        start, end = self._pieces()
        tops = np.maximum.accumulate(self.steps + self.rate * end)
        bottoms = np.minimum.accumulate((self.steps + self.rate * start)[::-1])[::-1]
        last = len(self.cuts)
        first_piece = np.minimum(np.searchsorted(tops, rising - _SLACK), last)
        last_piece = np.maximum(np.searchsorted(bottoms, falling + _SLACK, "right") - 1, 0)
        found = self.cuts[np.clip(np.append(first_piece - 1, last_piece), 0, last - 1)]
        if self.bulk is not None and self.bulk.size:
            piece = np.append(first_piece, last_piece)
            needed = (np.append(rising - _SLACK, falling + _SLACK) - self.steps[piece]) / self.rate
            ranks = np.clip(np.ceil(needed), piece == 0, self.bulk.size + (piece < last)).astype(
                int
            )
            inside = (ranks > start[piece]) & (ranks <= end[piece])
            found[inside] = self.bulk.select(ranks[inside])
        return found[: len(rising)], found[len(rising) :]


def _curve(points: Sequence[tuple[Array, Array]], q: float, bulk_mass: float = 0.0) -> Curve:
    values, masses = (np.concatenate(part) for part in zip(*points, strict=True))
    order = np.argsort(values)
    values = values[order]
    last = np.append(values[1:] != values[:-1], True)
    steps = np.append(0.0, np.cumsum(masses[order])[last])
    return Curve(values[last], steps - q * (masses.sum() + bulk_mass))


def _rectified_curves(problem: Problem, levels: Sequence[float], lams: Array) -> list[Curve]:
    labels = (problem.labeled.endog[:, 0], problem.sampling.weights)
    curves, bulk = [], None
    for q, lam in zip(levels, lams, strict=True):
        if not lam:
            curves.append(_curve([labels], q))
            continue
        proxy, pool = problem.predictions
        rate, count = lam / pool.size, pool.size
        points = [labels, (proxy.endog[:, 0], -lam * problem.sampling.weights)]
        for sign, block in pool.edits():
            points.append((block.endog[:, 0], np.full(len(block), sign * rate)))
            count -= sign * len(block)
        curve = _curve(points, q, rate * count)
        bulk = bulk or OrderStatistics(
            partial(_reduce_predictions, pool.bulk.map(_sorted)), curve.cuts
        )
        curves.append(replace(curve, rate=rate, bulk=bulk))
    return curves


def _sorted(block: Block) -> Block:
    return Block(block.exog, np.sort(block.endog[:, 0])[:, None])


def _reduce_predictions(blocks: Blocks, function: Callable[[Array], object]) -> object:
    return blocks.reduce(lambda block: function(block.endog[:, 0]))


def _thresholds(curves: Sequence[Curve]) -> Array:
    """Each estimate, then the number just below each: with ties the two sides differ."""
    roots = np.concatenate([curve.crossings(np.zeros(1), np.empty(0))[0] for curve in curves])
    return np.append(roots, np.nextafter(roots, -np.inf))


def solve_quantiles(problem: Problem, options: Options) -> tuple[Estimate, list[Curve]]:
    """The curves, and an estimate whose covariance is that of their heights at the roots."""
    family, labeled = problem.family, problem.labeled
    assert isinstance(family, Quantile)
    if options.method in ("calibrated", "auto"):
        return _calibrated(problem, family)
    given = {"classical": 0.0, "ppi": 1.0}.get(options.method, options.lam)
    remark = ""
    if options.method == "ppi++":
        problem, remark = combine(problem)
    if given is None:
        pilot = next(family.starts(labeled, problem.sampling.weights))
        true, proxy = (family.scores(pilot, b).T for b in (labeled, problem.predictions[0]))
        pairs = zip(true[:, :, None], proxy[:, :, None], strict=True)
        lams = np.clip([best_lam(problem.sampling, *pair) for pair in pairs], 0, 1)
        lams *= two_sample_share(problem, options.cov_type == "two-sample")
        remark = f"lambda was tuned to least variance. {remark}".strip()
    else:
        lams = np.full(len(family.q), float(given))

    curves = _rectified_curves(problem, family.q, lams)
    params = _thresholds(curves)
    residuals, proxy_scores = family.scores(params, labeled), None
    if lams.any():
        proxy_scores = partial(scaled_scores, family, params, np.tile(lams, 2))
        residuals = residuals - proxy_scores(problem.predictions[0])
    estimate = _estimate(problem, params, lams, residuals)
    return replace(estimate, proxy_scores=proxy_scores, remark=remark), curves


def _estimate(problem: Problem, params: Array, lams: Array, residuals: Array) -> Estimate:
    ones = np.ones((len(residuals), 1))
    return Estimate(problem, params, lams, residuals, ones, lambda kind: np.eye(len(params)))


def _calibrated(problem: Problem, family: Quantile) -> tuple[Estimate, list[Curve]]:
    """Reweight the labels so that they reproduce the pool's mean of P(y ≤ θ | predictions)."""
    labeled, weights = problem.labeled, problem.sampling.weights
    chances = [partial(_chance_below, *_copula(problem), special.ndtri(q)) for q in family.q]
    g, bases, whitens = zip(*(g_weights(problem, chance) for chance in chances), strict=True)
    curves = [
        _curve([(labeled.endog[:, 0], weights * each)], q)
        for each, q in zip(g, family.q, strict=True)
    ]
    params = _thresholds(curves)
    scores = family.scores(params, labeled)
    scores -= weights @ scores / weights.sum()
    residuals, slopes = np.empty_like(scores), np.empty(len(params))
    for column, values in enumerate(scores.T):
        at = column % len(curves)
        coefs = (bases[at].T * weights) @ values
        residuals[:, column] = g[at] * (values - bases[at] @ coefs)
        slopes[column] = (whitens[at] @ coefs)[0]

    def proxy_scores(block: Block) -> Array:
        return np.hstack([chance(block) for chance in chances] * 2) * slopes

    return replace(
        _estimate(problem, params, slopes[: len(curves)], residuals),
        proxy_scores=proxy_scores,
        # The middle quantile's regressor stands for all: each column was regressed on only one.
        regressors=bases[len(bases) // 2],
        calibrated=True,
        remark="The labels were calibrated on the ranks of the predictions.",
    ), curves


def _normal_scores(values: Array, column: int) -> Column:
    """A monotone map that makes this column roughly standard normal, and tames wild values."""
    ordered = np.sort(values[:, column])
    knots = np.unique(ordered[np.linspace(0, len(ordered) - 1, _KNOTS).round().astype(int)])
    ranks = (np.searchsorted(ordered, knots) + np.searchsorted(ordered, knots, "right")) / 2
    scores = special.ndtri(ranks / len(ordered))
    return lambda block: np.interp(block.endog[:, column], knots, scores)


def _copula(problem: Problem) -> tuple[list[Column], Array, float]:
    """The regression of the labels' normal scores on those of the predictions."""
    labeled, proxy, weights = problem.labeled, problem.predictions[0], problem.sampling.weights
    target = _normal_scores(labeled.endog, 0)(labeled)[:, None]
    fit = Stepwise(np.ones((len(labeled), 1)), target, weights, proxy)
    groups = [[_normal_scores(proxy.endog, at)] for at in range(proxy.endog.shape[1])]
    centered = [g for g in groups if not problem.learned or fit.rises_with(g)]
    fit.select(centered)
    columns = [constant, *fit.columns]
    basis = evaluate(columns, proxy)
    coefs = least_squares(basis, target, weights)
    spread = np.sqrt(weights @ np.square(target - basis @ coefs)[:, 0] / weights.sum())
    # A sharper step than the labels can locate would only fit their noise.
    return columns, coefs, max(float(spread), 1 / np.sqrt(len(labeled)))


def _chance_below(
    columns: list[Column], coefs: Array, spread: float, threshold: float, block: Block
) -> Array:
    return special.ndtr((threshold - evaluate(columns, block) @ coefs) / spread)
