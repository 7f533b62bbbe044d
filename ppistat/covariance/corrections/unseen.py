"""A floor under the variance, for errors too rare to have shown in the labels.

No error seen in n labels is still compatible with 3 in n: the rule of three. So where fewer than
three errors bear on a parameter, the missing ones are added, each on its own row's scale.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...core.blocks import Array, Block, Matrix, total
from ...core.factored import WIDE, Factored
from ...core.linalg import column_products, compact, gram, hstack, rescaled, times
from ...equation.problem import Problem
from ...sampling.groups import group_means
from ..influence import Influence

UNSEEN_ERRORS = 3.0
_MANY = 0.2  # the share of labels on one value, or on one line, that is no accident


@dataclass(frozen=True)
class Reach:
    """The parameters that each row bears on: all, or with many domains those of its own."""

    size: int
    places: Array | None

    @classmethod
    def of(cls, problem: Problem, size: int) -> Reach:
        starts = np.arange(0, size, problem.labeled.exog.shape[1])
        return cls(size, problem.domains[:, None] + starts if problem.is_wide else None)

    def entries(self, matrix: Matrix) -> Array:
        if self.places is None:
            return matrix
        if isinstance(matrix, np.ndarray):
            return np.take_along_axis(matrix, self.places, axis=1)
        rows = np.repeat(np.arange(len(matrix)), self.places.shape[1])
        return Factored.of(matrix).at(rows, self.places.ravel()).reshape(self.places.shape)

    def of_entries(self, by_parameter: Array) -> Array:
        return by_parameter if self.places is None else by_parameter[self.places]

    def sum(self, entries: Array) -> Array:
        if self.places is None:
            return entries.sum(axis=0)
        return np.bincount(self.places.ravel(), entries.ravel(), self.size)


@dataclass(frozen=True)
class Errors:
    """A kind of error that a row might have. Each array has a row for each label."""

    #: What it would do to each coordinate of the estimate, before the row's weight.
    effects: Matrix
    #: How likely each row is to have it, up to a factor.
    chances: Array | float = 1.0
    #: Ways to tell the rows that have it. Without any, the size of a row's term tells.
    erring: Sequence[Array] = ()

    def missing(self, terms: Matrix, influence: Influence, reach: Reach) -> Matrix | None:
        """The covariance of the errors that the rows' `terms` do not show, if there are any."""
        # An error in a light row says little of the heavy ones.
        weights, counted = influence.weights, _capped(influence.weights, influence.problem.domains)
        effects, shown = (reach.entries(each) * counted[:, None] for each in (self.effects, terms))
        # A few columns at a time, since the work takes many copies of them.
        step = effects.shape[1] if reach.places is not None else WIDE
        parts = (slice(at, at + step) for at in range(0, effects.shape[1], step))
        factors = np.concatenate(
            [self._factors(effects[:, at], shown[:, at], reach) for at in parts]
        )
        if not factors.any():
            return None
        return rescaled(gram(self.effects * (weights[:, None] * np.sqrt(self.chances))), factors)

    def _factors(self, effects: Array, terms: Array, reach: Reach) -> Array:
        effects, add = np.abs(effects), reach.sum
        size = add(effects).clip(1e-300)
        squares = np.square(effects / reach.of_entries(size))
        second, fourth = add(likely := self.chances * squares), add(likely * squares)
        # The square of a typical error's effect. A row with a third of that counts in full.
        typical = np.divide(fourth, second, out=np.ones(len(size)), where=second > 0)
        scale = np.maximum(squares, reach.of_entries(typical / 3))
        counts = squares / scale
        if self.erring:
            seen, possible = (
                np.min([add(counts * r[:, None]) for r in self.erring], axis=0),
                add(counts),
            )
        else:
            shown = terms / reach.of_entries(np.where(second > 0, size, 1.0))
            # A coin has the most variance.
            seen, possible = add(np.square(shown) / scale), add(counts) / 4
        short = (np.minimum(UNSEEN_ERRORS, possible) - seen).clip(0)
        return np.sqrt(short * typical / np.where(second > 0, second, np.inf))


def _capped(weights: Array, domains: Array) -> Array:
    """At the weight that three quarters of a domain's rows stay within.

    Else the one or two heaviest labels of an active sample would be asked for three errors.
    """
    if not np.ptp(weights):
        return weights
    order, masses = np.lexsort((weights, domains)), np.bincount(domains, weights)
    places = np.searchsorted(weights[order].cumsum(), masses.cumsum() - masses / 4)
    return np.minimum(weights, weights[order][places.clip(max=len(order) - 1)][domains])


