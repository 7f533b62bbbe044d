"""How the labels were drawn, from `design=` and the rows: the labels' weights and stages."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from ..core.blocks import Array, Block
from ..errors import Notes, PPIError
from ..sampling.groups import recoded
from ..sampling.stages import Calibration, Clusters, Nonresponse, Sampling, Stage
from ..tables.columns import plain
from ..tables.ids import joint_ids
from ..tables.split import SplitRows
from .calibrated import calibrated_rows, check_calibration
from .design import Design, as_names, changed, is_weighted
from .drawn import DrawnDesign, as_drawn
from .draws import Draw, given_weights, read_draws, stages_of, stratified
from .frame import Frame, check_strata, check_weights, size_was_random
from .replicate_design import ReplicateDesign

_COUNTED = "<rows in the stratum>"
_PPS_WORDS = {
    "poisson": "each by its own coin",
    "brewer": "in a fixed number without replacement",
    "replacement": "with replacement",
}


def design_sampling(
    design: Design, frame: Frame | None, tables: SplitRows, notes: Notes
) -> Sampling:
    """The design of the labeled rows, with weights 1/π; or with ones, if it does not give them.

    Rows that are dropped stay in the design and contribute zeros, as under `subset()` in R.
    """
    sample, counted = tables.sample, False
    if isinstance(design, DrawnDesign):
        there = _units_there(design, frame, tables)
        design, sample = as_drawn(design, sample, tables.responded, there, notes)
        sampling = _of_respondents(design, sample, np.ones(len(sample), bool), False)
        return sampling.among(tables.kept[tables.responded])
    if isinstance(design, ReplicateDesign):
        sampling = design.sampling(sample, tables.responded)
        if frame is not None:
            check_weights(design, frame, sampling, bool(tables.responded.all()), notes)
        notes.add(f"The variance is from {len(design.further)} {design.type} replicates.")
        return sampling.among(tables.kept[tables.responded])
    if design.strata is not None and not is_weighted(design):
        counted = frame is not None and design.strata in frame.complete
        if frame is not None and counted:
            design, sample = _with_counts(design, frame, sample, notes)
        else:
            notes.warn(
                "The design has no weights, probs or fpc, so all strata count as sampled at one "
                f"rate. If they were not, the estimate is biased: give one of them, or "
                f"{design.strata!r} in all rows."
            )
    given = None if counted else given_weights(design, sample)
    open_choice = given is not None and not (design.pps or design.fpc or design.calibrated_to)
    if given is not None and not design.fpc:
        if open_choice and frame is not None and size_was_random(design, frame, sample, given):
            design, open_choice = changed(design, pps="poisson"), False
        notes.add(_reading(design.pps or "replacement"))

    exact = frame is not None and given is not None and _are_reciprocals(given, frame.rows)
    sampling = _of_respondents(design, sample, tables.responded, exact)
    if counted and design.clusters:
        sampling = replace(sampling, classes=sampling.units[0].strata)
    if open_choice and _may_be_pps(design, sampling, exact):
        others = {pps: changed(design, pps=pps) for pps in ("poisson", "brewer")}
        stages = {
            pps: _of_respondents(d, sample, tables.responded, exact).stages
            for pps, d in others.items()
        }
        sampling = replace(sampling, alternatives=stages)
    if design.calibrated_to:
        sampling = _calibrated(design, sample, sampling, bool(tables.responded.all()), notes)
        if frame is not None and tables.source is not None and design.calibration_weights is None:
            check_calibration(design, frame.complete, tables, notes)
    if frame is not None:
        if design.pps != "poisson":
            check_strata(design, frame, tables)
        if sampling.classes is None:
            check_weights(design, frame, sampling, bool(tables.responded.all()), notes)
    return sampling.among(tables.kept[tables.responded])


def _calibrated(
    design: Design, sample: pd.DataFrame, sampling: Sampling, whole: bool, notes: Notes
) -> Sampling:
    if not whole:
        notes.add(
            "Without some sampled rows the weights are no longer calibrated, so the variance takes "
            "no credit for it. Calibrate the labeled rows alone to get that back."
        )
        return sampling
    kept = np.ones(len(sample), bool)
    calibration = Calibration(calibrated_rows(design, sample), sampling.stages, kept)
    return replace(sampling, calibration=calibration)


def _units_there(design: Design, frame: Frame | None, tables: SplitRows) -> int | None:
    if frame is None or design.clusters is None:
        return None if frame is None else frame.rows
    key = as_names(design.clusters)
    if not frame.complete >= set(key):
        return None
    return len(tables.reduce_unfiltered(partial(_distinct_ids, key), key) or ())


def _distinct_ids(key: list[str], frame: pd.DataFrame) -> set[int]:
    return set(np.unique(joint_ids(frame, key)).tolist())


def _reading(pps: str) -> str:
    return f"The labels count as drawn {_PPS_WORDS[pps]} (pps={pps!r})."


def _are_reciprocals(weights: Array, rows: int) -> bool:
    """Whether the weights are 1/π as they stand, and not scaled."""
    return bool((weights[weights > 0] >= 1).all() and 0.5 < weights.sum() / rows < 2)


def _may_be_pps(design: Design, sampling: Sampling, exact: bool) -> bool:
    """Probabilities leave the choice open. The usual weights by strata or clusters do not."""
    if design.probs is not None:
        return True
    by_stratum = pd.Series(sampling.weights).groupby(sampling.units[0].strata).nunique()
    return exact and not design.clusters and bool(by_stratum.max() > 1)


def _with_counts(
    design: Design, frame: Frame, sample: pd.DataFrame, notes: Notes
) -> tuple[Design, pd.DataFrame]:
    strata = stratified(design, sample)
    sizes = np.array([frame.strata[level] for level in plain(sample[design.strata]).tolist()])
    drawn = np.bincount(strata.strata)[strata.strata]
    if (short := sizes < drawn).any():
        raise PPIError(
            f"`population` has fewer rows than were labeled in {strata.title(short)}. It must "
            "include them. Check the spelling."
        )
    notes.add(
        f"The labels were weighted to the count of rows in each stratum of {design.strata!r}."
    )
    if design.clusters:
        return changed(design, weights=_COUNTED), sample.assign(**{_COUNTED: sizes / drawn})
    return changed(design, fpc=_COUNTED), sample.assign(**{_COUNTED: sizes / 1.0})


def _of_respondents(
    design: Design, sample: pd.DataFrame, responded: Array, exact: bool
) -> Sampling:
    draws, weights = read_draws(design, sample, exact), given_weights(design, sample)
    if weights is None:
        weights = (
            1 / np.prod([d.chances for d in draws], axis=0) if design.fpc else np.ones(len(sample))
        )
    nonresponse = None
    if not responded.all():
        draws, weights, nonresponse = _answered(design, draws, weights, responded)
    return Sampling(
        weights,
        stages_of(design, draws) + _answering(draws, nonresponse, responded.mean()),
        nonresponse=nonresponse,
        classes=None if is_weighted(design) else np.zeros(len(weights), int),
        designed=True,
        without_replacement=bool(design.fpc)
        or design.pps in ("poisson", "brewer")
        or bool(draws[-1].chances.all()),
    )


def _answered(
    design: Design, draws: list[Draw], weights: Array, responded: Array
) -> tuple[list[Draw], Array, Nonresponse]:
    """The respondents' draws, and their weights with those of the others added."""
    rates, last = _response_rates(draws[0], weights, responded), draws[-1]
    adjusted = np.where(responded, weights / rates, 0.0)
    if last.units.max() + 1 == len(weights):
        # Where single rows were drawn, answering only makes their sample smaller.
        draws = [*draws[:-1], replace(last, chances=last.chances * rates)]
        excess = (np.sqrt(rates) - 1) * (design.pps == "poisson")
    else:
        drawn, kept = (np.bincount(last.units, each)[last.units] for each in (weights, adjusted))
        excess = np.divide(drawn, kept, out=np.ones(len(kept)), where=kept > 0) - 1
    draws = [draw.among(responded) for draw in draws]
    return draws, adjusted[responded], Nonresponse(draws[0].strata, excess[responded])


