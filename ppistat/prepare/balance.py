"""Whether the labeled rows look like all rows, as far as their sampling would have them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from ..core.blocks import Array, Block
from ..equation.problem import Problem
from ..sampling.groups import group_sums
from .labels import Parameters

_FALSE_ALARM = 2e-6  # for each tail of each comparison


@dataclass(frozen=True)
class Profile:
    """Counts of predictions below a few cuts, and of the ones in a model's indicator columns.

    Counts are bounded, so no outlier can trip them.
    """

    cuts: Array
    indicators: list[int]
    #: The predictions should be probabilities.
    chances: bool

    @classmethod
    def of(cls, proxy: Block, chances: bool, regression: bool) -> Profile:
        cuts, indicators = np.empty(0), []
        if proxy.endog.shape[1]:
            ordered = np.sort(proxy.endog[:, 0])
            cuts = ordered[(np.array([0.15, 0.5, 0.85]) * len(ordered)).astype(int)]
        if regression:
            coded = (proxy.exog == np.sign(proxy.exog)).all(axis=0) & (
                np.ptp(proxy.exog, axis=0) > 0
            )
            indicators = np.flatnonzero(coded).tolist()
        return cls(cuts, indicators, chances)

    def _marks(self, block: Block) -> list[Array]:
        below = [block.endog[:, 0] <= cut for cut in self.cuts]
        return below + [block.exog[:, at] == 1 for at in self.indicators]

    def __call__(self, block: Block) -> Array:
        """The counts, and last the number of predictions that are no probabilities."""
        wild = np.abs(block.endog[:, :1] - 0.5) > 1 if self.chances else False
        return np.array([np.count_nonzero(marks) for marks in (*self._marks(block), wild)])

    def doubts(self, problem: Problem, shares: Array, parameters: Parameters) -> list[str]:
        """A warning, if the labeled rows differ from all rows far beyond chance."""
        if not len(shares):
            return []
        marks = np.column_stack(self._marks(problem.predictions[0])).astype(float)
        seen, gaps = _gaps(problem, marks, shares)
        gaps = gaps / -special.stdtrit(max(problem.sampling.df, 1), _FALSE_ALARM)
        in_cuts, in_columns = np.split(gaps, [len(self.cuts)])
        if in_columns.max(initial=0) > 1 and not problem.sampling.designed:
            column, at = self.indicators[in_columns.argmax()], len(self.cuts) + in_columns.argmax()
            return [
                "The labeled rows do not look like a random sample of all rows: "
                f"{parameters.columns[column]!r} marks {seen[at]:.1%} of them, against "
                f"{shares[at]:.1%} of all. The estimate may be biased. If each level had its own "
                f"quota of labels, give design=Design(strata={parameters.variable_of(column)!r})."
            ]
        if in_cuts.max(initial=0) > 1:
            at = in_cuts.argmax()
            remedy = (
                "Check the design"
                if problem.sampling.designed
                else "Describe how they were drawn with design="
            )
            return [
                "The labeled rows do not look like a random sample of all rows: "
                f"{seen[at]:.0%} of their predictions are at most {self.cuts[at]:.4g}, against "
                f"{shares[at]:.0%} of all. The estimate may be biased. {remedy}; or, if the "
                "predictor was trained on them, use CrossFit."
            ]
        return []


def _gaps(problem: Problem, marks: Array, shares: Array) -> tuple[Array, Array]:
    """The labeled rows' weighted shares, and their distances from `shares` in standard errors."""
    sampling, mass = problem.sampling, problem.label_weights.sum()
    weights = problem.label_weights / mass
    seen = weights @ marks
    variance = np.maximum(shares * (1 - shares), seen * (1 - seen)) * (weights @ weights)
    for clusters in sampling.units:
        if 1 < clusters.count < len(weights):
            size = int(clusters.codes.max()) + 1
            sums = group_sums((marks - seen) * weights[:, None], clusters.codes, size)
            variance = np.maximum(
                variance, np.square(sums).sum(axis=0) * clusters.count / (clusters.count - 1)
            )
    # Rows in domains without a label have no weight, and may lie on either side.
    absent = max(1 - mass, 0.0) if sampling.by_domain else 0.0
    return seen, np.maximum(np.abs(seen - shares) - absent, 0) / np.sqrt(
        variance + (weights @ weights) ** 2
    )
