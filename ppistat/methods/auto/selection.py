"""Which predictions enter the regression, and in what shape: those that predict deleted labels."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...core.blocks import Array, Block, Matrix
from ...covariance.leverage import FULL_LEVERAGE
from ...equation.problem import Problem
from ..calibration.outcome import model_terms
from ..calibration.regressors import (
    Average,
    Group,
    Indicator,
    Regressor,
    Stepwise,
    constant,
    evaluate,
    prediction_groups,
)
from .importance import Importance

_REACH = 3.0  # how many of their own ranges the labeled predictions are trusted beyond
_BENDS_FROM = 90  # independent labels, below which a spline costs more than it gains
_MOST_SLOPES = 20  # domains that may each have a slope of their own


class Validated(Stepwise):
    """A stepwise regression that is judged by its deleted residuals."""

    def __init__(
        self, base: Matrix, endog: Array, weights: Array, block: Block, importance: Array
    ) -> None:
        super().__init__(base, endog, weights, block)
        self._importance = importance / weights
        #: By how much the choices so far flatter n log(loss).
        self.price = 0.0

    def _loss(self, directions: Array) -> float:
        """With these directions added. A row that they pass through keeps the error that it had."""
        kept = 1 - self._base_leverage - np.square(self._added).sum(axis=1)
        left = kept - np.square(directions).sum(axis=1)
        before, after = (
            np.square(e).sum(axis=1)
            for e in (self._residuals, self._remainder(self._residuals, directions))
        )
        least = 1 - FULL_LEVERAGE
        errors = np.where(
            left > least, after / left.clip(least) ** 2, before / kept.clip(least) ** 2
        )
        return float(self._importance @ np.where(kept > least, errors, 0.0))

    def gain(self, group: Group) -> float:
        """The fall in n log(loss) if the group entered."""
        kept, directions = self._directions(group)
        before = self._loss(directions[:, :0])
        if not (kept and before) or np.square(self._residuals).sum() <= self._negligible:
            return -np.inf
        return len(directions) * np.log(before / max(self._loss(directions), 1e-12 * before))

    def enter_best(self, groups: Sequence[Group]) -> list[Group]:
        """Take in the predictors' average or the best of them, and then others while they pay.

        The best of k looks better than it is by about 2 log k, which is therefore its price. The
        average is chosen without the labels, and is free.
        """
        groups = _distinct(groups, self._block)
        if len(groups) < 2:
            self.enter([column for group in groups for column in group])
            return list(groups)
        price = 2 * np.log(len(groups))
        waiting = [(group, price) for group in groups]
        if average := _average(groups, self._block):
            waiting.append((average, 0.0))
        chosen: list[Group] = []
        while waiting:
            gains = [self.gain(group) - cost - 2 * bool(chosen) for group, cost in waiting]
            if max(gains) <= 1e-6:
                break
            group, cost = waiting.pop(int(np.argmax(np.round(gains, 6))))
            chosen.append(group)
            runner_up = max(sorted([*gains, 0.0])[-2], 0.0)
            self.price += cost * (max(gains) - runner_up < 2 * cost)  # a clear winner is no luck
            self.enter(chosen[-1])
        return chosen

    def enter_if_it_pays(self, group: Group, price: float) -> bool:
        if pays := bool(group) and self.gain(group) > price:
            self.enter(group)
        return pays


def _distinct(groups: Sequence[Group], block: Block) -> list[Group]:
    """Without predictors that are constant, or an earlier one in other units."""
    kept: list[Group] = []
    seen: list[Array] = []
    for group in groups:
        values = evaluate(group, block)
        if np.ptp(values, axis=0).any():
            values = (values - values.mean(axis=0)).ravel()
            values /= np.linalg.norm(values)
            if all(len(other) != len(values) or abs(other @ values) < 1 - 1e-12 for other in seen):
                kept.append(group)
                seen.append(values)
    return kept


def _average(groups: Sequence[Group], block: Block) -> Group:
    """For classes the mean of the predictors, and else their first principal component."""
    numeric = [group for group in groups if not isinstance(group[0], Indicator)]
    if len(numeric) < 2:
        return []
    weights = np.full(len(numeric), 1 / len(numeric))
    if len(numeric[0]) == 1:
        values = evaluate([group[0] for group in numeric], block)
        weights = np.linalg.eigh(np.corrcoef(values.T))[1][:, -1] / values.std(axis=0)
    return [Average(parts, tuple(weights)) for parts in zip(*numeric, strict=True)]


def predictor_groups(problem: Problem) -> list[Group]:
    return prediction_groups(problem, None if problem.totals_only else _REACH)


@dataclass(frozen=True)
class Choice:
    #: The regressors made from predictions; all beyond the model's columns; and their shape.
    predicted: list[Regressor]
    columns: list[Regressor]
    shape: str
    price: float


def choose(problem: Problem, importance: Importance) -> Choice:
    labeled, proxy = problem.labeled, problem.predictions[0]
    weights = problem.sampling.weights * importance.precision
    fit = Validated(
        labeled.exog, labeled.endog @ importance.classes, weights, proxy, importance.of_rows
    )
    fit.enter([constant])
    groups, first = predictor_groups(problem), len(fit.columns)
    if problem.learned:
        groups = Stepwise.on_model_columns(problem).rising(groups)
    chosen, shape = fit.enter_best(groups), ""
    predicted = fit.columns[first:]
    # A gain under 1% is not worth the model's terms on every row.
    fit.enter_if_it_pays(model_terms(problem), len(labeled) / 100)
    if chosen and len(chosen[0]) == 1 and not isinstance(main := chosen[0][0], Indicator):
        if fit.enter_if_it_pays(_slopes(problem, main), 4.0):
            shape = ", with a slope for each domain"
        elif fit.enter_if_it_pays(bends := _bends(problem, main), 4.0):
            shape = ", as a linear spline"
            predicted += [column for column in fit.columns if column in bends]
    return Choice(predicted, fit.columns, shape, fit.price)


def choose_for_ranks(problem: Problem, target: Array, groups: Sequence[Group]) -> list[Regressor]:
    weights = problem.sampling.weights
    fit = Validated(np.ones((len(target), 1)), target, weights, problem.predictions[0], weights**2)
    fit.enter_best(fit.rising(groups) if problem.learned else groups)
    return fit.columns


def _bends(problem: Problem, column: Regressor) -> Group:
    values = column(problem.predictions[0])
    if problem.sampling.df < _BENDS_FROM or problem.totals_only:
        return []
    return [
        partial(_hinge, column, knot) for knot in np.unique(np.quantile(values, [0.25, 0.5, 0.75]))
    ]


def _slopes(problem: Problem, column: Regressor) -> Group:
    count = problem.labeled.exog.shape[1]
    if not (problem.has_domains and count <= _MOST_SLOPES):
        return []
    return [partial(_in_domain, column, unit) for unit in np.eye(count)[1:]]


def _hinge(column: Regressor, knot: float, block: Block) -> Array:
    return np.maximum(column(block) - knot, 0.0)


def _in_domain(column: Regressor, unit: Array, block: Block) -> Array:
    return column(block) * (block.exog @ unit)
