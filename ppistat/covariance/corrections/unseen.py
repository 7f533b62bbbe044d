"""A floor under the variance, for errors too rare to have shown in the labels.

No error seen in n labels is still compatible with 3 in n: the rule of three. So where fewer than
three errors bear on a parameter, the missing ones are added, each on its own row's scale.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...core.blocks import Array
from ...core.linalg import gram
from ...equation.problem import Problem
from ...sampling.groups import group_means
from ..influence import Influence

UNSEEN_ERRORS = 3.0
_MANY = 0.2  # the share of labels on one value, or on one line, that is no accident


@dataclass(frozen=True)
class Errors:
    """A kind of error that a row might have. Each array has a row for each label."""

    #: What it would do to each coordinate of the estimate, before the row's weight.
    effects: Array
    #: How likely each row is to have it, up to a factor.
    chances: Array | float = 1.0
    #: Ways to tell the rows that have it. Without any, the size of a row's term tells.
    erring: Sequence[Array] = ()

    def missing(self, terms: Array, weights: Array) -> Array:
        """The covariance of the errors that the rows' `terms` do not show."""
        size = np.abs(self.effects).max(axis=0).clip(1e-300)
        squares = np.square(self.effects / size)
        second, fourth = ((self.chances * squares**power).sum(axis=0) for power in (1, 2))
        # The square of a typical error's effect. A row with a third of that counts in full.
        typical = np.divide(fourth, second, out=np.ones(len(size)), where=second > 0)
        scale = np.maximum(squares, typical / 3)
        if self.erring:
            seen = np.min([rows @ (squares / scale) for rows in self.erring], axis=0)
            possible = (squares / scale).sum(axis=0)
        else:
            seen = (np.square(terms / np.where(second > 0, size, 1.0)) / scale).sum(axis=0)
            possible = (squares / scale).sum(axis=0) / 4  # the variance of a coin, at most
        short = (np.minimum(UNSEEN_ERRORS, possible) - seen).clip(0)
        factors = np.sqrt(short * typical / np.where(second > 0, second, np.inf))
        return gram(self.effects * factors * weights[:, None] * np.sqrt(self.chances))


def unseen_errors(influence: Influence) -> Array:
    """What to add to the second phase's variance. It is zero where the labels show enough."""
    directions, to, back = class_coordinates(influence.problem, len(influence.bread))
    terms = (influence.rectifier - influence.pooling - influence.center) @ to.T
    kinds = (*_in_outcome(influence, directions, to), *_in_covariates(influence, directions, to))
    lift = np.zeros((len(to), len(to)))
    for missing in (errors.missing(terms, influence.weights) for errors in kinds):
        # The kind that matters most to a coordinate stands for all.
        extra = (missing.diagonal() - lift.diagonal()).clip(0)
        factors = np.sqrt(extra / np.where(extra > 0, missing.diagonal(), 1.0))
        lift += missing * np.outer(factors, factors)
    if not lift.any():
        return np.zeros_like(influence.bread)
    width = len(to) // len(directions)
    lift *= np.kron(np.eye(len(directions)), np.ones((width, width)))  # classes err one at a time
    back = back * np.sqrt(1 - influence.fraction)[:, None]
    return back @ lift @ back.T


def class_coordinates(problem: Problem, size: int | None = None) -> tuple[Array, Array, Array]:
    """Coordinates in which all classes are alike, a reference class too.

    Returns what an error toward each class does to the outcome's columns, the map of the
    parameters to those coordinates, and the map of a change in them back.
    """
    width = problem.labeled.exog.shape[1]
    count, kind = (size or len(problem.names)) // width, problem.family.classes
    directions = to = back = np.eye(count)
    if count > 1 and kind == "shares":
        back = (count * np.eye(count) - 1) / (count - 1)  # what one class gains the others lose
    elif kind == "multinomial":
        to = np.eye(count + 1)[:, 1:] - 1 / (count + 1)
        directions, back = (
            to * (count + 1) / count,
            np.hstack([-np.ones((count, 1)), np.eye(count)]),
        )
        back = back * np.sqrt(count / (count + 1))
    return directions, np.kron(to, np.eye(width)), np.kron(back, np.eye(width))


