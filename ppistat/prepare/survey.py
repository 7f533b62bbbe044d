"""`survey=` on all rows: their weights, and the units whose totals give the variance."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from ..core.blocks import Array, Block
from ..errors import PPIError, Refused, listing
from ..sampling.first_phase import Clustering, FirstPhase, StratifiedRows
from ..sampling.groups import first_rows
from ..tables.columns import Column, unique, where
from ..tables.ids import group_ids, joint_ids, positions
from ..tables.split import SplitRows
from .calibrated import Variables, calibrated_survey
from .design import Design, as_names, changed, design_columns, has_own_chances, is_weighted
from .draws import (
    bessel_factors,
    check_reciprocal,
    fpc_fractions,
    given_weights,
    read_draws,
    stages_of,
    stratified,
)
from .replicate_design import ReplicateDesign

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
    #: The rows' replicate factors, or their calibration variables.
    design: Callable[[pd.DataFrame], Array] | None = None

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
        return block if self.design is None else replace(block, design=self.design(frame))


def read_survey(survey: Design, tables: SplitRows) -> tuple[FirstPhase, PhaseReader]:
    if isinstance(survey, ReplicateDesign):
        return _replicated(survey, tables)
    phase, reader = _in_stages(survey, tables)
    if not survey.calibrated_to:
        return phase, reader
    if phase.rows is not None and has_own_chances(survey):
        raise Refused(
            f"In survey=, calibrated_to= does not go with pps={survey.pps!r} for single rows: "
            "calibrated weights no longer say each row's chance. Leave out pps=."
        )
    columns = unique(design_columns(survey))
    frame = pd.concat(tables.reduce_unfiltered(lambda rows: [rows[columns]], columns) or [])
    variables, ids = Variables.learn(survey, frame), [joint_ids(frame, key) for key in reader.keys]
    phase = calibrated_survey(phase, variables, frame, ids, reader.mean_weight)
    return phase, replace(reader, design=variables)


def _replicated(survey: ReplicateDesign, tables: SplitRows) -> tuple[FirstPhase, PhaseReader]:
    columns, weights = design_columns(survey), partial(given_weights, survey)
    sums = tables.reduce_unfiltered(survey.sums, columns)
    assert sums is not None
    rows, size = tables.reduce(partial(_count_and_sum, weights), columns) or (0, 0.0)
    phase = FirstPhase(is_survey=True, size=size, replicates=survey.scheme(*sums))
    return phase, PhaseReader((), weights, size / rows, design=survey.factors)


def _in_stages(survey: Design, tables: SplitRows) -> tuple[FirstPhase, PhaseReader]:
    if has_own_chances(survey) and survey.fpc and not (survey.weights or survey.probs):
        survey = changed(survey, probs=survey.fpc, fpc=None)
    if has_own_chances(survey) and not survey.clusters:
        survey = changed(survey, fpc=None)  # each row's weight gives its chance
    depth = max(len(as_names(survey.fpc)), len(as_names(survey.probs)), 1)
    key = (*as_names(survey.strata), *as_names(survey.clusters)[:depth])
    listed = unique(key, as_names(survey.fpc))
    if survey.clusters:
        listed += as_names(survey.probs) + as_names(survey.weights) * has_own_chances(survey)
    listed, columns = unique(listed), design_columns(survey)
    parts = tables.reduce_unfiltered(partial(_distinct, survey, key, listed), columns)
    units, counts = _merged(parts or [], listed)
    phase, keys, lookup = (_clustered if survey.clusters else _of_rows)(survey, key, units, counts)
    absent = ~np.isin(joint_ids(tables.labeled, key), joint_ids(units, key))
    if absent.any():
        raise PPIError(
            f"The survey's {listing(key)} of labeled {where(tables.labeled.index, absent)} is in "
            "no row of `population`, which must include the labeled rows. Check its spelling."
        )
    if not is_weighted(survey):
        return phase, PhaseReader(keys)

    weights = partial(given_weights, survey) if survey.weights or survey.probs else lookup
    rows, size = tables.reduce(partial(_count_and_sum, weights), columns) or (0, 0.0)
    if phase.rows is not None and (has_own_chances(survey) or (survey.probs and not survey.fpc)):
        own = replace(phase.rows, chance=rows / size, own_chances=has_own_chances(survey))
        phase = replace(phase, rows=own)
    return replace(phase, size=size), PhaseReader(keys, weights, size / rows)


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
        survey = changed(survey, weights=None)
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
    if survey.fpc:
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
