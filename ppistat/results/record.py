"""All that a fit leaves behind. It holds no row of data."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ..core.blocks import Array, Matrix
from ..core.inference import Inference


@dataclass(frozen=True)
class Record:
    names: list[str]
    inference: Inference
    #: The labels-only fit with the same covariance type, if it exists.
    baseline: Inference | None
    V1: Matrix
    V2: Matrix
    lam: Array
    lam_names: list[str]
    effective_n: Array
    design_effect: Array | None
    nobs: int
    n_labeled: int
    outcome: str
    model: str
    predictor: str
    method: str
    cov_type: str
    target: str
    pool: bool
    terms: dict[str, list[int]]
    notes: list[str]
    #: For each term whose levels can be compared: each level as parameters and their factors.
    comparisons: dict[str, dict[str, list[tuple[int, float]]]] = field(default_factory=dict)

    @property
    def gain(self) -> Array:
        """The labels-only variance over ours, for each parameter."""
        ours = self.inference.cov.diagonal()
        if self.baseline is None:
            return self.effective_n / self.n_labeled
        theirs = self.baseline.cov.diagonal()
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(ours == theirs, 1.0, theirs / ours)
