"""The first phase: how the N rows were drawn, where they are not equal and independent."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.blocks import Array, Block
from .calibration import CalibratedSurvey
from .replicates import ReplicateScheme
from .stages import Stage


@dataclass(frozen=True)
class Clustering:
    """One term of the variance: the squared totals of the clusters in a column of `Block.groups`.

    Several ways of clustering add up by inclusion and exclusion, so an overlap has the sign -1.
    """

    column: int
    sign: int = 1
    #: It was declared, and is no overlap and no later stage.
    primary: bool = True
    #: For a stage of a survey: its units' ids in order, and the stage with a row for each.
    ids: Array | None = None
    stage: Stage | None = None


@dataclass(frozen=True)
class StratifiedRows:
    """A survey that drew single rows. Column 0 of `Block.groups` holds their strata."""

    #: For each stratum in order of its id: its rows, (1 - f) n/(n - 1), and f.
    ids: Array
    counts: Array
    scale: Array
    fractions: Array
    #: A row's chance is this over its weight; 0 if the weights are no probabilities.
    chance: float = 0.0
    #: Each row's own chance enters the variance, and not only whether it is 1.
    own_chances: bool = False
    fixed_size: bool = True

    def strata(self, block: Block) -> Array:
        return np.searchsorted(self.ids, block.ids[:, 0])

    def chances(self, block: Block) -> Array:
        if self.chance and block.weights is not None:
            chances = self.chance / block.weights
            return np.where(chances > 1 - 1e-7, 1.0, chances * self.own_chances)
        return self.fractions[self.strata(block)]

    def scales(self, block: Block) -> Array:
        return self.scale[self.strata(block)] * (1 - self.chances(block) if self.chance else 1.0)


@dataclass(frozen=True)
class FirstPhase:
    clusterings: tuple[Clustering, ...] = ()
    rows: StratifiedRows | None = None
    is_survey: bool = False
    #: Σ d, the size of a weighted survey's population.
    size: float | None = None
    #: With either of these, `Block.design` holds the rows' factors or calibration variables.
    replicates: ReplicateScheme | None = None
    calibration: CalibratedSurvey | None = None

    @property
    def ways(self) -> list[Clustering]:
        """The ways of clustering and their overlaps: all but a survey's later stages."""
        return [each for each in self.clusterings if each.primary or each.stage is None]

    def fractions(self, block: Block) -> Array:
        """Each row's chance to be among the N, as far as the variance allows for it."""
        if self.replicates is not None:
            return self.replicates.fractions(block.design_columns)
        if self.rows is not None:
            return self.rows.chances(block)
        chances = [
            each.stage.of_rows(each.stage.chance)[
                np.searchsorted(each.ids, block.ids[:, each.column])
            ]
            for each in self.clusterings
            if each.stage is not None and each.ids is not None
        ]
        return np.prod(chances, axis=0) if chances else np.zeros(len(block))
