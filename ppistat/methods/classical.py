"""`method="classical"`: the labels alone."""

from __future__ import annotations

from ..equation.estimate import Estimate
from ..equation.options import Options
from ..equation.problem import Problem
from ..equation.rectified import rectified
from .base import SETS_LAM, Method


class Classical(Method):
    uses_predictions = False
    cov_type = "plugin"
    refuses = SETS_LAM

    def estimate(self, problem: Problem, options: Options) -> Estimate:
        return rectified(problem.alone or problem, 0.0)