def _answering(
    draws: list[Draw], nonresponse: Nonresponse | None, rate: float
) -> tuple[Stage, ...]:
    """Within clusters, answering is one more stage."""
    reached = np.prod([draw.chances for draw in draws], axis=0)
    if nonresponse is None or draws[-1].units.max() + 1 == len(reached) or not reached.any():
        return ()
    return (Stage(None, nonresponse.strata, reached * (1 - rate), np.full(len(reached), rate)),)


def _response_rates(draw: Draw, weights: Array, responded: Array) -> Array:
    """For each row, the share of its stratum's weight that got a label."""
    answered, whole = (
        np.bincount(draw.strata, w)[draw.strata] for w in (weights * responded, weights)
    )
    if (silent := (answered == 0) & (whole > 0)).any():
        raise PPIError(
            f"No sampled row in {draw.title(silent)} has a label, so nobody can take on their "
            "weight. Label some of them, or merge the stratum."
        )
    return np.divide(answered, whole, out=np.ones(len(whole)), where=whole > 0)


def label_sampling(
    labeled: Block,
    nobs: int,
    designed: Sampling | None,
    domain_sizes: tuple[int, ...],
    correlated: tuple[Clusters, ...],
) -> Sampling:
    """With the weights d/(N π). Where no design gives π, each domain is a sample of its own."""
    classes = labeled.exog.indices if domain_sizes else np.zeros(len(labeled), int)
    quota = Sampling.by_quota(classes, np.array(domain_sizes or [nobs]), nobs)
    sampling = replace(quota, by_domain=bool(domain_sizes))
    if designed is not None and designed.classes is not None and not designed.classes.any():
        sampling = replace(
            designed, weights=quota.weights, classes=classes, by_domain=bool(domain_sizes)
        )
    elif designed is not None:
        sampling = replace(designed, weights=designed.weights / nobs)
    if labeled.weights is not None:
        sampling = replace(sampling, weights=sampling.weights * labeled.weights)
    return replace(sampling, correlated=correlated)


def drawn_by_groups(sampling: Sampling, ids: Array) -> Sampling:
    """Without a design, labels may have been drawn by these groups, and λ is tuned for that."""
    codes = recoded(ids)
    count = int(codes.max()) + 1
    stage = Stage(codes, np.zeros(count, int), np.full(count, count / (count - 1)), np.zeros(count))
    return replace(sampling, stages=(stage,))
