"""An R learner as the estimator of a `CrossFit`."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin

from ..core.blocks import Array


class LearnerFailed(Exception):
    """Holds R's own message."""


class RLearner(RegressorMixin, BaseEstimator):
    """Its one feature is each row's number in R, which keeps the rows themselves.

    R predicts all rows when it trains, since it can be called from the main thread only.
    """

    def __init__(self, train: Callable[[list[int], int], bytes | str]) -> None:
        self.train = train

    def fit(self, numbers: Array, endog: Array) -> RLearner:
        rows = numbers[:, 0].astype(int).tolist()
        reply = self.train(rows, rows[np.argmax(endog)])
        if isinstance(reply, str):
            raise LearnerFailed(reply)
        self.predictions_ = np.frombuffer(reply)
        return self

    def predict(self, numbers: Array) -> Array:
        values = self.predictions_[numbers[:, 0].astype(int) - 1]
        return np.where(np.isnan(values), np.nan, values)  # R's NA is a signalling NaN
