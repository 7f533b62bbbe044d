"""The small-sample correction: deleted residuals, a floor, t quantiles and bounded shares."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.blocks import Array, Matrix
from ...core.inference import Inference, critical_value
from ...core.linalg import rescaled, row_kron, times
from ...core.satterthwaite import Noise, satterthwaite
from ...equation.estimate import Estimate
from ..influence import Influence, Total
from . import Correction
from .deletion import deletion
from .unseen import UNSEEN_ERRORS, unseen_errors


class SmallSample(Correction):
    allows_for_unseen = True

    def adjust(self, influence: Influence) -> Influence:
        """Divide each residual by one less its leverage. Clusters are deleted whole."""
        estimate, problem, sampling = influence.estimate, influence.problem, influence.sampling
        weights = influence.weights
        delete = own = deletion(problem, estimate.params)
        if estimate.regressors is not None:
            delete = deletion(
                problem,
                estimate.params,
                estimate.regressors,
                estimate.regression_weights,
                estimate.model_leverage,
            )
        rectifier = times(
            row_kron(delete(estimate.residuals), estimate.loadings), influence.bread.T
        )
        center: Matrix | float = 0.0
        if not sampling.designed:
            terms = (influence.rectifier - influence.pooling) * weights[:, None]
            center = (terms - sampling.centered(terms)) / weights[:, None]
            rectifier = rectifier - (delete(np.ones((influence.n, 1))) - 1) * center
        score = own(influence.score)
        influence = replace(
            influence, score=score, rectifier=rectifier, center=center, deletes=True
        )
        if problem.absorbed is None:
            return influence
        # A level has few labels, so deleting one would overcorrect. This is unbiased.
        factors = (1 - problem.absorbed.leverage).clip(0.05) ** -0.5
        return replace(
            influence.inflated(factors),
            rectifier=rectifier * (factors * problem.absorbed.inflation)[:, None],
        )

    def floor(self, influence: Influence) -> Matrix | float:
        if (known := influence.estimate.unseen) is not None:
            return rescaled(np.diag(known), np.sqrt(1 - influence.fraction))
        return unseen_errors(influence) if influence.problem.family.allows_for_unseen else 0.0

    def df(self, influence: Influence, total: Total) -> Array:
        return satterthwaite(total.units, total.matrix, _most_df(influence))

    def noise(self, influence: Influence, total: Total) -> Noise | None:
        return Noise.of(total.units, total.matrix, _most_df(influence))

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
        if estimate.proxy_scores is not None:
            # Wilson's interval is shorter than Wald's because a share implies its variance.
            # With predictions the variance is estimated, so that shortening is taken back.
            trials /= 1 + critical_value(0.05, np.inf) ** 2 / trials
        return replace(inference, params=shares.ravel(), trials=trials, reaches_bounds=True)


def _most_df(influence: Influence) -> Array:
    regressors, width = influence.estimate.regressors, influence.problem.labeled.exog.shape[1]
    width += 0 if regressors is None else regressors.shape[1]
    spare = influence.n - width - influence.problem.absorbed_df
    most = np.minimum(influence.clusters_and_df[0] - 1, min(influence.sampling.df, spare))
    problem = influence.problem
    most = np.minimum(
        most, np.min(problem.family.most_df(influence.estimate.params, problem.labeled))
    )
    return np.maximum(most, 1.0) + np.zeros(len(influence.bread))
