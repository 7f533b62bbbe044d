"""The second phase: the labels' weights, and the variance of a weighted sum over them."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..core.blocks import Array, Matrix
from ..core.linalg import dense, gram, vstack
from .calibration import CalibratedRows
from .groups import group_means, group_sums, groups_touched
from .replicates import ReplicateScheme, linear_changes


@dataclass(frozen=True)
class Stage:
    """One stage of sampling. It adds Σ_u scale_u (t_u - t̄_h)(t_u - t̄_h)' to a variance.

    t_u is the total of unit u, and t̄_h the mean in its stratum. Units whose rows were all dropped
    stay, with a total of zero.
    """

    unit: Array | None  # for each row; None where every row is its own unit
    stratum: Array  # this and the next two are for each unit
    scale: Array
    chance: Array  # of being drawn; 0 where units count as drawn with replacement
    #: The number of units was fixed. Under coin flips it is not, and t̄ is left out.
    fixed_size: bool = True

    def totals(self, values: Matrix) -> Matrix:
        return values if self.unit is None else group_sums(values, self.unit, len(self.stratum))

    def of_rows(self, values: Matrix) -> Matrix:
        return values if self.unit is None else values[self.unit]

    def among(self, kept: Array) -> Stage:
        """For some of the rows. Every unit stays."""
        return replace(self, unit=self.of_rows(np.arange(len(self.scale)))[kept])

    def deviations(self, values: Matrix) -> Matrix:
        totals = self.totals(values)
        if self.fixed_size and not self.stratum.any() and len(totals) > 1:
            totals = totals - totals.mean(axis=0)
        elif self.fixed_size:
            means = group_means(totals, self.stratum)
            # A lonely unit has no mean to deviate from.
            means = means * (np.bincount(self.stratum) > 1)[:, None]
            totals = totals - means[self.stratum]
        return totals * np.sqrt(self.scale)[:, None]


@dataclass(frozen=True, kw_only=True)
class ReplicateStage(Stage):
    """All stages at once, as replicate weights show them. The units only say what is clustered."""

    scheme: ReplicateScheme
    factors: Array

    def deviations(self, values: Matrix) -> Matrix:
        return self.scheme.deviations(linear_changes(self.factors, values))

    def among(self, kept: Array) -> Stage:
        return replace(self, unit=super().among(kept).unit, factors=self.factors[kept])


@dataclass(frozen=True)
class Calibration:
    """Rows that were dropped have residuals too, so this keeps every sampled row."""

    rows: CalibratedRows
    stages: tuple[Stage, ...]
    kept: Array

    def deviations(self, terms: Matrix) -> list[Matrix]:
        every = np.zeros((len(self.kept), terms.shape[1]))
        every[self.kept] = dense(terms)
        residuals = self.rows.residuals(every)
        return [stage.deviations(residuals) for stage in self.stages]


@dataclass(frozen=True)
class Clusters:
    """For each labeled row, its cluster and its stratum. Each stratum costs a degree of freedom."""

    codes: Array
    strata: Array

    @cached_property
    def count(self) -> int:
        return int(np.count_nonzero(np.bincount(self.codes)))


@dataclass(frozen=True)
class Nonresponse:
    """Respondents took on weight, but the sum of the weights in a stratum stayed as it was drawn.

    So in the variance a unit keeps its drawn weight on the stratum's mean. Both are for each row.
    """

    strata: Array
    #: The drawn weight over the adjusted one, less 1.
    excess: Array

    def restored(self, terms: Matrix, weights: Array) -> Matrix:
        sums, masses = (
            group_sums(terms, self.strata, self.strata.max() + 1),
            np.bincount(self.strata, weights),
        )
        return terms + sums[self.strata] * (self.excess * weights / masses[self.strata])[:, None]


@dataclass(frozen=True)
class Sampling:
    """w_j = d_j/(N π_j), and the stages that give the variance of Σ w_j v_j."""

    weights: Array
    stages: tuple[Stage, ...]
    #: Classes in which 1/π was made to sum to the count of rows, so that its sum adds no variance.
    classes: Array | None
    #: The classes are the domains of `by`.
    by_domain: bool = False
    #: The user described a design. Otherwise the labels are a simple random sample of each class.
    designed: bool = False
    #: The variance vanishes as n reaches N. Without an fpc, it does not.
    without_replacement: bool = True
    #: The clusters of the first phase. Labels in one are not independent either.
    correlated: tuple[Clusters, ...] = ()
    nonresponse: Nonresponse | None = None
    #: The stages under each `pps` that the user might have meant instead.
    alternatives: dict[str, tuple[Stage, ...]] = field(default_factory=dict)
    calibration: Calibration | None = None
    #: The degrees of freedom of replicate weights, in either phase.
    most_df: float = np.inf

    @classmethod
    def by_quota(cls, classes: Array, sizes: Array, nobs: int) -> Sampling:
        """A simple random sample without replacement of each class, whose rows number `sizes`."""
        drawn = np.bincount(classes)
        chance = drawn / sizes
        scale = (1 - chance) * drawn / np.maximum(drawn - 1, 1)
        stage = Stage(None, classes, scale[classes], chance[classes])
        return cls((sizes / nobs / drawn)[classes], (stage,), classes)

    def among(self, kept: Array) -> Sampling:
        """The other rows stay in the design and contribute zeros, as under `subset()` in R."""
        missing, calibration = self.nonresponse, self.calibration
        if calibration is not None:
            every = calibration.kept.copy()
            every[every] = kept
            calibration = replace(calibration, kept=every)
        return replace(
            self,
            weights=self.weights[kept],
            stages=tuple(stage.among(kept) for stage in self.stages),
            classes=None if self.classes is None else self.classes[kept],
            nonresponse=missing and Nonresponse(missing.strata[kept], missing.excess[kept]),
            alternatives={
                pps: tuple(stage.among(kept) for stage in stages)
                for pps, stages in self.alternatives.items()
            },
            calibration=calibration,
        )

    @property
    def replicates(self) -> ReplicateStage | None:
        return self.stages[0] if isinstance(self.stages[0], ReplicateStage) else None

    @cached_property
    def units(self) -> list[Clusters]:
        """The first stage's units, then each way in which the rows are clustered."""
        first = self.stages[0]
        own = Clusters(first.of_rows(np.arange(len(first.stratum))), first.of_rows(first.stratum))
        return [own, *self.correlated]

    @cached_property
    def clusters(self) -> Array | None:
        """Each row's cluster, in the coarsest way. None if no two rows share one."""
        coarsest = min(self.units, key=lambda each: each.count)
        return None if coarsest.count == len(self.weights) else coarsest.codes

    @property
    def draws_clusters(self) -> bool:
        return self.units[0].count < len(self.weights)

    @property
    def strata(self) -> Array | None:
        """Each row's stratum in a design, or None if there is but one."""
        return self.units[0].strata if self.designed and self.stages[0].stratum.any() else None

    @cached_property
    def df(self) -> int:
        """Clusters less strata."""
        each = [u.count - np.count_nonzero(np.bincount(u.strata)) for u in self.units]
        return int(np.min([self.most_df, *each]))

    def in_domains(self, members: Matrix) -> tuple[Array, Array]:
        """For each column of `members`: its clusters, and its clusters less its strata."""
        counts = np.array([groups_touched(each.codes, members) for each in self.units])
        strata = np.array([groups_touched(each.strata, members) for each in self.units])
        return counts.min(axis=0), np.minimum((counts - strata).min(axis=0), self.most_df)

    def centered(self, terms: Matrix) -> Matrix:
        """The terms w_j v_j, less their class's mean."""
        if self.classes is None:
            return terms
        if not self.classes.any():
            return terms - terms.mean(axis=0)
        return terms - group_means(terms, self.classes)[self.classes]

    def deviations(self, values: Matrix) -> list[Matrix]:
        """For each stage D, such that the variance of Σ w_j v_j is the sum of the D'D."""
        terms = self.centered(values * self.weights[:, None])
        if self.nonresponse is not None and self.classes is None:
            terms = self.nonresponse.restored(terms, self.weights)
        if self.calibration is not None:
            return self.calibration.deviations(terms)
        return [stage.deviations(terms) for stage in self.stages]

    def variance(self, values: Matrix) -> Matrix:
        return gram(vstack(self.deviations(values)))
