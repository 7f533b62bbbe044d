"""The regression of the outcome on predictions: which columns enter, and their coefficients."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..core.blocks import Array, Block
from ..core.linalg import dense, least_squares
from ..equation.problem import Problem

Column = Callable[[Block], Array]

_SPLINE_FROM = 150  # independent labels, below which a spline costs more than it gains
_REACH = 3.0  # how many of their own ranges the labeled predictions are trusted beyond


@dataclass(frozen=True)
class Prediction:
    """One column of the predictions, held between two bounds."""

    column: int
    low: float = -np.inf
    high: float = np.inf

    def __call__(self, block: Block) -> Array:
        values = block.endog[:, self.column]
        return values if self.low == -np.inf else values.clip(self.low, self.high)


def evaluate(columns: Sequence[Column], block: Block) -> Array:
    values = np.empty((len(block), len(columns)), order="F")
    for at, column in enumerate(columns):
        values[:, at] = column(block)
    return values


class Stepwise:
    """Weighted least squares on `base` that takes in further columns a group at a time."""

    def __init__(self, base: Array, endog: Array, weights: Array, block: Block) -> None:
        self._root = np.sqrt(weights)[:, None]
        self._block = block
        self._basis = np.linalg.qr(base * self._root)[0]
        self._residuals = self._remainder(endog * self._root, self._basis)
        self._negligible = 1e-27 * np.square(endog * self._root).sum()
        self.columns: list[Column] = []

    @staticmethod
    def _remainder(values: Array, basis: Array) -> Array:
        for _ in range(2):  # twice is enough to be orthogonal to rounding error
            values = values - basis @ (basis.T @ values)
        return values

    def _directions(self, group: Sequence[Column]) -> tuple[list[Column], Array]:
        """The columns of `group` that bring something new, and an orthonormal basis of that."""
        values = evaluate(group, self._block) * self._root
        remainders = self._remainder(values, self._basis)
        kept: list[Column] = []
        directions = np.empty((len(values), 0))
        for column, whole, part in zip(group, values.T, remainders.T, strict=True):
            part = self._remainder(part, directions)
            room = self._basis.shape[1] + len(kept) + 2 < len(values)
            if room and np.linalg.norm(part) > 1e-11 * np.linalg.norm(whole):
                kept.append(column)
                directions = np.column_stack([directions, part / np.linalg.norm(part)])
        return kept, directions

    def gain(self, group: Sequence[Column], price: float | None = None) -> float:
        """The fall in n log(RSS) if the group entered, less a price a column: BIC's by default."""
        kept, directions = self._directions(group)
        before = np.square(self._residuals).sum()
        if not kept or before <= self._negligible:
            return -np.inf
        after = np.square(self._remainder(self._residuals, directions)).sum()
        n = len(directions)
        return n * np.log(before / max(after, 1e-12 * before)) - len(kept) * (price or np.log(n))

    def rises_with(self, group: Sequence[Column]) -> bool:
        """Whether the outcome goes up with these predictions of it, given what has entered."""
        return bool((evaluate(group, self._block) * self._root * self._residuals).sum() > 0)

    def enter(self, group: Sequence[Column]) -> None:
        kept, directions = self._directions(group)
        self.columns += kept
        self._basis = np.column_stack([self._basis, directions])
        self._residuals = self._remainder(self._residuals, directions)

    def select(self, groups: Sequence[Sequence[Column]]) -> list[Sequence[Column]]:
        """Take in the best group, and then others for as long as they lower BIC."""
        waiting = list(groups)
        chosen: list[Sequence[Column]] = []
        while waiting:
            gains = [self.gain(group) for group in waiting]
            if max(gains) <= (0 if chosen else -np.inf):
                break
            chosen.append(waiting.pop(int(np.argmax(gains))))
            self.enter(chosen[-1])
        return chosen


def prediction_groups(problem: Problem, guarded: bool) -> list[list[Prediction]]:
    """The columns of each predictor. Guarded, a wild prediction is pulled toward the others."""
    values, width = problem.predictions[0].endog, problem.labeled.endog.shape[1]
    columns = [Prediction(at) for at in range(values.shape[1])]
    if guarded:
        low, high = values.min(axis=0), values.max(axis=0)
        reach = _REACH * (high - low)
        columns = list(map(Prediction, range(len(low)), low - reach, high + reach))
    return [columns[at : at + width] for at in range(0, len(columns), width)]


def choose(problem: Problem, fixed: Sequence[Column], flexible: bool) -> tuple[list[Column], bool]:
    """The regressors beyond the model's columns, and whether a spline is among them."""
    labeled, proxy = problem.labeled, problem.predictions[0]
    fit = Stepwise(dense(labeled.exog), labeled.endog, problem.sampling.weights, proxy)
    fit.enter([constant] if flexible else [constant, *fixed])
    groups = prediction_groups(problem, flexible)
    if problem.learned:
        # Out-of-fold noise runs against the labels by construction; that is no signal.
        groups = [group for group in groups if fit.rises_with(group)]
    if not flexible:
        fit.enter([column for group in groups for column in group])
        return fit.columns, False
    spline = False
    chosen = fit.select(groups)
    # The model's own terms enter at AIC's price, but a gain under 1% is not worth their pass.
    if fixed and fit.gain(fixed, price=max(2, len(labeled) / 100)) > 0:
        fit.enter(fixed)
    for group in chosen:
        values = group[0](proxy)
        if len(group) == 1 and problem.sampling.df >= _SPLINE_FROM and len(np.unique(values)) > 2:
            knots = np.quantile(values, [0.25, 0.5, 0.75])
            hinges = [partial(_hinge, group[0], knot) for knot in knots]
            if fit.gain(hinges) > 0:
                fit.enter(hinges)
                spline = True
    return fit.columns, spline


def combine(problem: Problem) -> tuple[Problem, str]:
    """Merge several predictors into one, for the methods that weight a single prediction."""
    if len(problem.predictors) == 1:
        return problem, ""
    labeled, proxy, weights = problem.labeled, problem.predictions[0], problem.sampling.weights
    groups = prediction_groups(problem, guarded=False)
    fit = Stepwise(np.ones((len(labeled), 1)), labeled.endog, weights, proxy)
    chosen = fit.select(groups) or groups[:1]
    merge = partial(evaluate, chosen[0])
    if len(chosen) > 1:
        columns = [constant, *fit.columns]
        coefs = least_squares(evaluate(columns, proxy), labeled.endog, weights)
        merge = partial(_fitted, columns, coefs)
    names = [name for name, g in zip(problem.predictors, groups, strict=True) if g in chosen]
    merged = problem.map_predictions(lambda block: block.with_endog(merge(block)))
    return merged, f"Predictors used: {', '.join(names)}."


def constant(block: Block) -> Array:
    return np.ones(len(block))


def _hinge(column: Column, knot: float, block: Block) -> Array:
    return np.maximum(column(block) - knot, 0.0)


def _fitted(columns: Sequence[Column], coefs: Array, block: Block) -> Array:
    return evaluate(columns, block) @ coefs
