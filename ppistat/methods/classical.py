"""`method="classical"`: the labels alone."""

from __future__ import annotations

from ..equation.options import Options
from ..equation.problem import Estimate, Problem
from ..equation.rectified import rectified
from .base import ALWAYS_REFUSED, Method


class Classical(Method):
    uses_predictions = False
    cov_type = "plugin"
    refuses = ALWAYS_REFUSED

    def estimate(self, problem: Problem, options: Options) -> Estimate:
        return rectified(problem, 0.0)
