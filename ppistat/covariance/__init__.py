"""Covariances: one sandwich, and a table of the meats that it can hold."""

from __future__ import annotations

from collections.abc import Callable

from ..equation.options import CovType, Options
from ..equation.problem import Estimate
from .cluster import cluster
from .design import design
from .hc3 import hc3
from .influence import Covariance, Influence
from .paper import centered, plugin, two_sample
from .vc import variance_corrected

_TYPES: dict[CovType, Callable[[Influence], Covariance]] = {
    "plugin": plugin,
    "centered": centered,
    "two-sample": two_sample,
    "vc": variance_corrected,
    "design": design,
    "HC3": hc3,
    "cluster": cluster,
}


def sandwich(estimate: Estimate, options: Options) -> Covariance:
    """The covariance of the estimate, in the user's columns."""
    return _TYPES[options.cov_type](Influence(estimate, options))
