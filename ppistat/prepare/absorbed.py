"""`y ~ x | firm + year`: the levels of all rows are numbered, and their effects taken out."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from ..core.blocks import Array, Block, total
from ..equation.absorbed import absorb
from ..equation.problem import Problem
from ..errors import Notes, PPIError, show


@dataclass(frozen=True)
class _Ids:
    """The distinct ids of some rows. Adding merges them only once they have doubled."""

    parts: list[Array]

    def __add__(self, other: _Ids) -> _Ids:
        both = _Ids(self.parts + other.parts)
        return both if sum(map(len, both.parts)) < 2 * len(both.parts[0]) else _Ids([both.merged()])

    def merged(self) -> Array:
        return pd.unique(np.concatenate(self.parts))


def without_effects(problem: Problem, names: Sequence[str], notes: Notes) -> Problem:
    pool = problem.predictions[1]
    edits = [_ids(block) for sign, block in pool.edits() if sign > 0 and pool.removed is None]
    found = total([pool.bulk.reduce(_ids), *edits])
    known = [pd.Index(np.sort(ids.merged())) for ids in found]
    number = partial(_numbered, known)
    for name, ids, own in zip(names, known, problem.labeled.level_codes.T, strict=True):
        if (ids.get_indexer(own) < 0).any():
            raise PPIError(
                f"Some labeled rows have a level of {show(name)} that is in no row of "
                "`population`, which must include them. Check its spelling."
            )
    counts = (f"{name} ({len(ids):,} levels)" for name, ids in zip(names, known, strict=True))
    notes.add(f"Absorbed fixed effects: {', '.join(counts)}.")
    problem = replace(problem.map_predictions(number), labeled=number(problem.labeled))
    return absorb(problem, sum(map(len, known)))


def _ids(block: Block) -> tuple[_Ids, ...]:
    return tuple(_Ids([pd.unique(ids)]) for ids in block.level_codes.T)


def _numbered(known: list[pd.Index], block: Block) -> Block:
    starts = np.cumsum([0, *map(len, known)])
    codes = [ids.get_indexer(block.level_codes[:, at]) + starts[at] for at, ids in enumerate(known)]
    return replace(block, levels=np.array(codes).T)
