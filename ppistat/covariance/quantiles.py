"""A quantile's interval, from the covariance of the distribution function at it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..core.blocks import Array
from ..core.inference import ALPHAS, Inference, critical_value
from ..equation.estimate import Estimate
from .influence import Covariance


def invert_curves(
    estimate: Estimate, covariance: Covariance
) -> tuple[Covariance, Inference, Array]:
    """Invert the test of F(θ) = q, with the standard error of F̂ on each side of the estimate.

    Returns the quantiles' covariance, their pivot, and the variances of F̂.
    """
    curves, count = estimate.curves, len(estimate.curves)
    errors = np.sqrt(covariance.cov.diagonal()).reshape(2, count)
    df = covariance.df.reshape(2, count).min(axis=0)
    bounds = []
    for curve, (at, below), each in zip(curves, errors.T, df, strict=True):
        critical = critical_value(ALPHAS, each)
        bounds.append(curve.crossings(-critical * below, critical * at))
    lower, upper = np.array(bounds).transpose(1, 0, 2)
    inference = Inference(estimate.params[:count], np.empty(0), df, None, ALPHAS, lower, upper)

    # Woodruff's standard error is the one that gives the 95% interval's length.
    bse = np.diff(inference.interval(0.05))[:, 0] / (2 * critical_value(0.05, df))
    side, larger = errors.argmax(axis=0) * count + np.arange(count), errors.max(axis=0)
    sparsity = np.divide(bse, larger, out=np.zeros(count), where=larger > 0)
    cov, V1, V2 = (
        matrix[np.ix_(side, side)] * np.outer(sparsity, sparsity)
        for matrix in (covariance.cov, covariance.V1, covariance.V2)
    )
    effect = None if covariance.design_effect is None else covariance.design_effect[side]
    covariance = Covariance(
        cov,
        V1,
        V2,
        lambda: covariance.shares()[:, side],
        df,
        covariance.lonely[:count],
        effect,
        covariance.cautions,
    )
    return covariance, replace(inference, cov=cov), larger**2
