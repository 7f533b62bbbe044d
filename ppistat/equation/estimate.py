"""What a method hands to a covariance."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from ..core.blocks import Array, Block, Matrix
from ..core.solver import Jacobian
from .problem import Problem

if TYPE_CHECKING:
    from .steps import Curve


@dataclass(frozen=True)
class Estimate:
    """A root, with the pieces from which each covariance builds its meat.

    The labeled rectifier is Δ_j = residuals_j ⊗ loadings_j, and A_i is the term that stands for
    row i in the sum over the pool: λ Ũ_i, or its recalibrated form.
    """

    problem: Problem
    params: Array
    lam: Array
    residuals: Array
    loadings: Matrix
    #: Minus the Jacobian of the whole equation. It may cost a pass, so it is asked for lazily.
    information: Callable[[Jacobian], Matrix]
    #: A_i for a block of `problem.pool`; None for the labels-only fit.
    proxy_scores: Callable[[Block], Matrix] | None = None
    #: What was regressed out of the residuals, beyond the model's own columns.
    regressors: Array | None = None
    #: That regression's weights, if they are not the sampling's.
    regression_weights: Array | None = None
    #: If the model's columns were not in it: the share of their leverage that the residuals have.
    model_leverage: float | None = None
    #: The loadings carry g-weights, and go with the information of the whole equation.
    calibrated: bool = False
    remark: str = ""
    #: For quantiles: the equation of each, whose crossings give the interval.
    curves: Sequence[Curve] = ()
    #: The variances of errors that the labels do not show, if the method knows them itself.
    unseen: Array | None = None
    #: The root of the same estimator under other weights, if it is smooth in them.
    redo: Callable[[Problem], Array] | None = None

    def noting(self, remark: str) -> Estimate:
        return replace(self, remark=f"{self.remark} {remark}".strip())
