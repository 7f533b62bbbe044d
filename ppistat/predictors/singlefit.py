"""A smoother trained once on all labels."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..core.blocks import Array, total
from ..errors import PPIError, known_keywords, show
from ..tables.columns import Column, numbers
from .features import Features, as_feature_list

if TYPE_CHECKING:
    from .kernel import KernelRidge


class SingleFit:
    """A kernel ridge predictor that is trained once on all labeled rows.

    The variance is corrected for the fact that the predictor has seen the labels. Give it to
    `ppi_mean` as `predictor`, and call `fit()` with its default method. It serves only a single
    mean without a design. For anything else, use `CrossFit`.

    Args:
        estimator: A `ppistat.KernelRidge`. It is copied, so yours is not changed. The default is
            one that chooses its own length scale and penalty.
        features: The columns to learn from. By default they are the other columns that all rows
            have, except dates and ids. A number counts as an id only if it is named like one, so
            check the list in the summary.

    Examples:
        >>> import numpy as np
        >>> import pandas as pd
        >>> from ppistat import SingleFit, ppi_mean
        >>> x, noise = np.random.default_rng(0).normal(size=(2, 500))
        >>> rows = pd.DataFrame({"x": x, "y": 1 + np.sin(2 * x) + 0.3 * noise})
        >>> results = ppi_mean("y", rows[:60], rows[60:], SingleFit(features=["x"])).fit()
        >>> results.conf_int().loc["y"].round(1).tolist()
        [0.9, 1.1]
    """

    @known_keywords
    def __init__(
        self, estimator: KernelRidge | None = None, features: Sequence[str] | None = None
    ) -> None:
        from .kernel import KernelRidge

        self.estimator = KernelRidge() if estimator is None else estimator
        self.features = as_feature_list(features)
        if not isinstance(self.estimator, KernelRidge):
            raise PPIError(
                "SingleFit corrects the variance of one linear smoother, ppistat.KernelRidge, not "
                f"of {show(estimator)}. Use CrossFit for any other learner."
            )

    def __repr__(self) -> str:
        return "SingleFit(KernelRidge)"


@dataclass(frozen=True)
class Smoother:
    """The trained model, seen as weights s(x) on the labels."""

    model: KernelRidge
    features: Features

    @classmethod
    def train(
        cls, spec: SingleFit, columns: list[Column], labeled: pd.DataFrame, y: Array
    ) -> Smoother:
        from sklearn.base import clone

        smoother = cls(clone(spec.estimator), Features.learn(columns, labeled, spec.estimator))
        smoother.model.fit(smoother.inputs(labeled), y)
        return smoother

    def inputs(self, frame: pd.DataFrame) -> Array:
        remedy = "Impute it or leave it out."
        for name in self.features.columns:
            if name not in self.features.levels:
                numbers(frame[name], f"Feature {show(name)}", frame.index, remedy)
        return self.features(frame)

    @cached_property
    def _matrices(self) -> tuple[Array, Array]:
        return self.model._smoother()

    def residual_moments(self) -> tuple[float, float]:
        """Algorithm 7's σ̂² = |(I - H)y|² / (n - tr H), and the leave-one-out mean squared error."""
        diagonal, dual = self._matrices[0].diagonal(), self.model.dual_coef_
        ridge = len(dual) * self.model.penalty_
        return ridge * (dual @ dual) / diagonal.sum(), float(np.square(dual / diagonal).mean())

    def weight_sums(self, inputs: Array) -> tuple[Array, float]:
        """Σ s(x) and Σ |s(x)|² over these rows, without holding their weight matrix."""
        matrix, constant = self._matrices
        weights = (kernel @ matrix + constant for kernel in self.model._kernels(inputs))
        return total((part.sum(axis=0), np.vdot(part, part)) for part in weights)