def unseen_errors(influence: Influence) -> Matrix | float:
    """What to add to the second phase's variance. It is zero where the labels show enough."""
    problem = influence.problem
    if (stepped := problem.family.stepped(problem.labeled)) is not None:
        return _in_steps(influence, stepped)
    directions, to, back = class_coordinates(influence.problem, len(influence.bread))
    terms = influence.rectifier - influence.pooling - influence.center
    terms = terms if len(directions) == 1 else terms @ to.T
    kinds = (*_in_outcome(influence, directions, to), *_in_covariates(influence, directions, to))
    reach, lifts, lifted = Reach.of(influence.problem, len(to)), [], np.zeros(len(to))
    for missing in (errors.missing(terms, influence, reach) for errors in kinds):
        if missing is not None:
            # The kind that matters most to a coordinate stands for all.
            extra = (missing.diagonal() - lifted).clip(0)
            lifts.append(
                rescaled(missing, np.sqrt(extra / np.where(extra > 0, missing.diagonal(), 1)))
            )
            lifted += extra
    if not lifted.any():
        return 0.0
    back = back * np.sqrt(1 - influence.fraction)[:, None]
    return back @ _within_classes(total(lifts), len(directions)) @ back.T


def _in_steps(influence: Influence, stepped: Block) -> Matrix | float:
    """For a score without residuals, whose family knows the least error of an outcome."""
    problem, params = influence.problem, influence.estimate.params
    changes = problem.family.scores(params, stepped) - problem.family.scores(
        params, problem.labeled
    )
    terms = influence.rectifier - influence.pooling - influence.center
    errors, reach = Errors(changes @ influence.bread.T), Reach(len(params), None)
    missing = errors.missing(terms, influence, reach)
    return 0.0 if missing is None else rescaled(missing, np.sqrt(1 - influence.fraction))


def _within_classes(cov: Matrix, count: int) -> Matrix:
    """Classes err one at a time."""
    classes = np.repeat(np.arange(count), len(cov) // count)
    if isinstance(cov, Factored):
        return total(rescaled(cov, classes == each) for each in range(count))
    return cov * np.equal.outer(classes, classes)


def class_coordinates(problem: Problem, size: int | None = None) -> tuple[Array, Matrix, Matrix]:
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
    return directions, _for_each_column(to, width), _for_each_column(back, width)


def _for_each_column(matrix: Array, width: int) -> Matrix:
    if width > WIDE:
        return Factored.of(sparse.kron(sparse.csr_array(matrix), sparse.identity(width), "csr"))
    return np.kron(matrix, np.eye(width))


def _effects(influence: Influence, directions: Array, to: Matrix) -> Matrix:
    """Each row's effect on each coordinate, from an error of 1 toward that coordinate's class."""
    problem, loadings = influence.problem, influence.estimate.loadings
    if problem.predicted_exog:
        loadings = problem.family.loadings(influence.estimate.params, problem.labeled)
    loadings, width, bread = compact(loadings), loadings.shape[1], to @ influence.bread
    return hstack(
        [
            times(
                loadings,
                (bread[at * width : (at + 1) * width] @ _for_each_column(toward[:, None], width)).T,
            )
            for at, toward in enumerate(directions)
        ]
    )


def _in_outcome(influence: Influence, directions: Array, to: Matrix) -> Iterator[Errors]:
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
    if (
        is_amount
        and problem.labeled.endog.shape[1] == 1
        and (erring := _erring(problem, predicted))
    ):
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


def _in_covariates(influence: Influence, directions: Array, to: Matrix) -> Iterator[Errors]:
    """Likewise for a wrong class in a predicted covariate."""
    problem, scores = influence.problem, influence.estimate.proxy_scores
    if problem.misclassified is None or scores is None:
        return
    changes = (scores(problem.misclassified) - scores(problem.labeled)) @ (to @ influence.bread).T
    # A row's own change is noisy, so it counts as an error of the outcome, of the average size.
    effects = _effects(influence, directions, to)
    sizes = column_products(changes, changes) / column_products(effects, effects).clip(1e-300)
    yield Errors(effects * np.sqrt(sizes))
