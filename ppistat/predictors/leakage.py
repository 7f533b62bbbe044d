"""Signs that a fixed predictor was trained on the labeled rows."""

from __future__ import annotations

import numpy as np

from ..core.blocks import Array
from ..errors import Notes
from .fitted.parts import finals


def check(name: str, model: object, labels: Array, predictions: Array, notes: Notes) -> None:
    sign = _signs_in_model(model, labels) or _signs_in_predictions(labels, predictions)
    if sign:
        notes.warn(
            f"The predictor {name} looks trained on the labeled rows: {sign}. The interval is then "
            "too short. Train it on other rows, or hand in the unfitted learner as CrossFit(...)."
        )


def _signs_in_predictions(labels: Array, predictions: Array) -> str | None:
    """What only a fit to these very labels would produce, in words."""
    residuals, spread = labels - predictions, labels.std()
    if len(labels) < 20 or not spread:
        return None
    exact = np.abs(residuals) <= 1e-9 * spread
    if exact.mean() > 0.99 and len(np.unique(labels)) > max(0.8 * len(labels), 25):
        return "it reproduces their labels exactly"
    if exact.all() or abs(residuals.mean()) >= 1e-9 * np.abs(residuals).mean():
        return None
    # Rounded numbers can sum to exactly zero by chance; unrounded ones cannot.
    unrounded = (np.round(predictions % 1, 7) != np.round(predictions % 1, 10)).mean() > 0.5
    if unrounded and len(np.unique(predictions)) > 10:
        return "its errors on them sum to exactly zero"
    return None


def _signs_in_model(model: object, labels: Array) -> str | None:
    """What the fitted model remembers of its training rows, in words."""
    model = next(finals(model))
    for remembered in (
        getattr(getattr(model, "model", None), "endog", None),
        getattr(model, "_y", None),  # nearest neighbours have no public name for theirs
    ):
        if isinstance(remembered, np.ndarray) and _contains(remembered, labels):
            return "its training outcomes include these labels"
    if _leaves_hold(model, labels):
        return "its trees hold these labels"
    return None


def _contains(remembered: Array, labels: Array) -> bool:
    if remembered.ndim != 1 or remembered.dtype.kind not in "iuf":
        return False
    if remembered.shape == labels.shape and np.array_equal(remembered, labels):
        return min((labels != labels[0]).sum(), (labels == labels[0]).sum() + 10) >= 10
    return _distinctive(labels) and np.isin(labels, remembered).all().item()


def _distinctive(labels: Array) -> bool:
    """The labels have so many digits that another sample would not repeat them."""
    distinct = np.unique(labels)
    if len(distinct) < max(20, 0.9 * len(labels)):
        return False
    return bool(np.mean([float(f"{value:.6g}") != value for value in distinct[:50]]) > 0.5)


def _leaves_hold(model: object, labels: Array) -> bool:
    """A deep tree has leaves that equal single training outcomes."""
    trees = [t for t in np.ravel(getattr(model, "estimators_", [model])[:5]) if hasattr(t, "tree_")]
    if not trees or not _distinctive(labels):
        return False
    leaves = np.concatenate([tree.tree_.value.ravel() for tree in trees])
    return bool(np.isin(labels, leaves).mean() > 0.3)