def _effects(influence: Influence, directions: Array, to: Array) -> Array:
    """Each row's effect on each coordinate, from an error of 1 toward that coordinate's class."""
    problem, loadings = influence.problem, influence.estimate.loadings
    if problem.predicted_exog:
        loadings = problem.family.loadings(influence.estimate.params, problem.labeled)
    width = loadings.shape[1]
    bread = (to @ influence.bread).reshape(len(directions), width, -1, width)
    return np.hstack([loadings @ own.T for own in np.einsum("kpcq,kc->kpq", bread, directions)])


def _in_outcome(influence: Influence, directions: Array, to: Array) -> Iterator[Errors]:
    problem, estimate, family = influence.problem, influence.estimate, influence.problem.family
    predicted = estimate.proxy_scores is not None
    if not (family.has_residuals or family.q) or (problem.outcome_known and predicted):
        return
    effects = _effects(influence, directions, to)
    variances = family.variances(estimate.params, problem.labeled)[:, None]

    # An outcome with steps errs by a step, and more often where its variance is high.
    yield Errors(effects * (1.0 if family.q else _step(problem)), variances)
    # An amount that many labels share, or that the predictions hit, errs by a typical jump.
    is_amount = not (family.q or np.isin(problem.labeled.endog, (0, 1)).all())
    if is_amount and (erring := _erring(problem, predicted)):
        yield Errors(effects * np.sqrt(variances * _jumps(problem, variances)), erring=erring)


def _step(problem: Problem) -> float:
    """The least gap between labels, which is next to nothing for a continuous outcome."""
    values = np.unique(problem.labeled.endog)
    if len(values) > 1:
        return float(np.diff(values).min())
    jumps = problem.predictions[0].endog - values[0]
    return max(float(np.sqrt(np.square(jumps[jumps != 0]).mean())), 1.0) if jumps.any() else 1.0


def _mode(labels: Array) -> float | None:
    values, counts = np.unique(labels, return_counts=True)
    return values[counts.argmax()] if counts.max() > max(_MANY * len(labels), 2) else None


def _erring(problem: Problem, predicted: bool) -> list[Array]:
    """The rows that are off the commonest value, and off the line of each exact predictor."""
    labels, predictions = problem.labeled.endog[:, 0], problem.predictions[0].endog
    found = [] if (mode := _mode(labels)) is None else [labels != mode]
    for values in predictions.T if predicted and len(labels) > 5 else ():
        # Half of the pairs are right while a quarter of the rows err, so medians find the line.
        low, high = np.argsort(values)[: len(labels) // 2 * 2].reshape(2, -1)
        run = values[high] - values[low]
        if run.any():
            off = labels - values * np.median((labels[high] - labels[low])[run > 0] / run[run > 0])
            off = np.abs(off - np.median(off)) > 1e-6 * labels.std()
            found += [off] * int(off.mean() < 0.5)
    return found


def _jumps(problem: Problem, variances: Array) -> Array:
    """For each row, the square of a typical jump in its domain, for each unit of V(μ)."""
    labels, domains = problem.labeled.endog, problem.domains
    mode = _mode(labels)
    # Without a common value, a jump is from one label to another.
    jumps = (
        np.sqrt(2) * (labels - group_means(labels, domains)[domains])
        if mode is None
        else labels - mode
    )
    squares, units = (group_means(each, domains) for each in (jumps**2, variances * (jumps != 0)))
    overall = np.square(jumps).sum() / max((variances * (jumps != 0)).sum(), 1e-300)
    return np.divide(squares, units, out=np.full(units.shape, overall), where=units > 0)[domains]


def _in_covariates(influence: Influence, directions: Array, to: Array) -> Iterator[Errors]:
    """Likewise for a wrong class in a predicted covariate."""
    problem, scores = influence.problem, influence.estimate.proxy_scores
    if problem.misclassified is None or scores is None:
        return
    changes = (scores(problem.misclassified) - scores(problem.labeled)) @ (to @ influence.bread).T
    # A row's own change is noisy, so it counts as an error of the outcome, of the average size.
    effects = _effects(influence, directions, to)
    sizes = np.square(changes).sum(axis=0) / np.square(effects).sum(axis=0).clip(1e-300)
    yield Errors(effects * np.sqrt(sizes))
