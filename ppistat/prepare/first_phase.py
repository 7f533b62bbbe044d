"""How the N rows were drawn, from `survey=` and from clusters however they were declared."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from ..core.blocks import Array, Block
from ..errors import Notes, PPIError, listing
from ..sampling.first_phase import Clustering, FirstPhase, StratifiedRows
from ..sampling.groups import first_rows, recoded
from ..sampling.stages import Clusters
from ..tables.columns import Column, unique, where
from ..tables.ids import group_ids, joint_ids, positions
from ..tables.inputs import SplitRows
from .design import Design, as_names, changed, design_columns, has_own_chances
from .draws import (
    bessel_factors,
    check_reciprocal,
    fpc_fractions,
    given_weights,
    read_draws,
    stages_of,
    stratified,
)

#: The columns that together name a cluster.
Key = tuple[Column, ...]
Weights = Callable[[pd.DataFrame], "Array | None"]


@dataclass(frozen=True)
class PhaseReader:
    """Adds to a block its rows' weights, and the ids of their clusters and strata."""

    keys: tuple[Key, ...] = ()
    weights: Weights | None = None
    mean_weight: float = 1.0
    #: The column of the labels' strata, and their ids in order.
    strata: tuple[Column, Array] | None = None

    @property
    def columns(self) -> list[Column]:
        return unique(*self.keys, self.strata[:1] if self.strata else ())

    def __call__(self, frame: pd.DataFrame, block: Block) -> Block:
        if self.keys:
            block = replace(
                block, groups=np.column_stack([joint_ids(frame, key) for key in self.keys])
            )
        if self.weights is not None and (weights := self.weights(frame)) is not None:
            block = replace(block, weights=weights / self.mean_weight)
        if self.strata is not None:
            block = replace(
                block, strata=positions(group_ids(frame[self.strata[0]]), self.strata[1])
            )
        return block


def read_first_phase(
    survey: Design | None, ways: Sequence[Key], finite: bool, tables: SplitRows, notes: Notes
) -> tuple[FirstPhase, PhaseReader]:
    """`ways` are the clusters that were declared apart from the survey."""
    phase, reader = FirstPhase(), PhaseReader()
    if survey is not None:
        phase, reader = _read_survey(survey, tables, notes)
        if finite or (ways and phase.rows is not None):
            # Either the survey's draw adds nothing, or the other clusters are the units.
            phase, reader = replace(phase, clusterings=(), rows=None), replace(reader, keys=())
    return with_clusters(phase, reader, ways)


def with_clusters(
    phase: FirstPhase, reader: PhaseReader, ways: Sequence[Key]
) -> tuple[FirstPhase, PhaseReader]:
    """Add every overlap of these ways with each other and with a survey's first stage."""
    keys, clusterings = list(reader.keys), list(phase.clusterings)
    every = [*keys[:1], *ways]
    for size in range(1, len(every) + 1):
        for chosen in itertools.combinations(every, size):
            if size > 1 or chosen[0] not in reader.keys[:1]:
                clusterings.append(Clustering(len(keys), 1 if size % 2 else -1, primary=size == 1))
                keys.append(tuple(unique(*chosen)))
    return replace(phase, clusterings=tuple(clusterings)), replace(reader, keys=tuple(keys))


def labeled_clusters(phase: FirstPhase | None, labeled: Block) -> tuple[Clusters, ...]:
    """The labeled rows' clusters in each declared way."""
    found = []
    for clustering in (each for each in phase.clusterings if each.primary) if phase else ():
        ids, stage = labeled.ids[:, clustering.column], clustering.stage
        strata = np.zeros(len(ids), int)
        if stage is not None and clustering.ids is not None:
            # A stratum's mean costs a degree of freedom only if all of its clusters have labels.
            stratum = stage.of_rows(stage.stratum)
            partly = np.bincount(stratum, ~np.isin(clustering.ids, ids)) > 0
            strata = np.where(partly[stratum], 0, stratum + 1)[positions(ids, clustering.ids)]
        found.append(Clusters(recoded(ids), strata))
        if found[-1].count < 2:
            raise PPIError("Clusters need labels in at least two groups, but all are in one.")
    return tuple(found)


