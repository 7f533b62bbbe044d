"""Levels that differ only in case, spaces, a full stop or Unicode form.

In a file they are slips, and are merged. In a frame they may be meant, so they get a warning.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass

import pandas as pd

from ..errors import Notes, listing, show
from .columns import Column
from .files.spelling import folded
from .reconcile import kind_of


@dataclass(frozen=True)
class Spellings:
    """Gives a chunk the labeled rows' spelling of each level."""

    #: By column, the labeled spellings under each folded one, the commonest first.
    known: dict[Column, dict[str, list[str]]]
    #: Whether two spellings that both have labels are one level.
    merges: bool
    #: Where to warn of a change. None for a file.
    notes: Notes | None

    @classmethod
    def learn(
        cls, labeled: pd.DataFrame, names: Collection[Column], is_file: bool, notes: Notes
    ) -> Spellings:
        known = {
            name: _variants(labeled[name]) for name in names if kind_of(labeled[name]) == "text"
        }
        for name, variants in known.items():
            twins = next((each for each in variants.values() if len(each) > 1), None)
            if twins and not is_file:
                notes.warn(
                    f"Column {show(name)} has the levels {listing(twins)}, which differ only in "
                    "case, spaces, a full stop or Unicode form. They count as separate. If they "
                    "are one, spell them alike."
                )
        return cls(known, is_file, None if is_file else notes)

    def __call__(self, frame: pd.DataFrame) -> pd.DataFrame:
        result = frame
        for name in self.known:
            if name in frame and (changes := self._changes(name, frame[name])):
                result = frame.copy(deep=False) if result is frame else result
                result[name] = _respelled(frame[name], changes).array
        return result

    def _changes(self, name: Column, column: pd.Series) -> dict[str, str]:
        changes = {}
        for value in column.unique().tolist():
            spellings = self.known[name].get(folded(value), []) if isinstance(value, str) else []
            if spellings and value != spellings[0] and (self.merges or len(spellings) == 1):
                changes[value] = spellings[0]
        if changes and self.notes is not None:
            old, new = min(changes.items())
            self.notes.warn(
                f"Column {show(name)} has {show(old)} only in rows without a label, and that was "
                f"read as {show(new)}. Spell them alike; or, if they differ, rename one."
            )
        return changes


def _variants(column: pd.Series) -> dict[str, list[str]]:
    counts, variants = column.value_counts(sort=False), defaultdict(list)
    for _, value in sorted((-n, v) for v, n in counts.items() if n and isinstance(v, str)):
        variants[folded(value)].append(value)
    return dict(variants)


def _respelled(column: pd.Series, changes: dict[str, str]) -> pd.Series:
    values = column.astype(object).replace(changes)
    if not isinstance(column.dtype, pd.CategoricalDtype):
        return values.astype(column.dtype)
    levels = dict.fromkeys(changes.get(level, level) for level in column.cat.categories)
    return values.astype(pd.CategoricalDtype(list(levels), column.cat.ordered))
