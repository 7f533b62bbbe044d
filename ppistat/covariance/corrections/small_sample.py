"""The small-sample correction: deleted residuals, a floor, t quantiles and bounded shares."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.blocks import Array
from ...core.inference import Inference, critical_value
from ...core.linalg import dense, row_kron
from ...equation.problem import Estimate
from ..influence import Influence, Variance
from . import DesignDf
from .deletion import Deletion
from .unseen import UNSEEN_ERRORS, unseen_errors


class SmallSample(DesignDf):
    allows_for_unseen = True

    def adjust(self, influence: Influence) -> Influence:
        """Divide each residual by one less its leverage. Under a design, delete whole clusters."""
        estimate, problem, sampling = influence.estimate, influence.problem, influence.sampling
        exog, weights = dense(problem.labeled.exog), influence.weights
        working = weights * problem.family.working_weights(estimate.params, problem.labeled)
        delete = own = Deletion(exog, working, sampling.clusters)
        if estimate.regressors is not None:
            delete = Deletion(np.hstack([exog, estimate.regressors]), weights, sampling.clusters)
        rectifier = row_kron(delete(estimate.residuals), estimate.loadings) @ influence.bread.T
        if not sampling.designed:
            center = np.mean(influence.rectifier - influence.pooling, axis=0)
            rectifier = rectifier - delete(np.ones((influence.n, 1))) * center
        return replace(influence, score=own(influence.score), rectifier=rectifier)

    def floor(self, influence: Influence, second: Variance) -> Variance:
        matrix = second.matrix + unseen_errors(influence, second.matrix.diagonal())
        return replace(second, matrix=matrix, per_label=influence.per_label(matrix))

    def df(self, influence: Influence, second: Variance, cov: Array) -> Array:
        """2 v² / Var(v̂) for each variance v, so that they fall as the kurtosis rises."""
        regressors, weights = influence.estimate.regressors, influence.weights
        scores = np.square(influence.score) * (weights / weights.sum())[:, None]
        terms = np.square(second.deviations)
        terms += influence.population_share * influence.sampling.stages[0].totals(scores)
        terms /= np.where(cov.diagonal() > 0, cov.diagonal(), 1.0)
        noise = np.square(terms - terms.mean(axis=0)).sum(axis=0)
        width = influence.problem.labeled.exog.shape[1]
        width += 0 if regressors is None else regressors.shape[1]
        most = np.minimum(super().df(influence, second, cov), max(influence.n - width, 1.0))
        return 2 / np.maximum(noise, 2 / most)

    def bound(self, inference: Inference, estimate: Estimate) -> Inference:
        """Wilson intervals, on as many trials as would give each share its variance."""
        problem = estimate.problem
        if not problem.estimates_shares:
            return inference
        shares = np.clip(inference.params, 0.0, 1.0).reshape(problem.labeled.endog.shape[1], -1)
        if len(shares) > 1:
            shares = shares / shares.sum(axis=0)
        labels = np.asarray(problem.labeled.exog.sum(axis=0))
        bernoulli = np.maximum(
            shares * (1 - shares), np.minimum(UNSEEN_ERRORS / labels, 0.25)
        ).ravel()
        with np.errstate(divide="ignore"):
            trials = bernoulli / inference.cov.diagonal()
        if estimate.lam.any():
            # Wilson's interval is shorter than Wald's because a share implies its variance.
            # With predictions the variance is estimated, so that shortening is taken back.
            trials /= 1 + critical_value(0.05, np.inf) ** 2 / trials
        return replace(inference, params=shares.ravel(), trials=trials)