def _read_survey(survey: Design, tables: SplitRows, notes: Notes) -> tuple[FirstPhase, PhaseReader]:
    if has_own_chances(survey) and survey.fpc and not (survey.weights or survey.probs):
        survey = changed(survey, probs=survey.fpc, fpc=None)
    key = (
        *as_names(survey.strata),
        *as_names(survey.clusters)[
            : max(len(as_names(survey.fpc)), len(as_names(survey.probs)), 1)
        ],
    )
    listed = unique(key, as_names(survey.fpc))
    if survey.clusters and has_own_chances(survey):
        listed = unique(listed, as_names(survey.probs), as_names(survey.weights))
    parts = tables.reduce_unfiltered(
        partial(_distinct, survey, key, listed), design_columns(survey)
    )
    units, counts = _merged(parts or [], listed)
    read = _clustered if survey.clusters else _of_rows
    phase, keys, lookup = read(survey, key, units, counts)
    if (
        absent := positions(joint_ids(tables.labeled, key), np.unique(joint_ids(units, key))) < 0
    ).any():
        raise PPIError(
            f"The survey's {listing(key)} of labeled {where(tables.labeled.index, absent)} is in "
            "no row of `population`, which must include the labeled rows. Check its type and "
            "spelling."
        )

    reader = PhaseReader(keys)
    if survey.weights or survey.probs or survey.fpc:
        weights = partial(given_weights, survey) if survey.weights or survey.probs else lookup
        rows, size = tables.reduce(partial(_count_and_sum, weights), design_columns(survey)) or (
            0,
            0.0,
        )
        phase, reader = replace(phase, size=size), PhaseReader(keys, weights, size / rows)
        if phase.rows is not None and has_own_chances(survey):
            phase = replace(phase, rows=replace(phase.rows, chance=rows / size))
    total = "" if phase.size is None else f" Their weights sum to {phase.size:,.6g}."
    notes.add(f"The rows are a survey: {survey!r}.{total}")
    return phase, reader


def _distinct(
    survey: Design, key: Key, listed: list[Column], frame: pd.DataFrame
) -> list[tuple[pd.DataFrame, Array]]:
    joint_ids(frame, key)  # names a row without a cluster or stratum
    weights = given_weights(survey, frame)
    if weights is not None and has_own_chances(survey):
        check_reciprocal(survey, weights, frame.index)
    return [_merged([(frame[listed], np.ones(len(frame)))], listed)]


def _merged(
    parts: list[tuple[pd.DataFrame, Array]], listed: list[Column]
) -> tuple[pd.DataFrame, Array]:
    """One row for each combination of the columns, and how many it stands for."""
    frame, counts = (
        pd.concat([part[0] for part in parts]),
        np.concatenate([part[1] for part in parts]),
    )
    codes = pd.factorize(joint_ids(frame, listed))[0]
    return frame.iloc[first_rows(codes)], np.bincount(codes, counts).astype(int)


def _clustered(
    survey: Design, key: Key, units: pd.DataFrame, counts: Array
) -> tuple[FirstPhase, tuple[Key, ...], Weights]:
    if not has_own_chances(survey):
        survey = changed(survey, weights=None, probs=None)
    draws = read_draws(survey, units)[: len(as_names(survey.clusters))]
    keys = tuple(key[: at + 1 + (survey.strata is not None)] for at in range(len(draws)))
    clusterings = []
    for at, stage in enumerate(stages_of(survey, draws)):
        ids, first = np.unique(joint_ids(units, keys[at]), return_index=True)
        clusterings.append(
            Clustering(at, 1, at == 0, ids, replace(stage, unit=draws[at].units[first]))
        )
    chances = np.prod([draw.chances[first] for draw in draws], axis=0)
    return (
        FirstPhase(tuple(clusterings), is_survey=True),
        keys,
        partial(_looked_up, keys[-1], ids, chances),
    )


def _of_rows(
    survey: Design, key: Key, units: pd.DataFrame, counts: Array
) -> tuple[FirstPhase, tuple[Key, ...], Weights]:
    draw = stratified(survey, units)
    drawn, fractions = np.bincount(draw.strata, counts).astype(int), np.zeros(len(units))
    if survey.fpc and not has_own_chances(survey):
        fractions = fpc_fractions(survey, units, as_names(survey.fpc)[0], draw, drawn)
    ids, first = np.unique(joint_ids(units, key), return_index=True)
    drawn, fractions = drawn[draw.strata[first]], fractions[first]
    scale = 1 - fractions
    if survey.pps != "poisson":
        scale = scale * bessel_factors(survey, draw, first, drawn, fractions < 1)
    rows = StratifiedRows(ids, drawn, scale, fractions, fixed_size=survey.pps != "poisson")
    return FirstPhase(rows=rows, is_survey=True), (key,), partial(_looked_up, key, ids, fractions)


def _looked_up(key: Key, ids: Array, chances: Array, frame: pd.DataFrame) -> Array:
    return 1 / chances[positions(joint_ids(frame, key), ids)]


def _count_and_sum(weights: Weights, frame: pd.DataFrame) -> tuple[int, float]:
    values = weights(frame)
    return len(frame), len(frame) if values is None else float(values.sum())
