"""The regression of the outcome on predictions: which columns enter, and their coefficients."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ...core.blocks import Array, Block, Matrix
from ...core.factored import WIDE
from ...core.linalg import compact, least_squares, orthonormal, row_squares
from ...equation.problem import Problem

Regressor = Callable[[Block], Array]
Group = Sequence[Regressor]


@dataclass(frozen=True)
class Prediction:
    """One column of the predictions, held between two bounds."""

    column: int
    low: float = -np.inf
    high: float = np.inf

    def __call__(self, block: Block) -> Array:
        values = block.endog[:, self.column]
        return values if self.low == -np.inf else values.clip(self.low, self.high)


@dataclass(frozen=True)
class Indicator:
    """One level of a categorical predictor, whose codes are in this column."""

    column: int
    code: int

    def __call__(self, block: Block) -> Array:
        return (block.endog[:, self.column] == self.code).astype(float)


@dataclass(frozen=True)
class Average:
    """A weighted sum of several predictions."""

    parts: tuple[Regressor, ...]
    weights: tuple[float, ...]

    def __call__(self, block: Block) -> Array:
        return evaluate(self.parts, block) @ self.weights


def evaluate(columns: Sequence[Regressor], block: Block) -> Array:
    values = np.empty((len(block), len(columns)), order="F")
    for at, column in enumerate(columns):
        values[:, at] = column(block)
    return values


class Stepwise:
    """Weighted least squares on `base` that takes in further columns a group at a time."""

    def __init__(self, base: Matrix, endog: Array, weights: Array, block: Block) -> None:
        self._root = np.sqrt(weights)[:, None]
        self._block = block
        if base.shape[1] > WIDE:
            self._base = orthonormal(base, weights) * self._root
        else:
            self._base = np.linalg.qr(compact(base) * self._root)[0]
        self._added = np.empty((len(block), 0))
        self._residuals = self._unexplained(endog * self._root)
        self._negligible = 1e-27 * np.square(endog * self._root).sum()
        self.columns: list[Regressor] = []

    @classmethod
    def on_model_columns(cls, problem: Problem) -> Stepwise:
        labeled, proxy = problem.labeled, problem.predictions[0]
        return cls(labeled.exog, labeled.endog, problem.sampling.weights, proxy)

    @staticmethod
    def _remainder(values: Array, basis: Matrix) -> Array:
        for _ in range(2):  # twice is enough to be orthogonal to rounding error
            values = values - basis @ (values.T @ basis).T
        return values

    def _unexplained(self, values: Array) -> Array:
        return self._remainder(self._remainder(values, self._base), self._added)

    @cached_property
    def _base_leverage(self) -> Array:
        return row_squares(self._base)

    def _directions(self, group: Group) -> tuple[list[Regressor], Array]:
        """The columns of `group` that bring something new, and an orthonormal basis of that."""
        values = evaluate(group, self._block) * self._root
        remainders = self._unexplained(values)
        kept: list[Regressor] = []
        directions = np.empty((len(values), 0))
        for column, whole, part in zip(group, values.T, remainders.T, strict=True):
            part = self._remainder(part, directions)
            room = self._base.shape[1] + self._added.shape[1] + len(kept) + 2 < len(values)
            if room and np.linalg.norm(part) > 1e-11 * np.linalg.norm(whole):
                kept.append(column)
                directions = np.column_stack([directions, part / np.linalg.norm(part)])
        return kept, directions

    def gain(self, group: Group) -> float:
        """The fall in n log(RSS) if the group entered, less BIC's price for its columns."""
        kept, directions = self._directions(group)
        before = np.square(self._residuals).sum()
        if not kept or before <= self._negligible:
            return -np.inf
        after = np.square(self._remainder(self._residuals, directions)).sum()
        n = len(directions)
        return n * np.log(before / max(after, 1e-12 * before)) - len(kept) * np.log(n)

    def rising(self, groups: Sequence[Group]) -> list[Group]:
        """The predictions that the outcome goes up with, given what has entered.

        Out-of-fold noise runs against the labels by construction; that is no signal.
        """
        weighted = self._root * self._residuals
        return [group for group in groups if (evaluate(group, self._block) * weighted).sum() > 0]

    def enter(self, group: Group) -> None:
        kept, directions = self._directions(group)
        self.columns += kept
        self._added = np.column_stack([self._added, directions])
        self._residuals = self._remainder(self._residuals, directions)

    def select(self, groups: Sequence[Group]) -> list[Group]:
        """Take in the best group, and then others for as long as they lower BIC."""
        waiting = list(groups)
        chosen: list[Group] = []
        while waiting:
            gains = [self.gain(group) for group in waiting]
            if max(gains) <= (0 if chosen else -np.inf):
                break
            chosen.append(waiting.pop(int(np.argmax(gains))))
            self.enter(chosen[-1])
        return chosen


def prediction_groups(problem: Problem, reach: float | None = None) -> list[Group]:
    """The columns of each predictor, held within `reach` ranges of the labeled rows' values."""
    values, width = problem.predictions[0].endog, problem.labeled.endog.shape[1]
    columns = [Prediction(at) for at in range(values.shape[1])]
    if reach is not None:
        low, high = values.min(axis=0), values.max(axis=0)
        margin = reach * (high - low)
        columns = list(map(Prediction, range(len(low)), low - margin, high + margin))
    groups: list[Group] = [columns[at : at + width] for at in range(0, len(columns), width)]
    for at, count in problem.levels.items():
        groups[at] = [Indicator(at * width, code) for code in range(1, count)]
    return groups


def combine(problem: Problem) -> tuple[Problem, str]:
    """Merge several predictors into one, for the methods that weight a single prediction."""
    if len(problem.predictors) == 1 and not problem.levels:
        return problem, ""
    labeled, proxy, weights = problem.labeled, problem.predictions[0], problem.sampling.weights
    groups = prediction_groups(problem)
    fit = Stepwise(np.ones((len(labeled), 1)), labeled.endog, weights, proxy)
    chosen = fit.select(groups) or groups[:1]
    merge = partial(evaluate, chosen[0])
    if len(chosen) > 1 or groups.index(chosen[0]) in problem.levels:
        columns = [constant, *fit.columns]
        coefs = least_squares(evaluate(columns, proxy), labeled.endog, weights)
        merge = partial(_fitted, columns, coefs)
    names = [name for name, g in zip(problem.predictors, groups, strict=True) if g in chosen]
    merged = problem.map_predictions(lambda block: block.with_endog(merge(block)))
    return merged, f"Predictors used: {', '.join(names)}."


def constant(block: Block) -> Array:
    return np.ones(len(block))


def _fitted(columns: Sequence[Regressor], coefs: Array, block: Block) -> Array:
    return evaluate(columns, block) @ coefs
