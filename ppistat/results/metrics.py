"""A classifier's metrics, from the record of its confusion table."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.linalg import block_diag

from ..core.blocks import Array, Matrix
from ..core.inference import Inference, critical_value
from ..core.linalg import dense
from ..covariance.corrections.unseen import UNSEEN_ERRORS
from ..prepare.labels import by_group
from .derived import differentiated, mapped
from .record import Record

METRICS = ("accuracy", "precision", "recall", "specificity", "f1")
_STEP = 1e-7


def _parts(cells: Array) -> tuple[Array, Array]:
    """Each metric's numerator and denominator for each class. `cells` is true by given."""
    hits, true, given = cells.diagonal(), cells.sum(axis=1), cells.sum(axis=0)
    whole, ones = cells.sum(), np.ones(len(cells))
    above = [hits.sum() * ones, hits, hits, whole - true - given + hits, hits]
    return np.array(above), np.array([whole * ones, given, true, whole - true, (true + given) / 2])


def _metrics(counted: Array, defined: Array, params: Array) -> Array:
    """The mean over the `counted` classes. As in scikit-learn, one that is not `defined` adds 0."""
    above, below = (part[:, counted] for part in _parts(params.reshape(len(counted), -1)))
    values = np.divide(above, below, out=np.zeros(above.shape), where=defined[:, counted])
    return np.where(defined[:, counted].any(axis=1), values.mean(axis=1), np.nan)


def _counted(cells: Array) -> Array:
    """Of two classes the second, and of more all that occur."""
    return (
        np.array([False, True])
        if len(cells) == 2
        else cells.sum(axis=0) + cells.sum(axis=1) > 1e-12
    )


def _of_groups(count: int, params: Array) -> tuple[Array, Array]:
    """All metrics and their Jacobian. Both run through the groups fastest."""
    groups = len(params) // count**2
    values, jacobian = (
        np.full((len(METRICS), groups), np.nan),
        np.zeros((len(METRICS), groups, count**2, groups)),
    )
    for group, own in enumerate(params.reshape(-1, groups).T):
        if np.isnan(own).any():
            jacobian[:, group] = np.nan
            continue
        cells = own.clip(0).reshape(count, count)
        function = partial(_metrics, _counted(cells), _parts(cells)[1] > 1e-9)
        values[:, group], jacobian[:, group, :, group] = differentiated(
            function, np.full(count**2, _STEP), cells.ravel()
        )
    return values.ravel(), jacobian.reshape(values.size, -1)


def metrics_record(
    cells: Record, count: int, groups: Sequence[str], labels: Array, area: Record | None
) -> Record:
    """`groups` is empty without `by`. `labels` counts the labels in each cell of each group."""
    kinds = [*METRICS, *["auc"] * (area is not None)]
    names = [f"{kind}:{group}" for kind in kinds for group in groups] or kinds
    record = mapped(cells, partial(_of_groups, count), names[: len(METRICS) * max(len(groups), 1)])
    tables = labels.reshape(-1, count, count)
    trials = np.array([_parts(each)[1][:, _counted(each)].sum(axis=1) for each in tables]).T.ravel()
    if area is not None:
        record, trials = (
            _beside(record, area, names),
            np.append(trials, tables.sum(axis=2).min(axis=1)),
        )
    tuned = record.method != "classical"
    return replace(
        record,
        inference=_bounded(record.inference, trials, record, tuned),
        baseline=record.baseline and _bounded(record.baseline, trials, record, False),
        comparisons=by_group(kinds, groups) if groups else {},
    )


def _bounded(inference: Inference, labels: Array, record: Record, predicted: bool) -> Inference:
    """Wilson's intervals, on as many trials as give each metric its variance, as for any share."""
    values, variances, labels = inference.params.clip(0, 1), inference.bse**2, np.maximum(labels, 1)
    bernoulli = values * (1 - values)
    if record.cov_type == "HC3" or record.method == "auto":
        bernoulli = np.maximum(bernoulli, np.minimum(UNSEEN_ERRORS / labels, 0.25))
    census = record.target == "finite" and record.n_labeled == record.nobs
    with np.errstate(divide="ignore", invalid="ignore"):
        # Without any variance to go by, the labels behind the metric are its trials.
        trials = np.where(
            (bernoulli < 1e-12) | (variances < 1e-18),
            np.inf if census else labels,
            bernoulli / variances,
        )
        trials /= 1 + predicted * critical_value(0.05, np.inf) ** 2 / trials
    return replace(inference, params=values, trials=np.where(np.isnan(variances), np.nan, trials))


def _beside(record: Record, area: Record, names: list[str]) -> Record:
    """The area has a fit of its own, so its covariance with the others is unknown."""

    def joined(ours: Matrix, theirs: Matrix) -> Array:
        known = block_diag(np.ones(ours.shape), np.ones(theirs.shape))
        return np.where(known, block_diag(dense(ours), dense(theirs)), np.nan)

    def fit(ours: Inference, theirs: Inference) -> Inference:
        params, df = np.append(ours.params, theirs.params), np.append(ours.df, theirs.df)
        return Inference(params, joined(ours.cov, theirs.cov), df)

    return replace(
        record,
        names=names,
        inference=fit(record.inference, area.inference),
        baseline=record.baseline and area.baseline and fit(record.baseline, area.baseline),
        V1=joined(record.V1, area.V1),
        V2=joined(record.V2, area.V2),
        effective_n=np.append(record.effective_n, area.effective_n),
        notes=[
            *record.notes,
            "auc is fitted by itself, so its covariance with the other metrics is NaN.",
        ],
    )
