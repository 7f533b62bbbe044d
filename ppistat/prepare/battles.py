"""Battles between systems as a logit, with +1 in the column of one side and -1 in the other's."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import compress

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from ..core.blocks import Array, Matrix
from ..core.factored import WIDE, Factored, one_hot
from ..core.linalg import dense
from ..errors import Notes, PPIError, listing, show
from ..predictors.failures import Substitution
from ..tables.columns import (
    Column,
    Level,
    as_floats,
    codes_of,
    levels_of,
    plain,
    sorted_levels,
    where,
)
from ..tables.files.spelling import folded
from ..tables.outcome import Outcome
from ..tables.split import SplitRows
from .encoding import Encoding
from .labels import Parameters
from .specification import Specification


@dataclass(frozen=True)
class BattleLayout:
    """The first system has no column: only differences of strengths are seen."""

    sides: tuple[Column, ...]
    systems: list[Level]

    @property
    def plain_columns(self) -> list[int] | None:
        return [] if len(self.systems) > WIDE + 1 else None

    def codes(self, frame: pd.DataFrame) -> list[Array]:
        codes = [codes_of(plain(frame[side]), self.systems, loosely=True) for side in self.sides]
        for side, own in zip(self.sides, codes, strict=True):
            if (unknown := own < 0).any():
                raise PPIError(
                    f"{listing(frame[side][unknown].unique())} (in {where(frame.index, unknown)}) "
                    "has no labeled battle. Label some of its battles, or leave them out."
                )
        return codes

    def one_sided(self, frame: pd.DataFrame, won: Array) -> str:
        """In words, the fewest systems that won, or lost, all their battles with the others."""
        a, b = (one_hot(codes, len(self.systems)) for codes in self.codes(frame))
        beat = dense(a.T @ (b * won[:, None]) + b.T @ (a * (1 - won)[:, None])) > 0
        count, parts = connected_components(beat, connection="strong")
        for inside in sorted((parts == part for part in range(count)), key=np.sum)[
            : count * (count > 1)
        ]:
            for verb, graph in (("won", beat.T), ("lost", beat)):
                if not graph[inside][:, ~inside].any():
                    names = listing(compress(self.systems, inside))
                    return f"{names} {verb} every labeled battle with the other systems"
        return ""

    def matrix(self, frame: pd.DataFrame) -> Array:
        a, b = (one_hot(codes - 1, len(self.systems) - 1) for codes in self.codes(frame))
        return (a - b).toarray(order="F")

    def in_place(self, frame: pd.DataFrame, coded: bool) -> Matrix:
        if not coded:
            return self.matrix(frame)
        count = len(self.systems)
        columns = one_hot(np.arange(count) - 1, count - 1)
        a, b = (one_hot(codes, count) for codes in self.codes(frame))
        return Factored((len(frame), count - 1), None, [(a - b, columns)])


def encode_battles(
    spec: Specification, tables: SplitRows, substitute: Substitution, notes: Notes
) -> Encoding:
    sides = spec.estimand.further
    systems = sorted_levels(
        {level for side in sides for level in levels_of(plain(tables.labeled[side]))}
    )
    layout = BattleLayout(sides, systems)
    a, b = layout.codes(tables.labeled)
    _check_connected(a, b, systems)
    outcome, names = (
        Outcome(spec.estimand.outcome, spec.predictors.variable),
        list(map(str, systems[1:])),
    )
    return Encoding(
        outcome, layout, Parameters.of_regression(spec.estimand.family, outcome, names, {})
    )


def _check_connected(a: Array, b: Array, systems: list[Level]) -> None:
    if len(systems) < 2:
        raise PPIError(f"The labeled battles have only {listing(systems)}. Two systems are needed.")
    met = one_hot(a, len(systems)).T @ one_hot(b, len(systems))
    count, parts = connected_components(dense(met), directed=False)
    if count > 1:
        groups = [
            [s for s, part in zip(systems, parts, strict=True) if part == k] for k in range(count)
        ]
        raise PPIError(
            f"The graph of labeled battles is disconnected: {'; '.join(map(listing, groups[:6]))}. "
            "No labeled battle links these groups, so their strengths cannot be compared. Label "
            "battles between them, or fit each by itself."
        )


def points(sides: tuple[Column, Column], verdicts: pd.Series) -> pd.Series:
    """What the first side won, from a number, or from the name of the winner's column or a tie."""
    if plain(verdicts).dtype.kind in "biuf":
        return as_floats(verdicts)
    words = {"a": 1.0, "b": 0.0, "tie": 0.5, "draw": 0.5, "tie (bothbad)": 0.5}
    words |= {folded(str(side)): won for side, won in zip(sides, (1.0, 0.0), strict=True)}
    named = np.append(list(words.values()), np.nan)[codes_of(verdicts, list(words), loosely=True)]
    values = as_floats(verdicts).where(np.isnan(named), named)
    if (unknown := values.isna().to_numpy()).any():
        raise PPIError(
            f"A battle's outcome is {show(verdicts[unknown].iloc[0])} in "
            f"{where(verdicts.index, unknown)}. Give 1 if {show(sides[0])} won, 0 if it lost and "
            f"0.5 for a tie; or {listing([*sides, 'tie'])}."
        )
    return values
