"""Comparing a predictor with the predictions that its owner would compute."""

import numpy as np

from ppistat import ppi_mean
from tests.helpers import same_fit, simulate, split

TRAIN, ROWS = simulate(400, seed=9), simulate(700)


def as_owner(predictor, values, what="y", rows=ROWS, model=ppi_mean, others=None, **arguments):
    """`values` are in the rows' order; probabilities have the classes as their columns."""
    labeled, unlabeled = split(rows)
    values = values if np.ndim(values) == 2 else np.asarray(values)
    expected = model(what, labeled, unlabeled, (values[:300], values[300:]), **arguments).fit()
    unlabeled = others(unlabeled) if others else unlabeled
    results = model(what, labeled, unlabeled, predictor, **arguments).fit()
    same_fit(results, expected, 1e-6)
    return results
