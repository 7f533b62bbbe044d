"""From all rows' predictions, and any earlier sheets, to the rows that are drawn next."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.blocks import Array
from ..errors import PPIError
from ..sampling import allocation
from ..sampling.groups import group_means, group_sums
from .drawn import Stratum


@dataclass(frozen=True)
class Units:
    """What is drawn: rows, or clusters of them. Each array has an entry for each."""

    #: What the strata are cut from, and how large an error is expected, up to a factor.
    keys: Array
    doubt: Array
    #: Its level of `by`.
    groups: Array

    def of_clusters(self, codes: Array) -> Units:
        """A cluster that spans levels of `by` is in a group with all others that do."""
        ranks = pd.Series(self.keys).rank(pct=True).to_numpy()
        keys, squares = group_means(np.column_stack([ranks, self.doubt**2]), codes).T
        span = pd.Series(self.groups).groupby(codes).agg(["min", "max"])
        groups = np.where(span["min"] == span["max"], span["min"], -1)
        # Large clusters weigh more in an estimate, so they are drawn more often.
        sizes = np.bincount(codes)
        if sizes.std() > 0.5 * sizes.mean():
            keys = sizes + keys
        return Units(
            keys.round(9), np.sqrt(squares * sizes), np.unique(groups, return_inverse=True)[1]
        )


@dataclass(frozen=True)
class Strata:
    names: list[Stratum]
    #: Each unit's stratum; -1 for those that were labeled before the first round.
    codes: Array
    #: For each stratum, its rate of labeling within its group, up to a factor.
    rates: Array

    @classmethod
    def cut(cls, units: Units, free: Array, counts: dict[int, int]) -> Strata:
        """`counts` says how many strata each group may have."""
        names: list[Stratum] = []
        codes, rates = np.full(len(free), -1), []
        places = pd.Series(np.flatnonzero(free)).groupby(units.groups[free])
        for group, at in ((group, at.to_numpy()) for group, at in places):
            own, count = allocation.with_floor(units.doubt[at]), counts.get(group, 1)
            strata = allocation.stratify(units.keys[at], own, count)
            codes[at] = len(names) + strata
            names += [Stratum(group, each, count) for each in range(strata.max() + 1)]
            rates += (np.bincount(strata, own) / np.bincount(strata)).tolist()
        return cls(names, codes, np.array(rates))

    @property
    def sizes(self) -> Array:
        return np.bincount(self.codes[self.codes >= 0])

    @property
    def groups(self) -> Array:
        return np.unique([name.group for name in self.names], return_inverse=True)[1]

    def rates_after(self, strata: Array, errors: Array) -> Array:
        """With what the labels in these strata showed. `errors` has a column for each class."""
        count = len(self.names)
        labels = np.bincount(strata, minlength=count)
        deviations = errors - group_means(errors, strata)[strata]
        squares = group_sums(np.square(deviations), strata, count).sum(axis=1)
        places = (
            np.array([name.at + 0.5 for name in self.names]) / np.bincount(self.groups)[self.groups]
        )
        return allocation.learned_rates(self.rates, places, squares, np.maximum(labels - 1, 0))

    def counts(self, draws: int, rates: Array, taken: Array, what: str) -> Array:
        """How many more each stratum gets, so that groups are even and all rounds together fit."""
        sizes, groups = self.sizes, self.groups
        least = np.maximum(taken, np.minimum(sizes, 2))
        if draws > (sizes - taken).sum():
            raise PPIError(f"Only {(sizes - taken).sum():,} {what} are left to draw. Lower n.")
        if draws < (least - taken).sum():
            raise PPIError(
                f"n gives {draws:,} {what}, but a variance takes {(least - taken).sum():,}: two in "
                "each group. Raise n, which counts rows."
            )
        bounds = (np.bincount(groups, each) for each in (least, sizes))
        totals = allocation.allocate(draws + taken.sum(), np.ones(groups.max() + 1), *bounds)
        counts = np.empty(len(sizes), int)
        for group, total in enumerate(totals):
            own = groups == group
            counts[own] = allocation.allocate(total, (sizes * rates)[own], least[own], sizes[own])
        return counts - taken

    def draw(self, counts: Array, free: Array, rng: np.random.Generator) -> Array:
        """The drawn units, in the order in which to label them."""
        order = rng.permutation(np.flatnonzero(free))
        ranks = pd.Series(order).groupby(self.codes[order]).cumcount().to_numpy()
        chosen = order[ranks < counts[self.codes[order]]]
        return chosen[allocation.interleaved(self.codes[chosen], rng)]


def first_counts(units: Units, free: Array, draws: int) -> dict[int, int]:
    """The strata that each group can afford in the first round."""
    groups, sizes = np.unique(units.groups[free], return_counts=True)
    even = allocation.allocate(min(draws, sizes.sum()), np.ones(len(sizes)), 0 * sizes, sizes)
    doubts = np.split(units.doubt[free][np.argsort(units.groups[free])], np.cumsum(sizes)[:-1])
    return dict(zip(groups.tolist(), map(allocation.strata_count, even, doubts), strict=True))
