"""`method="label-shift"`: class shares, when the labels were chosen by their true class."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from ..core.blocks import Array, Block
from ..covariance import Fit, infer
from ..covariance.corrections.unseen import UNSEEN_ERRORS
from ..equation.estimate import Estimate
from ..equation.options import Feature, Options
from ..equation.problem import Problem
from ..equation.rectified import rectified
from ..errors import Refused, listing
from ..sampling.groups import group_sums
from ..sampling.stages import Sampling, Stage
from .base import TUNING_REFUSES, Method

_ASSUMPTION = (
    "The labels count as chosen by their true class. This Rogan-Gladen correction assumes that, "
    "given the true class, the predictor behaves alike on labeled and other rows."
)
_CLEAR = 3.0  # standard errors by which the predictions must tell the classes apart


class LabelShift(Method):
    tuned = few_labels = True
    labels_are_random = False
    refuses = {
        **Method.refuses,
        **TUNING_REFUSES,
        Feature.NO_CLASSES: "it corrects shares, so it needs ppi_mean and one class in each label.",
        Feature.PREDICTED_COVARIATES: "it corrects the predictions of the outcome alone.",
        Feature.DRAWN: "its rows were not chosen by their true class. Use method='auto'.",
        Feature.DESIGN: "the true class is what the labels were drawn by.",
    }

    def default_cov_type(self, features: Feature) -> str:
        return "HC3"

    def estimate(self, problem: Problem, options: Options) -> Estimate:
        """The predictions are unmixed so that their mean in each true class is that class.

        Their mean over all rows is then the estimate, and the labels are a sample stratified by
        class whose rectifier is zero, so the usual covariances apply.
        """
        if problem.levels:
            raise Refused("method='label-shift' needs predictions of the outcome's own classes.")
        labels = problem.labeled.endog
        classes = labels[:, 0].astype(int) if labels.shape[1] == 1 else labels.argmax(axis=1)
        count = max(labels.shape[1], 2)
        cells = problem.domains * count + classes
        problem = problem.map_predictions(partial(_unmixed, _unmixing(problem, cells, count)))

        shares = _mean_prediction(problem).reshape(labels.shape[1], -1).T
        shares = np.hstack([1 - shares, shares]) if labels.shape[1] == 1 else shares
        problem = replace(
            problem, sampling=_by_class(problem, cells, shares.ravel().clip(0.01), options)
        )
        estimate = replace(
            rectified(problem, 1.0),
            regressors=np.eye(count)[classes, 1:],
            unseen=_unseen(problem, cells, shares.clip(0.01)),
        )
        rows = "all rows, the labeled ones included" if options.pool else "the unlabeled rows"
        return estimate.noting(f"{_ASSUMPTION} The shares are those of {rows}.")

    def fit(self, problem: Problem, options: Options) -> tuple[Fit, Fit | None]:
        # The labels' own shares say nothing, and `_by_class` has allowed for pool=False.
        fit = infer(self.estimate(problem, options), replace(options, pool=True))
        if fit.inference.trials is not None:
            # Wilson's interval takes the variance to vanish at 0 and 1, and this one does not.
            fit = replace(fit, inference=fit.inference.within(0.0, 1.0))
        return fit, None


def _mean_prediction(problem: Problem) -> Array:
    zeros, (_, pool) = np.zeros(len(problem.names)), problem.predictions
    sums, sizes = pool.sum(
        lambda block: problem.family.sums(zeros, block, block.weights, "observed")
    )
    return sums / sizes


def _with_constant(count: int, block: Block) -> Array:
    return np.insert(block.endog[:, : count - 1], 0, 1.0, axis=1)


def _unmixing(problem: Problem, cells: Array, count: int) -> Array:
    """Each domain's affine map from mean predictions to classes. Shape (domains, count, c)."""
    proxy, domains = problem.predictions[0], problem.labeled.exog.shape[1]
    values, sizes = _with_constant(count, proxy), np.bincount(cells, minlength=domains * count)
    names = np.array(problem.names[:domains])
    if (few := (sizes.reshape(domains, count) < 2).any(axis=1)).any():
        raise Refused(
            "method='label-shift' needs at least two labels of each "
            f"class{' in each group' * (domains > 1)}, but {listing(names[few])} has fewer. Label "
            "more of the rare class."
        )
    sums = group_sums(proxy.weighted(values), cells, domains * count)
    means = sums / sums[:, :1]
    noise = group_sums(np.square(values - means[cells]), cells, len(sizes)).sum(axis=1) / sizes**2
    means, noise = means.reshape(domains, count, count), noise.reshape(domains, count)
    apart = np.linalg.svd(means[:, 1:, 1:] - means[:, :1, 1:], compute_uv=False)[:, -1]
    if (blind := apart <= _CLEAR * np.sqrt(2 * noise.mean(axis=1)) + 1e-9).any():
        raise Refused(
            "method='label-shift' divides by how well the predictor tells the classes apart, and "
            f"for {listing(names[blind])} the labels do not show that it does. Use a better "
            "predictor, or label a random sample."
        )
    targets = np.eye(count)[:, count - problem.labeled.endog.shape[1] :]
    return np.linalg.solve(means, np.broadcast_to(targets, (domains, *targets.shape)))


def _unmixed(maps: Array, block: Block) -> Block:
    own = (block.exog @ maps.reshape(len(maps), -1)).reshape(len(block), *maps.shape[1:])
    return block.with_endog(np.einsum("nk,nkc->nc", _with_constant(maps.shape[1], block), own))


def _unseen(problem: Problem, cells: Array, shares: Array) -> Array:
    """The rule of three in each true class: the errors of a rare one say nothing of a common one.

    An error is as large as the largest seen. The class that matters most stands for all.
    """
    squares = np.square(problem.labeled.endog - problem.predictions[0].endog)
    jumps = np.ones((len(shares), squares.shape[1]))
    np.maximum.at(jumps, problem.domains, squares)
    seen = group_sums(squares, cells, shares.size).reshape(*shares.shape, -1)
    missing = (UNSEEN_ERRORS * jumps[:, None] - seen).clip(0)
    effects = shares / np.bincount(cells).reshape(shares.shape)
    return (missing * effects[..., None] ** 2).max(axis=1).T.ravel()


def _by_class(problem: Problem, cells: Array, shares: Array, options: Options) -> Sampling:
    """Each class of each domain is a stratum, with its estimated share of the rows."""
    domains, own = problem.domains, problem.labeled.weighted(np.ones((len(cells), 1)))[:, 0]
    weights = shares[cells] * own / np.bincount(cells, own)[cells]
    weights *= (np.bincount(domains, problem.sampling.weights) / np.bincount(domains, weights))[
        domains
    ]
    drawn = np.bincount(cells)[cells]
    fraction = drawn / (problem.predictions[1].size * np.bincount(cells, weights)[cells])
    # Labels that are among the rows share their noise with them, and those beside them add theirs.
    scale = np.maximum(1 - fraction, 0.0) if options.pool else 1 + fraction
    stage = Stage(None, cells, scale * drawn / (drawn - 1), fraction.clip(max=1) * options.pool)
    return Sampling(weights, (stage,), None, designed=True, correlated=problem.sampling.correlated)
