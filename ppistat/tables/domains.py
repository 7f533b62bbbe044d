"""The domains of `by=`, as a sparse model matrix."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from ..core.blocks import Matrix
from ..core.factored import one_hot
from ..errors import Notes, PPIError, listing
from . import limits
from .columns import Column, Level, codes_of, plain, sorted_levels, unique
from .split import SplitRows


def level_name(variable: Column, level: Level) -> str:
    """Text stands for itself. A number gets its variable, so that a test can tell it from one."""
    if isinstance(level, float) and level.is_integer():
        level = int(level)
    if isinstance(level, str) and not re.fullmatch(r"[-+]?[\d.\s]*", level):
        return level
    return f"{variable}[{level}]"


def count_rows(columns: Sequence[Column], frame: pd.DataFrame) -> Counter[tuple]:
    """The rows in each combination of `columns`, refusing too many."""
    for name in columns:
        plain(frame[name].iloc[:1])  # refuses a column of lists by name
    counts = frame.groupby(list(columns), observed=True, sort=False).size()
    _check_count(len(counts), columns)
    rows = counts.index.to_frame(index=False)
    keys = zip(*(plain(rows[name]).tolist() for name in columns), strict=True)
    return Counter(dict(zip(keys, counts.tolist(), strict=True)))


def _check_count(count: int, columns: Sequence[Column]) -> None:
    if count > limits.GROUPS:
        raise PPIError(
            f"by={listing(columns)} has at least {count:,} groups; the limit is {limits.GROUPS:,}. "
            "Merge groups, or estimate a part of them at a time."
        )


@dataclass(frozen=True)
class DomainLayout:
    """One column for each domain that has a label. Without `by`, one column of ones."""

    by: tuple[Column, ...] = ()
    keys: tuple[tuple, ...] = ()
    #: All domains, and which of them have a label.
    names: tuple[str, ...] = ("",)
    has_label: tuple[bool, ...] = (True,)
    #: The rows in each domain that has a label.
    sizes: tuple[int, ...] = ()

    @classmethod
    def learn(
        cls,
        by: tuple[Column, ...],
        tables: SplitRows,
        notes: Notes,
        known: Counter[tuple] | None = None,
    ) -> DomainLayout:
        """`known` are the domains' sizes, if no rows show them."""
        if not by:
            return cls()
        labels = count_rows(by, tables.labeled)
        sizes = known or tables.reduce(partial(count_rows, by), by) or Counter()
        labeled, found = set(labels), set(sizes)
        _check_count(len(found), by)
        ranks = []
        for at, name in enumerate(by):
            column, levels = tables.labeled[name], sorted_levels({k[at] for k in found | labeled})
            if isinstance(column.dtype, pd.CategoricalDtype):
                levels = unique(column.cat.categories, levels)
            ranks.append({level: rank for rank, level in enumerate(levels)})
        keys = sorted(found | labeled, key=lambda k: [r[v] for r, v in zip(ranks, k, strict=True)])
        names = {key: ":".join(map(level_name, by, key)) for key in keys}
        if short := [names[key] for key in keys if labels[key] > sizes[key]]:
            raise PPIError(
                f"Domain {listing(short)} has more labeled rows than rows in `population`, which "
                "must include them. Check its spelling."
            )
        if found - labeled:
            notes.warn(
                f"Domain {listing(names[key] for key in keys if key not in labeled)} has no "
                "labeled row, so it is not estimated (NaN). Label some of its rows or merge it."
            )
        has_label = tuple(key in labeled for key in keys)
        kept = tuple(key for key in keys if key in labeled)
        return cls(by, kept, tuple(names.values()), has_label, tuple(sizes[key] for key in kept))

    def matrix(self, frame: pd.DataFrame) -> Matrix:
        if not self.by:
            return np.broadcast_to(1.0, (len(frame), 1))
        if len(self.by) == 1:
            codes = codes_of(plain(frame[self.by[0]]), [key[0] for key in self.keys])
        else:
            rows = pd.MultiIndex.from_arrays([plain(frame[name]) for name in self.by])
            codes = pd.MultiIndex.from_tuples(self.keys).get_indexer(rows)
        return one_hot(codes, len(self.keys))

    def in_place(self, frame: pd.DataFrame, coded: bool) -> Matrix:
        return self.matrix(frame)
