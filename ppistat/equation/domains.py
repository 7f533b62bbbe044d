"""Quantiles of domains: each is found by itself, and all share one covariance."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..core.blocks import Array, Block, Matrix
from ..core.linalg import dense, row_kron
from ..core.pools import Pool
from .estimate import Estimate
from .problem import Problem


def in_each_domain(
    estimator: Callable[[Problem], Estimate], problem: Problem, predicted: bool = True
) -> Estimate:
    """The domains' estimates as one, with parameters that run through the domains fastest."""
    labeled, domains = problem.labeled, problem.domains
    shares: Array = np.bincount(domains, problem.sampling.weights)
    if predicted:
        pool = problem.predictions[1]
        shares = pool.sum(_masses) / pool.size
    parts = [
        estimator(_of_domain(problem, at, share, predicted)) for at, share in enumerate(shares)
    ]

    residuals = np.empty((len(labeled), len(parts[0].params)))
    regressors = [np.zeros((len(labeled), 0))]
    for at, part in enumerate(parts):
        residuals[domains == at] = part.residuals
        if part.regressors is not None:
            regressors.append(np.zeros((len(labeled), part.regressors.shape[1])))
            regressors[-1][domains == at] = part.regressors
    information = np.diag(np.tile(shares, residuals.shape[1]))
    scorers = [part.proxy_scores for part in parts]
    return Estimate(
        problem,
        np.column_stack([part.params for part in parts]).ravel(),
        np.column_stack([part.lam for part in parts]).ravel(),
        residuals,
        dense(labeled.exog),
        lambda kind: information,
        partial(_proxy_scores, scorers, residuals.shape[1]) if any(scorers) else None,
        np.hstack(regressors) if len(regressors) > 1 else None,
        calibrated=any(part.calibrated for part in parts),
        remark=max((part.remark for part in parts), key=len),
        curves=[curve for level in zip(*(p.curves for p in parts), strict=True) for curve in level],
    )


def _masses(block: Block) -> Array:
    return block.exog.T @ block.weighted(np.ones((len(block), 1)))[:, 0]


def _members(block: Block, at: int) -> Array:
    return block.exog @ (np.arange(block.exog.shape[1]) == at) > 0


def _rows_of(at: int, block: Block) -> Block:
    members = _members(block, at)
    weights = None if block.weights is None else block.weights[members]
    return Block(np.ones((members.sum(), 1)), block.endog[members], weights=weights)


def _of_domain(problem: Problem, at: int, share: float, predicted: bool) -> Problem:
    """The domain as if it were all rows. It keeps the design, for tuning."""
    sampling, select = problem.sampling.among(problem.domains == at), partial(_rows_of, at)
    classes = None if sampling.classes is None else np.zeros(len(sampling.weights), int)
    sampling = replace(sampling, weights=sampling.weights / share, classes=classes, correlated=())
    own = replace(problem, labeled=select(problem.labeled), sampling=sampling)
    if not predicted:
        return own
    proxy, pool = problem.predictions
    mapped, size = pool.map(select), share * pool.size
    pool = Pool(mapped.bulk, size, mapped.added, mapped.removed)  # type: ignore[arg-type]
    return replace(own, proxy=select(proxy), pool=pool, nobs=int(share * problem.nobs - 1e-6))


def _proxy_scores(
    scorers: Sequence[Callable[[Block], Matrix] | None], width: int, block: Block
) -> Array:
    own = np.zeros((len(block), width))
    for at, scorer in enumerate(scorers):
        if scorer is not None:
            own[_members(block, at)] = scorer(_rows_of(at, block))
    return row_kron(own, dense(block.exog))
