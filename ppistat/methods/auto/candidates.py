"""The two ways in which "auto" may use the predictions, and the choice between them."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ...core.blocks import Array, Block
from ...core.linalg import dense, least_squares
from ...covariance.corrections.deletion import Deletion, deletion
from ...equation.problem import Estimate, Problem
from ...equation.rectified import rectified
from ...errors import NoRoot
from ..calibration.outcome import calibrate_outcome, calibration_basis, describe
from ..calibration.regressors import Average, Prediction, Regressor, constant, evaluate
from .importance import Importance
from .selection import Choice, choose, predictor_groups


def best_candidate(problem: Problem) -> Estimate:
    """Regress the outcome on predictions and covariates; or weight the predictions, as PPI++ does.

    The regression corrects more of their faults, and PPI++ learns fewer numbers from the labels.
    The one whose deleted residuals have the smaller variance is solved.
    """
    importance = Importance.of(problem)
    choice = choose(problem, importance)
    estimate = _with_unseen_levels(problem, _solved(problem, importance, choice))
    return replace(
        estimate, residuals=estimate.residuals * np.exp(choice.price / len(problem.labeled) / 2)
    )


def _solved(problem: Problem, importance: Importance, choice: Choice) -> Estimate:
    predicted, columns, shape = choice.predicted, choice.columns, choice.shape
    weights = problem.sampling.weights * importance.precision
    if (weighted := _Weighted.of(problem, importance, predicted, columns)) is not None:
        basis = calibration_basis(problem, columns)[0]
        errors = problem.labeled.endog - basis @ least_squares(
            basis, problem.labeled.endog, weights
        )
        regressed = importance.variance(Deletion(basis, weights, problem.sampling.clusters)(errors))
        # λ was tuned to this very variance, which flatters it.
        if weighted.variance * (1 + 2 / max(problem.sampling.df, 1)) < regressed:
            with suppress(NoRoot):
                return weighted.estimate(problem)
    estimate, spreads = calibrate_outcome(problem, columns, importance.precision)
    estimate = replace(estimate, remark=f"{estimate.remark.removesuffix('.')}{shape}.")
    # Rows of unequal precision are each on their own scale already.
    return (
        estimate
        if np.ptp(importance.precision) > 1e-9
        else _with_unseen_tail(estimate, columns, spreads)
    )


@dataclass(frozen=True)
class _Weighted:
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
    ) -> _Weighted | None:
        family, labeled, sampling = problem.family, problem.labeled, problem.sampling
        one_mean = not family.is_regression and labeled.endog.shape[1] == 1
        if problem.pilot is None or (
            one_mean and not sampling.designed and sampling.clusters is None
        ):
            return None  # for a simple mean the two candidates are the same
        weights = sampling.weights * importance.precision
        if labeled.endog.shape[1] > 1:
            made = _each_class_by_its_own(problem, predicted)
        else:
            made = (
                _rescaled(problem, columns if one_mean else predicted, weights)
                if predicted
                else None
            )
        if made is None:
            return None
        rescale, slopes, regressors = made
        mean = family.mean(problem.pilot, labeled)
        errors, proxy = labeled.endog - mean, rescale(problem.predictions[0]) - mean
        true, made_up = importance.deviations(errors), importance.deviations(proxy)
        if np.square(made_up).sum() <= 1e-20 * np.square(true).sum() or not made_up.any():
            return None
        lam = float((true * made_up).sum() / np.square(made_up).sum())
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


Rescaling = tuple[Callable[[Block], Array], Array, Array]


def _rescaled(problem: Problem, columns: list[Regressor], weights: Array) -> Rescaling:
    """The regression on the predictions: by themselves, or for a mean also on the domains."""
    proxy, regression = problem.predictions[0], problem.family.is_regression

    def basis(block: Block) -> Array:
        return (
            evaluate([constant, *columns], block)
            if regression
            else np.hstack([dense(block.exog), evaluate(columns, block)])
        )

    own = basis(proxy)
    root = np.sqrt(weights)[:, None]
    scale = np.linalg.norm(own * root, axis=0)
    coefs = (
        np.linalg.lstsq(own * root / scale, problem.labeled.endog * root, rcond=None)[0]
        / scale[:, None]
    )
    width = 1 if regression else proxy.exog.shape[1]

    def rescale(block: Block) -> Array:
        return (coefs[:1] if regression else block.exog @ coefs[:width]) + evaluate(
            columns, block
        ) @ coefs[width:]

    return rescale, describe(problem, columns)[0], own if regression else own[:, width:]


def _each_class_by_its_own(problem: Problem, predicted: list[Regressor]) -> Rescaling | None:
    """The mean of the chosen predictors, or of all, shifted to the labels' shares."""
    groups = {at: g for at, g in enumerate(predictor_groups(problem)) if at not in problem.levels}
    groups = {
        at: g for at, g in groups.items() if any(column in predicted for column in g)
    } or groups
    if not groups:
        return None
    columns = [
        Average(parts, (1 / len(groups),) * len(groups))
        for parts in zip(*groups.values(), strict=True)
    ]
    weights, proxy = problem.sampling.weights, problem.predictions[0]
    shift = weights @ (problem.labeled.endog - evaluate(columns, proxy)) / weights.sum()
    slopes = np.array([(at in groups) / len(groups) for at in range(len(problem.predictors))])
    return (
        lambda block: evaluate(columns, block) + shift,
        slopes,
        np.ones((len(proxy), int(problem.family.is_regression))),
    )


