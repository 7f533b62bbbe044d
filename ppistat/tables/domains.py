"""The domains of `by=`, as a sparse model matrix."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from ..core.blocks import Matrix
from ..errors import Notes, PPIError, listing
from ..sampling.groups import one_hot
from . import limits
from .columns import Column, Level, codes_of, plain, sorted_levels, unique
from .inputs import SplitRows


def level_name(variable: Column, level: Level) -> str:
    """Text stands for itself. A number gets its variable, so that a test can tell it from one."""
    if isinstance(level, float) and level.is_integer():
        level = int(level)
    if isinstance(level, str) and not re.fullmatch(r"[-+]?[\d.\s]*", level):
        return level
    return f"{variable}[{level}]"


def distinct_rows(columns: Sequence[Column], frame: pd.DataFrame) -> set[tuple]:
    """The combinations of `columns` that occur, refusing too many."""
    for name in columns:
        plain(frame[name].iloc[:1])  # refuses a column of lists by name
    rows = frame[list(columns)].drop_duplicates()
    _check_count(len(rows), columns)
    return set(zip(*(plain(rows[name]).tolist() for name in columns), strict=True))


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

    @classmethod
    def learn(cls, by: tuple[Column, ...], tables: SplitRows, notes: Notes) -> DomainLayout:
        if not by:
            return cls()
        labeled = distinct_rows(by, tables.labeled)
        found = tables.reduce(partial(distinct_rows, by), by) or set()
        _check_count(len(found), by)
        ranks = []
        for at, name in enumerate(by):
            column, levels = tables.labeled[name], sorted_levels({k[at] for k in found | labeled})
            if isinstance(column.dtype, pd.CategoricalDtype):
                levels = unique(column.cat.categories, levels)
            ranks.append({level: rank for rank, level in enumerate(levels)})
        keys = sorted(found | labeled, key=lambda k: [r[v] for r, v in zip(ranks, k, strict=True)])
        names = {key: ":".join(map(level_name, by, key)) for key in keys}
        if labeled - found:
            raise PPIError(
                f"Domain {listing(names[key] for key in keys if key not in found)} has labeled "
                "rows but no row in `population`, which must include them. Check its spelling."
            )
        if found - labeled:
            notes.warn(
                f"Domain {listing(names[key] for key in keys if key not in labeled)} has no "
                "labeled row, so it is not estimated (NaN). Label some of its rows or merge it."
            )
        has_label = tuple(key in labeled for key in keys)
        return cls(by, tuple(k for k in keys if k in labeled), tuple(names.values()), has_label)

    def matrix(self, frame: pd.DataFrame) -> Matrix:
        if not self.by:
            return np.broadcast_to(1.0, (len(frame), 1))
        if len(self.by) == 1:
            codes = codes_of(plain(frame[self.by[0]]), [key[0] for key in self.keys])
        else:
            rows = pd.MultiIndex.from_arrays([plain(frame[name]) for name in self.by])
            codes = pd.MultiIndex.from_tuples(self.keys).get_indexer(rows)
        return one_hot(codes, len(self.keys))
