"""Whether the labeled rows look like all rows, as far as their sampling would have them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from ..core.blocks import Array, Block, Columns, Matrix, total
from ..core.factored import Factored
from ..core.linalg import dense
from ..equation.problem import Problem
from ..sampling.groups import group_sums

if TYPE_CHECKING:
    from .problem import Rows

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
    #: The median of the labeled rows' survey weights.
    weight: float | None = None
    #: For each categorical predictor, a column of its codes.
    coded: tuple[int, ...] = ()
    #: Predictions this near a cut tie with it, since one table may have rounded them.
    slack: float = 0.0

    @classmethod
    def of(
        cls, proxy: Block, chances: bool, regression: bool, coded: tuple[int, ...] = ()
    ) -> Profile:
        cuts, indicators, slack = np.empty(0), [], 0.0
        if proxy.endog.shape[1] and 0 not in coded:
            ordered = np.sort(proxy.endog[:, 0])
            cuts = ordered[(np.array([0.15, 0.5, 0.85]) * len(ordered)).astype(int)]
            slack = 0.01 * float(np.ptp(cuts) or np.ptp(ordered))
            if cuts[0] < cuts[1]:  # so that the strict cut, too, counts the rows that tie with it
                cuts[0] = ordered[ordered.searchsorted(cuts[0], "right")]
        if regression:
            marks = (proxy.exog == np.sign(proxy.exog)).all(axis=0) & (
                np.ptp(proxy.exog, axis=0) > 0
            )
            indicators = np.flatnonzero(marks).tolist()
        weight = None if proxy.weights is None else float(np.median(proxy.weights)) * (1 + 1e-6)
        return cls(cuts, indicators, chances, weight, coded, slack)

    def _marks(self, block: Block) -> list[Array]:
        # The first cut is strict, or labels that nearly all tie at the top would show nothing.
        below = [block.endog[:, 0] < cut - self.slack for cut in self.cuts[:1]]
        below += [block.endog[:, 0] <= cut + self.slack for cut in self.cuts[1:]]
        below += [block.endog[:, at] < 0 for at in self.coded]
        if self.weight is not None and block.weights is not None:
            below.append(block.weights <= self.weight)
        return below

    def _ones(self, exog: Matrix) -> Array:
        """How many ones each indicator column has."""
        if not isinstance(exog, Factored):
            columns = exog.columns if isinstance(exog, Columns) else exog.T
            return np.array([np.count_nonzero(columns[at] == 1) for at in self.indicators])
        pairs = ((left == sign, right == sign) for left, right in exog.terms for sign in (1, -1))
        return total(left.sum(axis=0) @ (right * 1.0) for left, right in pairs)[self.indicators]

    def __call__(self, block: Block) -> Array:
        """The counts, and last the number of predictions that are no probabilities."""
        values = block.endog[:, 0] if self.chances and len(self.cuts) else np.empty(0)
        wild = np.count_nonzero(values > 1.5) + np.count_nonzero(values < -0.5)
        return np.array([*map(np.count_nonzero, self._marks(block)), *self._ones(block.exog), wild])

    def doubts(self, problem: Problem, shares: Array, rows: Rows) -> list[str]:
        """A warning, if the labeled rows differ from all rows far beyond chance."""
        proxy, sampling, names = problem.predictions[0], problem.sampling, rows.parameters.columns
        marks = self._marks(proxy) + [proxy.exog[:, at] == 1 for at in self.indicators]
        facts = [f"have predictions below {cut:.4g}" for cut in self.cuts[:1]]
        facts += [f"have predictions of at most {cut:.4g}" for cut in self.cuts[1:]]
        facts += [
            f"have a level of {problem.predictors[at]} that has under three labels"
            for at in problem.levels
        ]
        facts += ["have one of the lighter survey weights"] * (self.weight is not None)
        groups = [(names[at], rows.parameters.variable_of(at)) for at in self.indicators]
        if rows.domain_sizes and not sampling.by_domain and np.prod(proxy.exog.shape) < 2e6:
            marks += list(dense(proxy.exog).T)
            shares = np.append(shares, np.array(rows.domain_sizes) / problem.nobs)
            groups = [(name, rows.parameters.variable_of(0)) for name in names]
        if not marks:
            return []
        seen, gaps = _gaps(problem, np.column_stack(marks).astype(float), shares)
        if gaps.max() < 4:  # as nearly always
            return []
        gaps = gaps / -special.stdtrit(max(sampling.df, 1), _FALSE_ALARM)
        if gaps.max() <= 1:
            return []
        if gaps[len(facts) :].max(initial=0) > 1:
            at = len(facts) + gaps[len(facts) :].argmax()
            name, variable = groups[at - len(facts)]
            fact = f"are in {name!r}"
            remedy = f"If each level had its own quota, give design=Design(strata={variable!r})."
        else:
            at = gaps.argmax()
            fact, remedy = facts[at], "Check the design"
            if not sampling.designed:
                remedy = "Describe how they were drawn with design="
            if len(self.cuts) <= at < len(self.cuts) + len(self.coded):
                remedy = "Label rows of those levels, or merge them with others."
            elif at < len(self.cuts):
                remedy += "; or, if the predictor was trained on them, use CrossFit."
            else:
                remedy += ", and give them the same survey weights as in the other rows."
        return [
            f"The labeled rows do not look like a random sample of all rows: {seen[at]:.1%} of "
            f"them {fact}, against {shares[at]:.1%} of all. The estimate may be biased. {remedy}"
        ]


def _gaps(problem: Problem, marks: Array, shares: Array) -> tuple[Array, Array]:
    """The labeled rows' weighted shares, and their distances from `shares` in standard errors."""
    sampling, mass = problem.sampling, problem.label_weights.sum()
    weights = problem.label_weights / mass
    seen = weights @ marks
    variance = np.maximum(shares * (1 - shares), seen * (1 - seen))
    # A rare mark may fall on the heavy rows.
    variance *= np.where(np.minimum(shares, 1 - shares) < 0.1, weights.max(), weights @ weights)
    for clusters in sampling.units if sampling.designed or sampling.correlated else ():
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