def on_outcome_scale(problem: Problem) -> Problem:
    """With the outcome's prediction regressed on the labels, so that its units do not matter."""
    labels, weights, proxy = problem.labeled.endog, problem.sampling.weights, problem.predictions[0]
    if problem.outcome_known or labels.shape[1] > 1 or not np.ptp(proxy.endog):
        return problem
    center = proxy.endog.mean()
    intercept, slope = least_squares(
        np.insert(proxy.endog - center, 0, 1.0, axis=1), labels[:, 0], weights
    )
    # A score of the user's own may be undefined beyond the labels.
    bounds = (-np.inf, np.inf) if problem.family.has_residuals else (labels.min(), labels.max())
    return problem.map_predictions(
        lambda block: block.with_endog((intercept + slope * (block.endog - center)).clip(*bounds))
    )


def _with_unseen_levels(problem: Problem, estimate: Estimate) -> Estimate:
    """Rows in a predictor's levels without labels may all be off by two standard deviations."""
    (proxy, pool), labels = problem.predictions, problem.labeled.endog
    columns = [at * labels.shape[1] for at in problem.levels if estimate.lam[at]]
    if not columns or not estimate.residuals.any():
        return estimate

    def unseen(block: Block) -> Array:
        return block.endog[:, columns].min(axis=1)[:, None] < 0

    share = pool.sum(lambda block: block.weighted(unseen(block)).sum()) / pool.size
    share = max(share - problem.sampling.weights @ unseen(proxy)[:, 0], 0.0)
    extra = len(labels) * (2 * share) ** 2 * labels.var(axis=0).sum()
    factor = np.sqrt(1 + extra / np.square(estimate.residuals).sum(axis=1).mean())
    return replace(estimate, residuals=estimate.residuals * factor)


def _with_unseen_tail(estimate: Estimate, columns: list[Regressor], spreads: Array) -> Estimate:
    """Raise the squared residuals to what they should be over all rows.

    A small sample of a skewed outcome often misses its tail, and with it the largest errors. The
    predictions show that tail, so squared residuals are regressed on their squared deviations,
    whose mean over all rows is in `spreads`.
    """
    problem = estimate.problem
    main = next(
        (at for at, each in enumerate(columns) if isinstance(each, Prediction | Average)), None
    )
    if main is None or np.isin(problem.labeled.endog, (0, 1)).all():
        return estimate
    weights, values = (
        problem.sampling.weights / problem.sampling.weights.sum(),
        columns[main](problem.predictions[0]),
    )
    squares, errors = np.square(values - weights @ values), estimate.residuals[:, 0] ** 2
    usual = weights @ squares
    squares = squares / usual - 1
    spread = weights @ np.square(squares)
    slope = weights @ (squares * errors) / spread if spread > 1e-9 else 0.0
    unseen, error = max(spreads[main] / usual - 1, 0.0), weights @ errors
    if not (unseen and error):
        return estimate
    inflation = 1 + max(slope, 0.0) * unseen / error
    return replace(estimate, residuals=estimate.residuals * np.sqrt(inflation))
