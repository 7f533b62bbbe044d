"""A number as the prediction of ordered classes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from ..core.blocks import Array
from ..tables.columns import as_floats, is_numeric, numbers
from ..tables.outcome import Outcome

_KNOTS = 25


@dataclass(frozen=True)
class ScoreChances:
    """The classes' chances at some scores, between which they are interpolated."""

    knots: Array
    chances: Array
    #: The scores are on a scale of their own, which the labels had to show.
    learned: bool

    @classmethod
    def of(
        cls, outcome: Outcome, raw: pd.Series, frame: pd.DataFrame, modelled: bool = True
    ) -> ScoreChances | None:
        """None unless the outcome is ordered, and this prediction of it is a number."""
        levels = pd.Index(outcome.levels or [])
        if not outcome.ordered or raw.ndim > 1 or len(levels) < 3:
            return None
        scores = as_floats(raw).to_numpy()
        known = np.isfinite(scores)
        if not is_numeric(raw) and (raw.isin(levels).any() or known.mean() < 0.5):
            return None
        if outcome.transformed and not modelled:
            # A class of the variable inside goes through the transform, as a label does.
            if np.isin(scores[known], as_floats(frame[outcome.variable])).all():
                return None
        elif is_numeric(levels) and np.isin(scores[known], levels).all():
            order = np.argsort(levels)
            return cls(levels[order].to_numpy(float), np.eye(len(levels))[order, 1:], False)
        return cls._learned(scores[known], outcome.labels(frame)[known])

    @classmethod
    def _learned(cls, scores: Array, labels: Array) -> ScoreChances:
        """As if the score's rank and a latent outcome were jointly normal."""
        ordered = np.sort(scores)
        knots = np.unique(ordered[np.linspace(0, len(ordered) - 1, _KNOTS).round().astype(int)])
        ranks = np.searchsorted(ordered, knots) + np.searchsorted(ordered, knots, "right")
        normal = special.ndtri(ranks / 2 / len(ordered))
        cuts = special.ndtri((1 - labels[:, ::-1].mean(axis=0).cumsum()[::-1]).clip(1e-3, 1 - 1e-3))
        # The polyserial correlation, from the covariance of that rank with the class's number.
        own, classes = np.interp(scores, knots, normal), labels @ np.arange(1, len(cuts) + 1)
        slope = np.cov(own, classes)[0, 1] / (np.exp(-(cuts**2) / 2).sum() / np.sqrt(2 * np.pi))
        rho = np.clip(slope, -0.98, 0.98)
        below = special.ndtr((cuts - rho * normal[:, None]) / np.sqrt(1 - rho**2))
        return cls(knots, np.diff(below, axis=1, append=1.0), True)

    def __call__(self, raw: pd.Series, frame: pd.DataFrame, name: str) -> Array:
        scores = numbers(raw, f"The prediction from {name}", frame.index)
        return np.column_stack([np.interp(scores, self.knots, each) for each in self.chances.T])
