"""`method="ppi"`: the paper's estimator, with the predictions at full weight."""

from __future__ import annotations

from ..equation.estimate import Estimate
from ..equation.options import Feature, Options
from ..equation.problem import Problem
from ..equation.rectified import rectified
from .base import Method


class Rectified(Method):
    cov_type = "plugin"

    def estimate(self, problem: Problem, options: Options) -> Estimate:
        return rectified(problem, 1.0)

    def default_cov_type(self, features: Feature) -> str:
        if Feature.SINGLE_FIT in features:
            return "vc"
        default = super().default_cov_type(features)
        return "two-sample" if default == "plugin" and Feature.CROSS_FIT in features else default
