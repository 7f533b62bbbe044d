"""What "auto" did, in plain words."""

from __future__ import annotations

import numpy as np

from ...equation.problem import Problem


def remark(problem: Problem, lam: np.ndarray, ratio: float | None, how: str) -> str:
    """`ratio` is the intervals' width over that of the labels alone, if those give any."""
    used = [
        at
        for at in range(len(problem.predictors))
        if len(lam) != len(problem.predictors) or lam[at]
    ]
    subject = "The predictions"
    if len(used) == 1 and not problem.predicted_exog:
        subject = f"The predictor {problem.predictors[used[0]]}{_quality(problem, used[0])}"
    plural = "s" * (len(problem.names) > 1)
    if ratio is None:
        effect = "made an estimate possible"
    elif ratio > 1.005:
        effect = f"showed that the labels are an unusual sample, which widened the interval{plural}"
    else:
        gain = np.clip(1 - ratio, 0, 0.99)
        effect = f"narrowed the interval{plural} by {'about ' * bool(plural)}{gain:.0%}"
    return f"{subject} {effect}. {how}"


def _quality(problem: Problem, at: int) -> str:
    labels, width = problem.labeled.endog, problem.labeled.endog.shape[1]
    predictions = problem.predictions[0].endog[:, at * width : (at + 1) * width]
    values = np.unique(labels)
    if at in problem.levels or not (np.ptp(labels) and np.ptp(predictions)):
        return ""
    if width > 1 and problem.family.classes == "refuse":  # successes with failures
        return ""
    if width > 1:
        labels, predictions = (
            np.column_stack([1 - each.sum(axis=1), each]) for each in (labels, predictions)
        )
        agree = labels.argmax(axis=1) == predictions.argmax(axis=1)
        return f" agreed with {agree.mean():.0%} of the labels and"
    scaled = predictions[:, 0] / np.abs(predictions).max()  # a huge one would overflow
    correlation = np.corrcoef(labels[:, 0], scaled)[0, 1]
    if len(values) <= 10 and np.isin(predictions, values).all() and correlation > 0:
        return f" agreed with {(predictions == labels).mean():.0%} of the labels and"
    return f" correlated {correlation:.2f} with the labels and"
