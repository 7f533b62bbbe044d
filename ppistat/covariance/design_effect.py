"""The variance, over that of the same estimator from a simple random sample of as many rows."""

from __future__ import annotations

import numpy as np

from ..core.blocks import Array, Matrix
from ..core.linalg import dense
from ..sampling.groups import group_sums
from .corrections.unseen import Reach
from .influence import Influence


def design_effect(influence: Influence, second: Matrix, cov: Matrix) -> Array | None:
    """As in R's survey, a domain is compared with a simple random sample of its own.

    Under a survey both phases count, and the N rows are a simple random sample too.
    """
    problem, phase = influence.problem, influence.problem.first_phase
    surveyed = phase is not None and phase.is_survey
    if not (influence.sampling.designed or surveyed):
        return None
    represented, domains = problem.label_weights * problem.nobs, problem.domains
    labels, rows, masses = (np.bincount(domains, w) for w in (None, represented, influence.weights))
    # Weights that were scaled down say nothing of the share of rows that is labeled.
    scaled = represented.min() < 1 - 1e-9 or represented.max() < 1 + 1e-9
    fractions = 0.0 if scaled and not surveyed else np.minimum(labels / rows, 1.0)
    simple, actual = _spreads(influence, influence.rectifier) * (1 - fractions) / labels, second
    if phase is not None and surveyed and not influence.finite:
        population = masses * (phase.size or 0.0)
        drawn = np.divide(
            rows, population, out=np.zeros(len(rows)), where=population > 1.001 * rows
        )
        simple, actual = simple + _spreads(influence, influence.score) * (1 - drawn) / rows, cov
    simple = (simple * masses**2).ravel()
    return np.divide(actual.diagonal(), simple, out=np.ones(len(simple)), where=simple > 0)


def _spreads(influence: Influence, terms: Matrix) -> Array:
    """Each parameter's weighted variance of the terms in its domain. Shape (classes, domains)."""
    problem, domains, weights = influence.problem, influence.problem.domains, influence.weights
    labels, own = np.bincount(domains), terms
    if problem.has_domains:
        places = domains[:, None] + np.arange(0, terms.shape[1], len(labels))
        own = Reach(terms.shape[1], places).entries(terms)
    own, shares = dense(own), (weights / np.bincount(domains, weights)[domains])[:, None]
    deviations = own - group_sums(own * shares, domains, len(labels))[domains]
    spreads = group_sums(np.square(deviations) * shares, domains, len(labels))
    return spreads.T * labels / np.maximum(labels - 1, 1)
