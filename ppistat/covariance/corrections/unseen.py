"""A floor under the variance, for errors too rare to have shown in the labels."""

from __future__ import annotations

import numpy as np

from ...core.blocks import Array
from ...core.linalg import dense
from ..influence import Influence

#: No error seen in n labels is still compatible with 3 in n: the rule of three.
UNSEEN_ERRORS = 3.0
_MOSTLY = 0.8


def unseen_errors(influence: Influence, seen: Array) -> Array:
    """What lifts each variance to that of a few errors, in the outcome or in a predicted covariate.

    It keeps a sample without disagreements from claiming certainty, and is zero otherwise.
    """
    lift = np.zeros((len(seen), len(seen)))
    for spread, floor in (*_in_outcome(influence), *_in_covariates(influence)):
        short = np.maximum((1 - influence.fraction) * floor - seen - lift.diagonal(), 0.0)
        scale = np.sqrt(short / np.where(spread.diagonal() > 0, spread.diagonal(), np.inf))
        lift += spread * np.outer(scale, scale)
    classes = influence.problem.labeled.endog.shape[1]
    if classes > 1 and influence.problem.family.classes == "shares":
        # What one class gains the others lose, so that shares still sum to one.
        move = (classes * np.eye(classes) - 1) / (classes - 1)
        parts = lift.reshape(classes, len(seen) // classes, classes, -1)
        lift = np.einsum("ab,bicj,cd->aidj", move, parts, move, optimize=True).reshape(lift.shape)
    return lift


def _step(labels: Array, predictions: Array) -> float:
    """The size of one error. It is next to nothing for an ordinary continuous outcome."""
    values, counts = np.unique(labels, return_counts=True)
    if counts.max() > (0.5 if len(values) <= 10 else 0.2) * labels.size:
        # Most labels share one value, such as zero: an error is a typical jump from it.
        jumps = (labels if len(values) > 1 else predictions) - values[counts.argmax()]
        typical = float(np.sqrt(np.square(jumps[jumps != 0]).mean())) if jumps.any() else 1.0
        return typical if len(values) > 1 else max(typical, 1.0)
    exact = labels.shape[1] == 1 and ((predictions == labels).mean(axis=0) > _MOSTLY).any()
    return float(max(np.diff(values).min(), labels.std() * exact))


def _in_outcome(influence: Influence) -> list[tuple[Array, Array]]:
    """The covariance from an error of one step in every row, and the variances from a few."""
    problem, estimate = influence.problem, influence.estimate
    loadings, step = dense(estimate.loadings), 1.0
    if problem.family.has_residuals:
        labels, predictions = problem.labeled.endog, problem.predictions[0].endog
        # An outcome that all rows have is its own prediction, and that is no sign of rare errors.
        step = _step(labels, predictions[:, :0] if problem.predicted_exog else predictions)
        if problem.predicted_exog:
            loadings = dense(problem.family.loadings(estimate.params, problem.labeled))
    elif not problem.family.q:
        return []
    size, width = len(influence.bread), loadings.shape[1]
    spread, fourth = np.zeros((size, size)), np.zeros(size)
    for at in range(0, size, width):
        effects = (loadings * influence.weights[:, None]) @ influence.bread[:, at : at + width].T
        spread += effects.T @ effects
        fourth += np.square(np.square(effects)).sum(axis=0)
    typical = fourth / np.where(spread.diagonal() > 0, spread.diagonal(), np.inf)
    # An error of at most one step has a variance of at most a quarter of its square.
    return [(spread, step**2 * np.minimum(UNSEEN_ERRORS * typical, spread.diagonal() / 4))]


def _in_covariates(influence: Influence) -> list[tuple[Array, Array]]:
    """Likewise for a misclassified covariate, where the labeled rows show few such errors."""
    problem, estimate = influence.problem, influence.estimate
    if problem.misclassified is None or estimate.proxy_scores is None:
        return []
    if (dense(problem.labeled.exog) == dense(problem.predictions[0].exog)).mean(
        axis=0
    ).min() < _MOSTLY:
        return []
    change = estimate.proxy_scores(problem.misclassified) - estimate.proxy_scores(problem.labeled)
    effects = change * influence.weights[:, None] @ influence.bread.T
    spread = effects.T @ effects
    return [(spread, UNSEEN_ERRORS * spread.diagonal() / influence.n)]
