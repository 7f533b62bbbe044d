"""Warnings of what makes a result doubtful."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..core.blocks import Array, Matrix
from ..core.linalg import dense
from ..covariance import Fit, covariance_type
from ..equation.options import Options
from ..equation.problem import Problem
from ..errors import Notes, listing, show
from ..methods import METHODS
from ..prepare.problem import ModelData
from ..sampling.groups import groups_touched
from .classes import caution_of_classes

_DOMINANT = 0.8
_TAIL = 15  # the largest terms, which show how heavy the tail is


def caution(prepared: ModelData, options: Options, fit: Fit, notes: Notes) -> None:
    """Warn of what makes the result itself doubtful."""
    problem, names = prepared.problem, np.array(prepared.problem.names)
    n = len(problem.labeled)
    for message in filter(None, [*fit.covariance.cautions, problem.family.caution]):
        notes.warn(message)
    if fit.covariance.lonely.any():
        where = (
            "a single labeled row"
            if problem.sampling.clusters is None
            else "labels in a single cluster"
        )
        notes.warn(
            f"Domain {listing(names[fit.covariance.lonely])} has {where}, which shows nothing of "
            "its variance, so it gets no interval. Label more of it, or merge it."
        )
    if (confined := in_one_cluster(prepared)).any():
        # Beside fixed effects that is routine, but an error of next to nothing may mislead.
        vanishes = fit.covariance.cov.diagonal() * n < 1e-8 * fit.covariance.V1.diagonal()
        (notes.warn if vanishes.any() else notes.add)(
            f"{listing(np.array(prepared.rows.parameters.columns)[confined])} varies in a single "
            "cluster. Clusters cannot measure the error of such effects, nor of an intercept "
            "beside them, so do not use their intervals."
        )
    if options.cov_type not in ("HC3", "cluster") and problem.absorbed_df > 0.1 * n:
        notes.warn(
            f"The fixed effects use up {problem.absorbed_df / n:.0%} of the labels, which "
            f"cov_type={options.cov_type!r} does not allow for, so its intervals are too short. "
            "Use method='auto', cov_type='HC3' or clusters."
        )
    if problem.smoother is not None and options.cov_type == "two-sample":
        notes.warn(
            "This is the paper's vanilla PPI: the labels that trained the predictor are reused to "
            "check it, so the interval is too short. Use cov_type='vc', or CrossFit."
        )


def caution_of_labels(prepared: ModelData, options: Options, fit: Fit, notes: Notes) -> None:
    """Warn of labels that are extreme, or all equal."""
    problem, names = prepared.problem, np.array(prepared.problem.names)
    n = len(problem.labeled)
    guarded = covariance_type(options).correction.allows_for_unseen
    caution_of_classes(prepared, METHODS[options.method].uses_predictions, notes)
    if problem.family.q:
        levels, labels = (
            np.repeat(problem.family.q, problem.labeled.exog.shape[1]),
            problem.sizes[0],
        )
        if (extreme := labels * np.minimum(levels, 1 - levels) < 3).any():
            among = "its domain's" if problem.has_domains else f"the {n}"
            notes.warn(
                f"Fewer than 3 of {among} labels are expected beyond {listing(names[extreme])}. "
                "Its interval stops at the values seen and may be too short. Label more rows."
            )
        unseen = (fit.covariance.V2.diagonal() <= 0) & ~(extreme | fit.covariance.lonely)
        unseen &= (fit.inference.bse > 0) | (fit.variances < 1e-20)
        if unseen.any() and n < problem.nobs and fit.estimate.lam.any() and not guarded:
            notes.warn(
                f"No label and its prediction lie on different sides of {listing(names[unseen])}, "
                "so its interval takes the predictor to be perfect there, and is too short. Use "
                "method='auto'."
            )
        return
    _check_dominant_row(
        fit.covariance.shares(),
        prepared.rows.labeled.endog,
        prepared.rows.index,
        problem.names,
        notes,
    )
    params, share = fit.inference.params, problem.estimates_shares
    if share and guarded:
        return
    if share and (outside := (params < -1e-12) | (params > 1 + 1e-12)).any():
        notes.warn(
            f"The rectified share {listing(names[outside])} is outside 0 to 1. "
            "method='auto' keeps shares and their intervals inside."
        )
    if n < problem.nobs and (equal := _equal_labels(problem)).any():
        which = f" of {listing(names[equal])}" * (not problem.family.is_regression)
        remedy = "Label more rows." if guarded else "method='auto' allows for some."
        notes.warn(
            f"All labels{which} are equal, so the standard error may miss values that no label "
            f"showed. {remedy}"
        )


def in_one_cluster(prepared: ModelData) -> Array:
    """For each column of a regression, whether all labeled rows that have it share a cluster."""
    problem = prepared.problem
    if not problem.family.is_regression or problem.sampling.clusters is None:
        return np.zeros(0, bool)
    return groups_touched(problem.sampling.clusters, prepared.rows.labeled.exog) == 1


def _equal_labels(problem: Problem) -> Array:
    """For each parameter, whether the two or more labels that bear on it are all equal."""
    labels, exog = problem.labeled.endog, problem.labeled.exog
    if isinstance(exog, np.ndarray):
        return np.full(len(problem.names), not np.ptp(labels, axis=0).any())
    # A labeled row is in exactly one domain, so the sparse matrix's indices are the domains.
    firsts = labels[np.unique(exog.indices, return_index=True)[1]]
    differing = exog.T @ (labels != firsts[exog.indices]).any(axis=1)
    return np.tile((differing == 0) & (exog.sum(axis=0) > 1), labels.shape[1])


def _check_dominant_row(
    shares: Matrix, labels: Array, index: pd.Index, names: Sequence[str], notes: Notes
) -> None:
    """Warn if one labeled row makes most of a variance, as a typing error would."""
    if len(labels) < 30 or np.isin(labels, (0, 1)).all():
        return
    totals = shares.sum(axis=0)
    totals, tops = np.where(totals > 0, totals, 1.0), shares.max(axis=0)
    at = int((dense(tops).ravel() / totals).argmax())
    fractions = dense(shares[:, [at]])[:, 0] / totals[at]
    row = int(fractions.argmax())
    # One disagreement among exact predictions also makes all the variance, and is no alarm.
    others = np.delete(labels[:, 0], row)
    outlying = abs(labels[row, 0] - others.mean()) > 6 * others.std()
    spread = np.count_nonzero(fractions > 1e-12) >= 30
    # A heavy tail, in the outcome or in the weights, has a largest term too. It must not explain
    # it.
    largest = np.log(np.sort(fractions)[-_TAIL - 2 :] + 1e-300)
    apart = largest[-1] - largest[-2] > 7 * (largest[1:-1] - largest[0]).mean()
    usual = np.median(fractions) > 1e-3 * np.partition(fractions, -2)[-2]
    if (
        fractions[row] > _DOMINANT
        and spread
        and apart
        and (outlying or (usual and fractions[row] > 0.95))
    ):
        notes.warn(
            f"Labeled row {show(index[row])}, whose outcome is "
            f"{labels[row, 0]:g}, makes {fractions[row]:.0%} of the variance of "
            f"{listing([names[at]])}. Check that row for an error."
        )
