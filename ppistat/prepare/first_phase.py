"""How the N rows were drawn, from `survey=` and from clusters however they were declared."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from ..core.blocks import Array, Block
from ..errors import Notes, PPIError, Refused, listing
from ..sampling.first_phase import Clustering, FirstPhase
from ..sampling.groups import recoded
from ..sampling.replicates import units_of
from ..sampling.stages import Clusters
from ..tables.columns import Column, unique
from ..tables.ids import group_ids, joint_ids, positions
from ..tables.split import SplitRows
from .design import Design, as_names, changed
from .drawn import DrawnDesign
from .frame import Frame, cluster_key
from .replicate_design import ReplicateDesign
from .specification import Specification
from .survey import Key, PhaseReader, read_survey


def first_phase_of(
    spec: Specification, census: Frame | None, tables: SplitRows, notes: Notes
) -> tuple[FirstPhase | None, PhaseReader | None]:
    """The clusters that a design drew are clusters of all rows too."""
    design, replicated = spec.design, isinstance(spec.survey, ReplicateDesign)
    keys: list[tuple[Column, ...]] = [(name,) for name in spec.groups]
    if keys and any(isinstance(each, ReplicateDesign) for each in (design, spec.survey)):
        raise Refused(
            "Groups do not go with a ReplicateDesign, whose replicates hold its clusters. Leave "
            "out cov_kwds."
        )
    complete = set() if census is None else census.complete
    if design is not None and design.clusters and not (spec.finite or replicated):
        key = (
            tuple(as_names(design.clusters))
            if isinstance(design, DrawnDesign)
            else cluster_key(design)
        )
        if complete >= set(key):
            keys = unique(keys, [key])
        elif census is not None:
            lack = f"Not every row has the design's {listing(cluster_key(design))}"
            if keys or spec.survey is not None:
                raise PPIError(f"{lack}, which both phases need. Add it, or set target='finite'.")
            (notes.add if design.fpc or spec.totals else notes.warn)(
                f"{lack}, so the variance between all clusters was estimated from the labeled ones"
                + (
                    "."
                    if design.fpc or spec.totals
                    else ", as if each were labeled whole. Add it to all rows."
                )
            )
    if spec.survey is None and not keys:
        return None, None
    phase, reader = _read_first_phase(spec.survey, keys, spec.finite, tables, notes)
    if spec.survey is not None:
        size = "" if phase.size is None else f" Their weights sum to {phase.size:,.6g}."
        notes.add(f"The rows are a survey: {spec.survey!r}.{size}")
    if design is not None and design.strata is not None and design.strata in complete:
        ids = np.unique(group_ids(tables.labeled[design.strata]))
        reader = replace(reader, strata=(design.strata, ids))
    return phase, reader


def _read_first_phase(
    survey: Design | None, ways: Sequence[Key], finite: bool, tables: SplitRows, notes: Notes
) -> tuple[FirstPhase, PhaseReader]:
    """`ways` are the clusters that were declared apart from the survey."""
    phase, reader = FirstPhase(), PhaseReader()
    if survey is not None:
        if len(ways) == 1 and _are_its_clusters(survey, ways[0], tables):
            survey, ways = changed(survey, clusters=ways[0][-1]), []
        phase, reader = read_survey(survey, tables)
        if ways and phase.calibration is not None and not finite:
            phase, reader = replace(phase, calibration=None), replace(reader, design=None)
            notes.add(
                "Beside other clusters, the survey's calibration does not lower the variance."
            )
        if finite:
            # The survey's draw adds nothing, but its clusters may have been labeled together.
            ways = [*reader.keys[: len(phase.clusterings)][:1], *ways]
        elif ways and phase.rows is not None and (survey.strata or survey.fpc or survey.pps):
            notes.add(
                "The clusters take the place of the survey's strata and fpc in the variance, which "
                "may make it too large."
            )
        if finite or (ways and phase.rows is not None):
            phase, reader = (
                replace(phase, clusterings=(), rows=None, replicates=None, calibration=None),
                replace(reader, keys=(), design=None),
            )
    return with_clusters(phase, reader, ways)


def _are_its_clusters(survey: Design, way: Key, tables: SplitRows) -> bool:
    """Whether a stratified survey names no clusters, and these lie within its strata."""
    if (
        survey.strata is None
        or survey.clusters
        or survey.fpc
        or survey.pps
        or way[:-1] not in ((), (survey.strata,))
    ):
        return False
    pairs = tables.reduce_unfiltered(partial(_pairs, survey.strata, way), [survey.strata, *way])
    strata, clusters = np.unique(np.vstack(pairs or []), axis=0).T
    return (
        len(np.unique(clusters)) == len(clusters)
        and np.unique(strata, return_counts=True)[1].min() > 1
    )


def _pairs(strata: Column, way: Key, frame: pd.DataFrame) -> list[Array]:
    ids = np.column_stack([joint_ids(frame, [strata]), joint_ids(frame, way)])
    return [np.unique(ids, axis=0)]


def with_clusters(
    phase: FirstPhase, reader: PhaseReader, ways: Sequence[Key]
) -> tuple[FirstPhase, PhaseReader]:
    """Add every overlap of these ways with each other and with a survey's first stage."""
    keys, clusterings = list(reader.keys), list(phase.clusterings)
    every = list({frozenset(key): key for key in [*keys[:1], *ways]}.values())
    for size in range(1, len(every) + 1):
        for chosen in itertools.combinations(every, size):
            if size > 1 or not (reader.keys and chosen[0] is every[0]):
                clusterings.append(Clustering(len(keys), 1 if size % 2 else -1, primary=size == 1))
                keys.append(tuple(unique(*chosen)))
    return replace(phase, clusterings=tuple(clusterings)), replace(reader, keys=tuple(keys))


def labeled_clusters(phase: FirstPhase | None, labeled: Block) -> tuple[Clusters, ...]:
    """The labeled rows' clusters in each declared way."""
    found = []
    if phase is not None and phase.replicates is not None:
        found.append(Clusters(units_of(labeled.design_columns), np.zeros(len(labeled), int)))
    if phase is not None and phase.rows is not None:
        stratum = phase.rows.strata(labeled)
        whole = np.bincount(stratum)[stratum] == phase.rows.counts[stratum]
        found.append(Clusters(np.arange(len(labeled)), np.where(whole, stratum + 1, 0)))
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
