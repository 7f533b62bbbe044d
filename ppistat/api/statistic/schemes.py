"""What is resampled: the stages that stand for each phase of the sampling."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.blocks import Array
from ...equation.problem import Problem
from ...prepare.second_phase import drawn_by_groups
from ...sampling.bootstrap import with_replacement
from ...sampling.groups import recoded
from ...sampling.stages import Stage


def is_simple(problem: Problem) -> bool:
    """Independent rows, and a simple random sample of them."""
    return problem.first_phase is None and not problem.sampling.designed


def label_stages(problem: Problem) -> tuple[Stage, ...]:
    """How the labels were drawn from the N rows."""
    sampling, (n, nobs) = problem.sampling, (len(problem.labeled), problem.nobs)
    if sampling.designed or sampling.clusters is None:
        return sampling.stages
    # The clusters may have been labeled whole. If they were not, this variance is too large.
    (stage,) = drawn_by_groups(sampling, sampling.clusters).stages
    return (replace(stage, scale=stage.scale * (1 - n / nobs)),)


def row_stage(problem: Problem) -> Stage:
    """How N unclustered rows were drawn, seen in the labeled ones: each counts by its chance."""
    sampling, labeled, phase = problem.sampling, problem.labeled, problem.first_phase
    own = 1.0 if labeled.weights is None else labeled.weights
    chances = np.minimum(own / (problem.nobs * sampling.weights), 1.0)
    if phase is not None and phase.rows is not None:
        chances = chances * (1 - phase.fractions(labeled))
        if not sampling.designed:
            stage = with_replacement(None, recoded(phase.rows.strata(labeled)))
            return replace(stage, scale=stage.scale * chances, fixed_size=phase.rows.fixed_size)
    units = recoded(sampling.units[0].codes)
    scale = np.zeros(units.max() + 1)
    np.maximum.at(scale, units, chances)
    return Stage(units, np.zeros(len(scale), int), scale, np.zeros(len(scale)), fixed_size=False)


def cluster_stage(problem: Problem, pool: Array) -> tuple[Stage, Array, Array]:
    """How the clusters of all rows were drawn; and the cluster of each label, and of each row."""
    assert problem.first_phase is not None
    clustering, labeled = problem.first_phase.clusterings[0], problem.labeled.ids[:, 0]
    ids, stage = clustering.ids, clustering.stage
    if ids is None or stage is None:
        ids = np.union1d(pool, labeled)
        strata = np.zeros(len(ids), int)
    else:
        strata = stage.of_rows(stage.stratum)
    return with_replacement(None, strata), np.searchsorted(ids, labeled), np.searchsorted(ids, pool)


def degrees_of_freedom(problem: Problem) -> int:
    """Clusters less strata; or Satterthwaite's count, where a few heavy ones make the variance."""
    sampling = problem.sampling
    shares = sampling.weights**2
    if sampling.clusters is not None:
        shares = np.bincount(sampling.clusters, shares)
    return max(min(sampling.df, round(shares.sum() ** 2 / (shares @ shares)) - 1), 1)
