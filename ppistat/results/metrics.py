"""A classifier's metrics, from the record of its hits, misses and false alarms."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.linalg import block_diag

from ..core.blocks import Array, Matrix
from ..core.inference import Inference, critical_value
from ..core.linalg import dense, plus_diagonal, rescaled, submatrix
from ..covariance.corrections.unseen import UNSEEN_ERRORS
from ..prepare.labels import by_group
from .derived import Map, mapped
from .gain import labels_worth
from .record import Record

METRICS = ("accuracy", "precision", "recall", "specificity", "f1")


def _sums(count: int) -> tuple[Array, Array]:
    """What takes the tallies to each metric's numerator and denominator. Shape (5, classes, 3c).

    Of two classes only the second is measured.
    """
    hits, misses, alarms = np.split(np.eye(3 * count), 3)
    true, given, ones = hits + misses, hits + alarms, np.ones((count, 1))
    right, whole = ones * hits.sum(axis=0), ones * true.sum(axis=0)
    above = np.array([right, hits, hits, whole - true - alarms, hits])
    below = np.array([whole, given, true, whole - true, (true + given) / 2])
    return above[:, int(count == 2) :], below[:, int(count == 2) :]


def _by_class(tallies: Array) -> tuple[Array, Array, Array]:
    """Each class's metrics, their Jacobian, and whether they are defined; if not, they are 0."""
    above, below = _sums(len(tallies) // 3)
    defined = below @ tallies > 1e-9
    sizes = np.where(defined, below @ tallies, np.inf)
    values = (above @ tallies / sizes).clip(0, 1)
    return values, (above - values[..., None] * below) / sizes[..., None], defined


def _counted(tallies: Array, census: bool) -> Array:
    """The classes that are averaged. As in scikit-learn, one that surely is absent is not."""
    defined = _by_class(tallies)[2][-1]
    return defined if census and defined.any() else np.ones(len(defined), bool)


def _of_groups(groups: int, census: bool, params: Array) -> tuple[Array, Array]:
    """All metrics and their Jacobian. Both run through the groups fastest."""
    values = np.full((len(METRICS), groups), np.nan)
    jacobian = np.zeros((len(METRICS), groups, len(params) // groups, groups))
    for group, own in enumerate(params.reshape(-1, groups).T):
        if np.isnan(own).any():
            jacobian[:, group] = np.nan
            continue
        each, slopes, defined = (part[:, _counted(own, census)] for part in _by_class(own))
        values[:, group] = np.where(defined.any(axis=1), each.mean(axis=1), np.nan)
        jacobian[:, group, :, group] = slopes.mean(axis=1)
    jacobian[np.isnan(values)] = np.nan
    return values.ravel(), jacobian.reshape(values.size, -1)


def _guarded(tallies: Inference, metrics: Inference, labels: Array, unlabeled: float) -> Inference:
    """With each class's variance between that of its unseen errors and the most it can have."""
    changes = np.zeros((len(METRICS), len(labels)))
    for group, counts in enumerate(labels):
        own = np.arange(len(tallies.params)) % len(labels) == group
        slopes = _by_class(np.nan_to_num(tallies.params[own]))[1]
        variances = (slopes @ submatrix(tallies.cov, own) * slopes).sum(axis=2)
        behind = (_sums(len(counts) // 3)[1] @ counts).clip(1)
        # The classes of an average share the three errors.
        errors = np.append(UNSEEN_ERRORS, [max(UNSEEN_ERRORS / behind.shape[1], 1.0)] * 4)
        floors = np.minimum(errors[:, None] / behind, 0.25) / behind * unlabeled
        moved = variances.clip(floors, 0.25) - variances
        # Accuracy is the same for each class, and no average of them.
        changes[:, group] = moved.mean(axis=1) / np.append(1, [moved.shape[1]] * 4)
    variances = metrics.bse**2
    wanted = np.clip(variances + changes.ravel(), variances / 100, 0.25)
    shrunk = np.divide(wanted, variances, out=np.ones(len(wanted)), where=wanted < variances)
    cov = plus_diagonal(rescaled(metrics.cov, np.sqrt(shrunk)), np.fmax(wanted - variances, 0.0))
    return replace(metrics, cov=cov)


def _with_pooled_df(metrics: Inference, tallies: Inference | None, function: Map) -> Inference:
    """Welch's degrees of freedom for independent tallies, over the three that one error moves."""
    assert tallies is not None
    if tallies.noise is not None or np.isinf(tallies.df).any():
        return metrics
    parts = np.nan_to_num(np.square(function(tallies.params)[1]) * tallies.bse**2)
    noise = 3 * np.square(parts) @ np.nan_to_num(1 / tallies.df)
    df = np.divide(parts.sum(axis=1) ** 2, noise, out=metrics.df.copy(), where=noise > 0)
    return replace(metrics, df=np.maximum(np.minimum(df, np.nanmax(tallies.df)), metrics.df))


def _names(kinds: Sequence[str], groups: Sequence[str]) -> list[str]:
    return [f"{kind}:{group}" for kind in kinds for group in groups] or list(kinds)


def _to_metrics(tallies: Record, groups: Sequence[str]) -> Map:
    return partial(_of_groups, max(len(groups), 1), tallies.n_labeled == tallies.nobs)


def plain_metrics(tallies: Record, groups: Sequence[str]) -> Record:
    """By the delta method, with no allowance for few labels."""
    return mapped(tallies, _to_metrics(tallies, groups), _names(METRICS, groups))


def metrics_record(
    tallies: Record, groups: Sequence[str], labels: Array, area: Record | None
) -> Record:
    """`groups` is empty without `by`. `labels` has each group's tallies among its labeled rows."""
    kinds, count = [*METRICS, *["auc"] * (area is not None)], labels.shape[1] // 3
    unlabeled = 1 - tallies.n_labeled / tallies.nobs
    record, function = plain_metrics(tallies, groups), _to_metrics(tallies, groups)
    if count > 2:
        record = replace(
            record,
            inference=_with_pooled_df(record.inference, tallies.inference, function),
            baseline=record.baseline
            and _with_pooled_df(record.baseline, tallies.baseline, function),
        )
    if _is_guarded(record):
        fit = _guarded(tallies.inference, record.inference, labels, unlabeled)
        added = np.fmax(fit.bse**2 - record.inference.bse**2, 0.0) * record.n_labeled
        record = replace(record, inference=fit, V2=plus_diagonal(record.V2, added))
        if tallies.baseline is not None and record.baseline is not None:
            baseline = _guarded(tallies.baseline, record.baseline, labels, unlabeled)
            census = (record.target == "finite") / record.nobs
            worth = labels_worth(fit.bse**2, baseline.bse**2, record.n_labeled, census)
            record = replace(record, baseline=baseline, effective_n=worth)
    behind, classes = (
        (_sums(count)[1] @ labels.T).sum(axis=1),
        labels[:, :count] + labels[:, count:-count],
    )
    behind[0] = classes.sum(axis=1)
    # A group's effective n counts its own labels.
    own = np.tile(behind[0], len(METRICS)) / record.n_labeled
    record = _bounded(replace(record, effective_n=record.effective_n * own), behind.ravel().clip(1))
    if area is not None:
        record = _beside(record, _bounded_area(area, classes.clip(1)), _names(kinds, groups))
    return replace(record, comparisons=by_group(kinds, groups) if groups else {})


def _is_guarded(record: Record) -> bool:
    return record.cov_type == "HC3" or record.method == "auto"


def _bounded_area(record: Record, classes: Array) -> Record:
    """`classes` counts each group's labels of either class.

    A good score ranks few pairs wrongly, and the labels may show none. So the variance is at least
    that of one more label of each class at a random rank.
    """
    floor = (1 / (3 * classes**2)).sum(axis=1) * (1 - record.n_labeled / record.nobs)

    def floored(fit: Inference) -> Inference:
        return replace(fit, cov=plus_diagonal(fit.cov, np.fmax(floor - fit.bse**2, 0.0)))

    if _is_guarded(record):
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
