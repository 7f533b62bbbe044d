"""The small-sample correction: deleted residuals, a floor, t quantiles and bounded shares."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.blocks import Array
from ...core.inference import Inference, critical_value
from ...core.linalg import dense, row_kron
from ...equation.problem import Estimate
from ..influence import Influence, Total, Variance
from . import Correction
from .deletion import Deletion
from .unseen import UNSEEN_ERRORS, unseen_errors


class SmallSample(Correction):
    allows_for_unseen = True

    def adjust(self, influence: Influence) -> Influence:
        """Divide each residual by one less its leverage. Clusters are deleted whole."""
        estimate, problem, sampling = influence.estimate, influence.problem, influence.sampling
        exog, weights = dense(problem.labeled.exog), influence.weights
        working = weights * problem.family.working_weights(estimate.params, problem.labeled)
        delete = own = Deletion(exog, working, sampling.clusters)
        if estimate.regressors is not None:
            delete = Deletion(np.hstack([exog, estimate.regressors]), weights, sampling.clusters)
        rectifier = row_kron(delete(estimate.residuals), estimate.loadings) @ influence.bread.T
        center: Array | float = 0.0
        if not sampling.designed:
            terms = (influence.rectifier - influence.pooling) * weights[:, None]
            center = (terms - sampling.centered(terms)) / weights[:, None]
            rectifier = rectifier - (delete(np.ones((influence.n, 1))) - 1) * center
        score = own(influence.score)
        return replace(influence, score=score, rectifier=rectifier, center=center, deletes=True)

    def floor(self, influence: Influence, second: Variance) -> Array:
        return unseen_errors(influence, second.matrix.diagonal())

    def df(self, influence: Influence, total: Total) -> Array:
        """2 v² / Var(v̂) for each variance v, so that they fall as the kurtosis rises."""
        variances = np.where(total.matrix.diagonal() > 0, total.matrix.diagonal(), 1.0)
        noise = sum(
            len(terms) * (terms / variances).var(axis=0) for terms in total.terms if len(terms)
        )
        regressors, width = influence.estimate.regressors, influence.problem.labeled.exog.shape[1]
        width += 0 if regressors is None else regressors.shape[1]
        most = np.minimum(
            influence.clusters_and_df[0] - 1, min(influence.sampling.df, influence.n - width)
        )
        return 2 / np.maximum(noise, 2 / np.maximum(most, 1.0))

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
