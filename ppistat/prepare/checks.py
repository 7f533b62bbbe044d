"""Checks that the labeled rows are what the method assumes. Each is rare on clean data."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import pandas as pd

from ..core.blocks import Array, Block
from ..equation.problem import Problem
from ..errors import Notes
from ..tables.columns import Column
from .balance import Profile

if TYPE_CHECKING:
    from .problem import Rows

_PROBES = 16

Columns: TypeAlias = pd.DataFrame | Mapping[Column, Array]


@dataclass(frozen=True)
class Probes:
    """A few labeled rows to look for among the unlabeled ones."""

    rows: dict[Column, Array]
    labeled: Columns

    @classmethod
    def of(cls, labeled: Columns, columns: Sequence[Column]) -> Probes:
        rows = {}
        for name in columns:
            values = np.asarray(labeled[name]) if labeled[name].dtype.kind in "biuf" else None
            if values is not None and len(values) >= 10:
                rows[name] = values[
                    np.linspace(0, len(values) - 1, min(_PROBES, len(values))).astype(int)
                ]
        usable = [n for n, v in rows.items() if v.dtype.kind != "O" and not np.isnan(v).any()]
        # The most varied column goes first, and leaves few rows for the others to be read at.
        return cls(
            {n: rows[n] for n in sorted(usable, key=lambda n: -len(set(rows[n].tolist())))}, labeled
        )

    def matches(self, frame: Columns, whole: bool) -> Array:
        """How often each probe occurs. In a `whole` table, one that is absent settles it."""
        counts = np.zeros(max(map(len, self.rows.values()), default=1), int)
        columns = {}
        # A pass that has the predictions already does not read their columns.
        readable = self.rows and all(name in frame for name in self.rows)
        for at in range(len(counts) if readable else 0):
            found = None
            for name, probes in self.rows.items():
                if name not in columns:
                    columns[name] = _comparable(frame[name])
                if found is None:
                    found = np.flatnonzero(columns[name] == probes[at])
                else:
                    found = found[columns[name][found] == probes[at]]
                if not found.size:
                    break
            counts[at] = 0 if found is None else found.size
            if whole and not counts[at]:
                break
        return counts

    def check(self, counts: Array, unlabeled: pd.DataFrame | None, notes: Notes) -> None:
        """Rows that each recur exactly once, or under their own index, recur by no chance."""
        if not counts.all():
            return
        unique = (counts == 1).mean() > 0.8
        if not unique and unlabeled is not None:
            # The model's own columns have ties. The others may tell rows apart.
            shared = [
                c for c in self.labeled if c in unlabeled and _single(c, self.labeled, unlabeled)
            ]
            counts = Probes.of(self.labeled, shared).matches(unlabeled, whole=True)
            unique = counts.all() and (counts == 1).mean() > 0.8
        if unique or self._same_index(self.labeled, unlabeled):
            notes.warn(
                "`unlabeled` seems to contain the labeled rows, which would then count twice. If "
                "it is the whole population, hand it in as population=."
            )

    def _same_index(self, labeled: pd.DataFrame, unlabeled: pd.DataFrame | None) -> bool:
        if unlabeled is None or not unlabeled.index.is_unique:
            return False
        rows, columns = unlabeled.index.get_indexer(labeled.index), list(self.rows)
        if (rows < 0).any():
            return False
        own = labeled[columns].to_numpy(float, na_value=np.nan)
        varied = (own != np.median(own, axis=0)).any(axis=1).sum() >= 10
        return bool(
            varied
            and (own == np.column_stack([_comparable(unlabeled[c])[rows] for c in columns])).all()
        )


def _single(name: Column, *frames: pd.DataFrame) -> bool:
    """Whether each frame has one such column of numbers, and it is filled in."""
    columns = [frame[name] for frame in frames]
    return all(c.ndim == 1 and c.dtype.kind in "biuf" and c.notna().all() for c in columns)


def _comparable(column: pd.Series | Array) -> Array:
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
        return np.asarray(column)
    return pd.to_numeric(column.astype(object), errors="coerce").to_numpy(float, na_value=np.nan)


@dataclass(frozen=True)
class Screening:
    """What the first pass over the other rows looks at, and the warnings that come of it."""

    profile: Profile
    probes: Probes
    whole: bool
    #: The other rows, if they are a frame in memory.
    unlabeled: pd.DataFrame | None = None

    def __call__(self, frame: Columns, block: Block) -> tuple[Array, Array]:
        return self.profile(block), self.probes.matches(frame, self.whole)

    def report(
        self,
        found: tuple[Array, Array] | None,
        problem: Problem,
        rows: Rows,
    ) -> tuple[list[str], int]:
        """Warn. Returns the warnings that wait for a fit, and the count of non-probabilities."""
        pool = problem.predictions[1]
        counts, matches = found or (0 * self.profile(problem.predictions[0]), np.zeros(1))
        counts = counts + sum(sign * self.profile(block) for sign, block in pool.edits())
        self.probes.check(matches, self.unlabeled, rows.notes)
        has_others = pool.size > len(problem.labeled) and pool.size == problem.nobs
        has_others = has_others and not problem.totals_only
        doubts = self.profile.doubts(problem, counts[:-1] / pool.size, rows) if has_others else []
        return doubts, int(counts[-1])
