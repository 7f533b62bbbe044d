"""The candidate of "auto" that weights the predictions, as PPI++ does."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...core.blocks import Array, Block
from ...core.linalg import column_products, sum_of_squares
from ...covariance.corrections.deletion import deletion
from ...equation.estimate import Estimate
from ...equation.problem import Problem
from ...equation.rectified import rectified
from ...sampling.stages import Sampling
from ..calibration.outcome import describe
from ..calibration.regression import Regression
from ..calibration.regressors import Average, Regressor, evaluate
from .importance import Importance
from .selection import predictor_groups

_FEWEST_CLUSTERS = 50  # with fewer, a variance is not known to within a fifth


@dataclass(frozen=True)
class Weighted:
    """PPI++, on predictions that were first put on the outcome's scale."""

    rescale: Callable[[Block], Array]
    lam: float
    #: The predictors' slopes in that rescaling; its columns on the labeled rows; their weights.
    slopes: Array
    regressors: Array
    weights: Array
    variance: float = np.inf

    @classmethod
    def of(
        cls,
        problem: Problem,
        importance: Importance,
        predicted: list[Regressor],
        columns: list[Regressor],
    ) -> Weighted | None:
        family, labeled, sampling = problem.family, problem.labeled, problem.sampling
        one_mean = not family.is_regression and labeled.endog.shape[1] == 1
        simple = not sampling.designed and sampling.clusters is None
        if problem.pilot is None or (one_mean and simple):
            return None  # for a simple mean the two candidates are the same
        if _has_few_clusters(sampling):
            return None
        weights = sampling.weights * importance.precision
        if labeled.endog.shape[1] > 1:
            made = _each_class_by_its_own(problem, predicted)
        elif predicted:
            made = _rescaled(problem, columns if one_mean else predicted, weights)
        else:
            return None
        if made is None:
            return None
        rescale, slopes, regressors = made
        mean = family.mean(problem.pilot, labeled)
        errors, proxy = labeled.endog - mean, rescale(problem.predictions[0]) - mean
        true, made_up = importance.deviations(errors), importance.deviations(proxy)
        if (spread := sum_of_squares(made_up)) <= 1e-20 * sum_of_squares(true):
            return None
        lam = float(column_products(true, made_up).sum() / spread)
        own = cls(rescale, max(lam, 0.0) if problem.learned else lam, slopes, regressors, weights)
        delete = deletion(problem, problem.pilot, regressors, weights, own._model_leverage(problem))
        return replace(own, variance=importance.variance(delete(errors - own.lam * proxy)))

    def _model_leverage(self, problem: Problem) -> float | None:
        """A regression's own fit enters the residuals only as far as the predictions do not."""
        return float(np.clip(1 - self.lam, 0, 1)) if problem.family.is_regression else None

    def estimate(self, problem: Problem) -> Estimate:
        rescaled = problem.map_predictions(lambda block: block.with_endog(self.rescale(block)))
        names = ", ".join(
            name for name, slope in zip(problem.predictors, self.slopes, strict=True) if slope
        )
        remark = f"The predictions of {names} were rescaled and weighted, as in PPI++."
        return replace(
            rectified(rescaled, self.lam, problem.pilot),
            lam=self.lam * self.slopes,
            regressors=self.regressors,
            regression_weights=self.weights,
            model_leverage=self._model_leverage(problem),
            remark=remark,
        )


def _has_few_clusters(sampling: Sampling) -> bool:
    """By Kish's count. λ then fits the largest clusters, which deleting them does not undo."""
    if sampling.clusters is None:
        return False
    sizes = np.bincount(sampling.clusters, sampling.weights)
    return bool(sizes.sum() ** 2 < _FEWEST_CLUSTERS * np.square(sizes).sum())


Rescaling = tuple[Callable[[Block], Array], Array, Array]


def _rescaled(problem: Problem, columns: list[Regressor], weights: Array) -> Rescaling:
    """The regression on the predictions: by themselves, or for a mean also on the domains."""
    proxy, regression = problem.predictions[0], problem.family.is_regression
    ones, added = np.ones((len(proxy), 1)), evaluate(columns, proxy)
    fit = Regression(ones if regression else proxy.exog, added, weights)
    on_base, on_added, _ = fit.fit(problem.labeled.endog)

    def rescale(block: Block) -> Array:
        level = on_base if regression else block.exog @ on_base
        return level + evaluate(columns, block) @ on_added

    return rescale, describe(problem, columns)[0], np.hstack([ones, added]) if regression else added


def _each_class_by_its_own(problem: Problem, predicted: list[Regressor]) -> Rescaling | None:
    """The mean of the chosen predictors, or of all, shifted to the labels' shares."""
    groups = {at: g for at, g in enumerate(predictor_groups(problem)) if at not in problem.levels}
    chosen = {at: g for at, g in groups.items() if any(column in predicted for column in g)}
    groups = chosen or groups
    if not groups:
        return None
    columns = [
        Average(parts, (1 / len(groups),) * len(groups))
        for parts in zip(*groups.values(), strict=True)
    ]
    weights, proxy = problem.sampling.weights, problem.predictions[0]
    shift = weights @ (problem.labeled.endog - evaluate(columns, proxy)) / weights.sum()
    slopes = np.array([(at in groups) / len(groups) for at in range(len(problem.predictors))])
    regressors = np.ones((len(proxy), int(problem.family.is_regression)))
    return lambda block: evaluate(columns, block) + shift, slopes, regressors
