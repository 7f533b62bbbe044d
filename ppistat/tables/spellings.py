"""Levels that differ only in case, spaces, a full stop or Unicode form.

In a file they are slips, and are merged. In a frame they may be meant, so they get a warning.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

import pandas as pd

from ..errors import Notes, listing, show
from .columns import Column
from .files.spelling import folded, usual_spellings
from .reconcile import kind_of


@dataclass(frozen=True)
class Spellings:
    """Gives a chunk the labeled rows' spelling of each level."""

    #: By column, how many labeled rows have each spelling.
    known: dict[Column, dict[str, int]]
    #: Whether two spellings that both have labels are one level.
    merges: bool
    #: Where to warn of a change. None for a file.
    notes: Notes | None

    @classmethod
    def learn(
        cls, labeled: pd.DataFrame, names: Collection[Column], is_file: bool, notes: Notes
    ) -> Spellings:
        known = {name: _counts(labeled[name]) for name in names if kind_of(labeled[name]) == "text"}
        for name, counts in known.items():
            if not is_file and (twins := usual_spellings(counts)):
                notes.warn(
                    f"Column {show(name)} has the levels {listing(min(twins.items())[::-1])}, "
                    "which differ only in case, spaces, a full stop or Unicode form. They count "
                    "as separate. If they are one, spell them alike."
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
        counts, levels = self.known[name], set(map(folded, self.known[name]))
        values = [value for value in column.unique().tolist() if isinstance(value, str)]
        new = [value for value in values if value not in counts and folded(value) in levels]
        usual = usual_spellings(counts | dict.fromkeys(new, 0))
        changes = {
            value: usual[value] for value in (values if self.merges else new) if value in usual
        }
        if changes and self.notes is not None:
            old, read = min(changes.items())
            self.notes.warn(
                f"Column {show(name)} has {show(old)} only in rows without a label, and that was "
                f"read as {show(read)}. Spell them alike; or, if they differ, rename one."
            )
        return changes


def _counts(column: pd.Series) -> dict[str, int]:
    return {value: n for value, n in column.value_counts().items() if n and isinstance(value, str)}


def _respelled(column: pd.Series, changes: dict[str, str]) -> pd.Series:
    values = column.astype(object).replace(changes)
    if not isinstance(column.dtype, pd.CategoricalDtype):
        return values.astype(column.dtype)
    levels = dict.fromkeys(changes.get(level, level) for level in column.cat.categories)
    return values.astype(pd.CategoricalDtype(list(levels), column.cat.ordered))
