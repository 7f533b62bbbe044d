"""A classifier's metrics, from the record of its confusion table."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.linalg import block_diag

from ..core.blocks import Array, Matrix
from ..core.inference import Inference, critical_value
from ..core.linalg import dense, plus_diagonal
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
    # A group's effective n counts its own labels.
    own = np.tile(labels.sum(axis=1), len(METRICS)) / record.n_labeled
    record = replace(record, effective_n=record.effective_n * own)
    tables = labels.reshape(-1, count, count)
    counts = np.array([_parts(each)[1][:, _counted(each)].sum(axis=1) for each in tables]).T.ravel()
    record = _bounded(record, counts.clip(1))
    if area is not None:
        record = _beside(record, _bounded_area(area, tables.sum(axis=2).clip(1)), names)
    return replace(record, comparisons=by_group(kinds, groups) if groups else {})


def _bounded_area(record: Record, classes: Array) -> Record:
    """`classes` counts each group's labels of either class.

    A good score ranks few pairs wrongly, and the labels may show none. So the variance is at least
    that of one more label of each class at a random rank.
    """
    floor = (1 / (3 * classes**2)).sum(axis=1) * (1 - record.n_labeled / record.nobs)

    def floored(fit: Inference) -> Inference:
        return replace(fit, cov=plus_diagonal(fit.cov, np.fmax(floor - fit.bse**2, 0.0)))

    if record.cov_type == "HC3" or record.method == "auto":
        baseline = record.baseline and floored(record.baseline)
        record = replace(record, inference=floored(record.inference), baseline=baseline)
    return _bounded(record, 2 * classes.min(axis=1))


def _bounded(record: Record, labels: Array) -> Record:
    """Wilson's intervals, on as many trials as give each metric its variance, as for any share.

    `labels` are those behind each metric.
    """
    census = record.target == "finite" and record.n_labeled == record.nobs
    z = critical_value(0.05, np.inf)

    def wilson(fit: Inference, predicted: bool) -> Inference:
        values, variances = fit.params.clip(0, 1), fit.bse**2
        # Near 0 or 1, this makes the interval as long as Wald's.
        bernoulli = np.maximum(values * (1 - values), np.minimum(z * fit.bse, 0.25))
        with np.errstate(divide="ignore", invalid="ignore"):
            # Without any variance to go by, the labels behind the metric are its trials.
            flat = variances < 1e-18
            trials = np.where(flat, np.inf if census else labels, bernoulli / variances)
            trials /= 1 + predicted * z**2 / trials
        return replace(fit, params=values, trials=trials, reaches_bounds=True)

    return replace(
        record,
        inference=wilson(record.inference, record.method != "classical"),
        baseline=record.baseline and wilson(record.baseline, False),
    )


def _beside(record: Record, area: Record, names: list[str]) -> Record:
    """The area has a fit of its own, so its covariance with the others is unknown."""

    def joined(ours: Matrix, theirs: Matrix) -> Array:
        known = block_diag(np.ones(ours.shape), np.ones(theirs.shape))
        return np.where(known, block_diag(dense(ours), dense(theirs)), np.nan)

    def fit(ours: Inference, theirs: Inference) -> Inference:
        params, df, trials = (
            np.append(getattr(ours, part), getattr(theirs, part))
            for part in ("params", "df", "trials")
        )
        return Inference(params, joined(ours.cov, theirs.cov), df, trials, reaches_bounds=True)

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
