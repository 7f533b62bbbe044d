"""What the frame of all rows says about the labels' design, and the checks that come of it."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from scipy import special

from ..core.blocks import Array
from ..errors import Notes, PPIError, listing
from ..sampling.groups import GroupSums
from ..sampling.stages import Sampling
from ..tables.columns import Column, Level, any_missing, is_missing, plain, sorted_levels
from ..tables.ids import joint_ids, positions
from ..tables.inputs import InputTables
from ..tables.split import SplitRows
from .design import Design, as_names, design_columns
from .totals import StandIns

_FALSE_ALARM = 1e-5  # for each tail


@dataclass(frozen=True)
class Frame:
    """Sums over every row that was handed in."""

    rows: int
    #: The design's columns that have a value in every row.
    complete: set[str]
    #: The rows in each stratum.
    strata: Counter[Level]
    #: Σ π, Σ π² and the count of π = 0, if all rows have a probability or a weight.
    chances: Array | None
    #: By first-stage cluster: its rows, and the sum of their first probability.
    clusters: GroupSums | None

    @classmethod
    def of(cls, design: Design, tables: SplitRows, others: StandIns | None) -> Frame | None:
        if others is not None:
            known = [name for name in as_names(design.strata) if name in others.rows]
            counts = Counter({key: size for (key,), size in others.counts(known).items()})
            return cls(others.size, set(known), counts, None, None)
        if tables.source is None:
            return None
        columns = [name for name in design_columns(design) if name in tables.source.columns]
        rows, gaps, strata, chances, clusters = tables.reduce_unfiltered(
            partial(_tally, design, columns), columns
        ) or (0, set(), Counter(), None, None)
        complete = set(columns) - gaps
        if not complete >= set(_chance_columns(design)):
            chances = None
        if chances is None or not complete >= set(cluster_key(design)):
            clusters = None
        return cls(rows, complete, strata, chances, clusters)


def cluster_key(design: Design) -> tuple[str, ...]:
    """The columns that together name a first-stage cluster."""
    return (*as_names(design.strata), *as_names(design.clusters)[:1])


def _chance_columns(design: Design) -> list[str]:
    return as_names(design.probs) or as_names(design.weights)


def _tally(design: Design, columns: list[str], frame: pd.DataFrame) -> tuple:
    named = _chance_columns(design)
    gaps = {name for name in columns if is_missing(frame[name]).any()}
    gaps |= {
        name for name in set(named) & set(columns) if plain(frame[name]).dtype.kind not in "iuf"
    }
    usable = set(columns) - gaps
    strata = strata_counts(design.strata, frame) if design.strata in columns else Counter()
    chances = clusters = None
    if named and usable >= set(named):
        values = frame[named].to_numpy(float)
        if design.weights is not None:
            values = np.divide(1, values, out=np.zeros_like(values), where=values > 0)
        each = values.prod(axis=1)
        chances = np.array([each.sum(), each @ each, (each == 0).sum()])
        if design.clusters and usable >= set(cluster_key(design)):
            sums = np.column_stack([np.ones(len(frame)), values[:, 0]])
            clusters = GroupSums.of(joint_ids(frame, cluster_key(design)), sums)
    return len(frame), gaps, strata, chances, clusters


def strata_counts(name: str | None, frame: pd.DataFrame) -> Counter[Level]:
    counts = plain(frame[name].dropna()).value_counts()
    return Counter(counts[counts > 0].to_dict())


def marks_the_sample(design: Design | None, inputs: InputTables, targets: list[Column]) -> Column:
    """The column of `data` that only sampled rows have a weight in, if some lack a label."""
    if design is None or inputs.labeled is not None or not (named := _chance_columns(design)):
        return None
    tally = partial(_marked, design, targets)
    rows, marked, labeled, mass, labeled_mass = inputs.first.reduce(tally, [*named, *targets])
    if not (labeled < marked < rows and labeled_mass > 0):
        return None
    # The probabilities may also be those of all rows that could be drawn. The sum tells.
    gap, labeled_gap = (abs(np.log(each / rows)) for each in (mass, labeled_mass))
    return named[0] if gap < max(labeled_gap, 0.3) else None


def _marked(design: Design, targets: list[Column], frame: pd.DataFrame) -> Array:
    values = frame[_chance_columns(design)].apply(pd.to_numeric, errors="coerce")
    values = values.to_numpy(float, na_value=np.nan).prod(axis=1)
    marked, labeled = values > 0, ~any_missing(frame, targets)
    weights = (
        np.where(marked, values, np.inf) ** -1.0 if design.probs else np.where(marked, values, 0)
    )
    return np.array(
        [len(frame), marked.sum(), (marked & labeled).sum(), weights.sum(), weights[labeled].sum()]
    )


def check_strata(design: Design, frame: Frame, tables: SplitRows) -> None:
    count = partial(strata_counts, design.strata)
    if design.strata is None or not frame.strata or set(frame.strata) <= set(count(tables.labeled)):
        return
    # A stratum whose rows are all dropped needs no label.
    unsampled = set(tables.scan(count, [design.strata])[0] or ()) - set(count(tables.labeled))
    if unsampled:
        raise PPIError(
            f"Stratum {listing(sorted_levels(unsampled))} of {design.strata!r} has no labeled "
            "row, so its rows had no chance to be drawn. Merge it, or leave its rows out."
        )


def size_was_random(design: Design, frame: Frame, sample: pd.DataFrame, weights: Array) -> bool:
    """Whether the probabilities of all units miss the number drawn, by as much as coins would."""
    n, rounding = len(sample), 0.5
    if design.clusters:
        if frame.clusters is None:
            return False
        ids, sums = frame.clusters.totals()
        drawn, rows = np.unique(joint_ids(sample, cluster_key(design)), return_counts=True)
        if len(as_names(design.probs)) < 2 and (sums[positions(drawn, ids), 0] != rows).any():
            return False  # rows were subsampled, so their probability is not their cluster's
        n, expected = len(drawn), (sums[:, 1] / sums[:, 0]).sum()
    elif frame.chances is not None and not frame.chances[2] * (design.weights is not None):
        expected = frame.chances[0]
        if design.weights is not None and np.array_equal(weights, weights.round()):
            rounding += 0.5 * frame.chances[1]
    elif design.probs is not None and not np.ptp(weights):
        expected = frame.rows / weights[0]
    else:
        return False
    if design.probs is not None and _look_rounded(1 / weights):
        rounding = max(rounding, 0.005 * expected)
    return bool(rounding < abs(n - expected) < 5 * np.sqrt(expected) + 2)


def _look_rounded(chances: Array) -> bool:
    """0.133 may stand for 2/15, but 0.05 is taken at its word."""
    digits = chances / 10.0 ** np.floor(np.log10(chances))
    short, long = (
        np.allclose(digits, digits.round(places), rtol=0, atol=1e-9) for places in (1, 4)
    )
    return long and not short


def check_weights(
    design: Design, frame: Frame, sampling: Sampling, whole: bool, notes: Notes
) -> None:
    """`sampling` has the weights 1/π of all respondents; `whole` says that all responded."""
    weights, critical = sampling.weights, -special.stdtrit(max(sampling.df, 1), _FALSE_ALARM)
    n, mass = len(weights), weights.sum()
    # Weights that every row has, and that differ, may be a survey's.
    everywhere = design.weights is not None and frame.chances is not None and not frame.chances[2]
    pointer = (
        f" If {design.weights!r} weights all rows to a larger population, give the design as "
        "survey= instead."
    ) * everywhere
    if not _sum_fits(design, frame, sampling, whole, critical):
        remedy = "rescale the weights, or keep sampled rows that got no label in labeled=."
        if abs(abs(mass - frame.rows) - n) < 1:
            remedy = (
                "the gap is n, and population= includes the labeled rows while unlabeled= does not."
            )
        notes.warn(
            f"The design's weights sum to {mass:,.6g}, but there are {frame.rows:,} rows. Each "
            f"weight must be 1/π for these rows, or the estimate is biased: {remedy}{pointer}"
        )
    elif frame.chances is not None and everywhere and whole and weights.all():
        # The labels estimate the mean of 1/w over all rows, whatever the weights' scale.
        seen, actual = n / mass, frame.chances[0] / frame.rows
        error = np.sqrt(sampling.variance((1 / weights - actual)[:, None])[0, 0]) / mass
        if abs(seen - actual) > max(min(critical, 5.0) * error, 0.15 * actual):
            notes.warn(
                f"The weights {design.weights!r} do not fit how the labels were drawn: as 1/π they "
                f"would give about {frame.chances[0]:,.0f} labels, but there are {n:,}.{pointer}"
            )
    if design.probs is not None and frame.chances is not None and frame.chances[2]:
        notes.warn(
            f"The probability {listing(as_names(design.probs))} is 0 in {frame.chances[2]:,.0f} "
            "rows. No label can correct their predictions, so the estimate may be biased. Leave "
            "them out, or give every row a chance."
        )


def _sum_fits(
    design: Design, frame: Frame, sampling: Sampling, whole: bool, critical: float
) -> bool:
    """The weights' sum estimates N, so it should be within the design's own error of it."""
    weights, rows = sampling.weights, frame.rows
    n, mass = len(weights), weights.sum()
    error = np.sqrt(sampling.variance(np.ones((n, 1)))[0, 0]) / mass
    if error < 1e-9 and whole:
        # The design fixes the sum, so only rounding may part it from N.
        allowed = max(0.005, 0.5 * n / rows * np.allclose(weights, weights.round()))
        return bool(abs(np.log(mass / rows)) <= allowed)
    # A sample that missed the heavy rows understates its error. The count of labels cannot.
    if design.probs is not None and not design.clusters and whole:
        if frame.chances is not None:
            expected, squares = frame.chances[:2]
            return bool(abs(n - expected) < 3.3 * np.sqrt(max(expected - squares, 0.0)) + 1)
        if not np.ptp(weights):
            return bool(abs(1 - rows / mass) < 3.3 * error + 1 / n)
    # Likewise one that missed the large clusters.
    least = 0.7 if sampling.draws_clusters and mass < rows else 0.1
    return bool(abs(np.log(mass / rows)) <= max(least, min(critical, 6.0) * error))
