"""A design's columns, checked and turned into weights and stages."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..core.blocks import Array
from ..errors import PPIError, listing, show
from ..sampling.groups import first_rows, recoded
from ..sampling.stages import Stage
from ..tables.columns import is_missing, numbers, where
from .design import Design, as_names, has_own_chances

_CERTAIN = 1 - 1e-7


@dataclass(frozen=True)
class Draw:
    """One stage of a design. Each array has an entry for each row."""

    strata: Array
    units: Array
    #: The unit's chance within its stratum; 0 where it counts as drawn with replacement.
    chances: Array
    #: For messages: the column that names the strata, and what it is to the user.
    names: pd.Series | None
    kind: str

    def title(self, rows: Array) -> str:
        if self.names is None:
            return "the sample"
        return f"{self.kind} {listing(self.names.iloc[rows].unique())} of {show(self.names.name)}"

    def among(self, rows: Array) -> Draw:
        """As if only these rows had been drawn."""
        strata, units = recoded(self.strata[rows]), recoded(self.units[rows])
        names = None if self.names is None else self.names[rows]
        return Draw(strata, units, self.chances[rows], names, self.kind)


def read_draws(design: Design, frame: pd.DataFrame, weights_are_exact: bool = False) -> list[Draw]:
    """The stages that add variance. With `weights_are_exact`, a weight of 1 means certainty."""
    draw = stratified(design, frame)
    fpcs, clusters, draws = as_names(design.fpc), as_names(design.clusters), []
    given = [] if fpcs else _given_chances(design, frame, weights_are_exact)
    for depth in range(len(fpcs) or len(given)):
        name = clusters[depth] if depth < len(clusters) else None
        units = np.arange(len(frame)) if name is None else _ids(frame, name, draw.strata)
        draw = replace(draw, units=units)
        if fpcs:
            drawn = np.bincount(draw.strata[first_rows(units)])
            chances = fpc_fractions(design, frame, fpcs[depth], draw, drawn)
        elif has_own_chances(design):
            # Where rows were subsampled in a unit, its chance is at least the largest of theirs.
            chances = pd.Series(given[depth]).groupby(units).transform("max").to_numpy()
        else:
            chances = 1.0 * (np.bincount(units, given[depth] < _CERTAIN) == 0)[units]
        draws.append(replace(draw, chances=chances))
        if name is None or not chances.any():
            break
        draw = replace(draw, strata=units, names=frame[name], kind="cluster")
    return draws


def stratified(design: Design, frame: pd.DataFrame) -> Draw:
    """Single rows, drawn with replacement within the design's strata."""
    draw = Draw(
        np.zeros(len(frame), int), np.arange(len(frame)), np.zeros(len(frame)), None, "stratum"
    )
    if design.strata is None:
        return draw
    return replace(draw, strata=_ids(frame, design.strata, draw.strata), names=frame[design.strata])


def given_weights(design: Design, frame: pd.DataFrame) -> Array | None:
    """1/π, from `weights` or `probs`."""
    if design.weights is not None:
        return _within(frame, design.weights, "weight", zero=True)
    probs = [_within(frame, name, "probability", most=1.0) for name in as_names(design.probs)]
    return 1 / np.prod(probs, axis=0) if probs else None


def _given_chances(design: Design, frame: pd.DataFrame, weights_are_exact: bool) -> list[Array]:
    """Each row's probabilities: one for each stage if they were given so, else their product."""
    probs, weights = as_names(design.probs), given_weights(design, frame)
    if weights is None or not (probs or weights_are_exact or has_own_chances(design)):
        return [np.zeros(len(frame))]
    if 1 < len(probs) <= len(as_names(design.clusters)) + 1:
        return [_within(frame, name, "probability", most=1.0) for name in probs]
    check_reciprocal(design, weights, frame.index)
    return [np.divide(1, weights, out=np.zeros(len(weights)), where=weights > 0).clip(max=1)]


def check_reciprocal(design: Design, weights: Array, index: pd.Index) -> None:
    if (low := (weights > 0) & (weights < _CERTAIN)).any():
        raise PPIError(
            f"The weight {design.weights!r} is {weights[low][0]:g} in {where(index, low)}. With "
            f"pps={design.pps!r} each must be 1/π, and so at least 1."
        )


def _ids(frame: pd.DataFrame, name: str, within: Array) -> Array:
    """Codes for the column's values, read within the codes of the level above."""
    if (missing := is_missing(frame[name])).any():
        raise PPIError(
            f"Design column {name!r} is missing in {where(frame.index, missing)}. Every sampled "
            "row needs it."
        )
    return pd.factorize(within * len(frame) + pd.factorize(frame[name])[0])[0]


def _within(
    frame: pd.DataFrame, name: str, what: str, zero: bool = False, most: float = np.inf
) -> Array:
    values = numbers(
        frame[name], f"The {what} {name!r}", frame.index, "Every sampled row needs it."
    )
    if (bad := (values < 0 if zero else values <= 0) | (values > most)).any():
        bound = ("0 or more" if zero else "above 0") + f" and at most {most:g}" * (most < np.inf)
        remedy = " If a calibration made it so, give that bounds, or rake." * zero
        raise PPIError(
            f"The {what} {name!r} is {values[bad][0]:g} in {where(frame.index, bad)}. "
            f"It must be {bound}.{remedy}"
        )
    return values


def fpc_fractions(
    design: Design, frame: pd.DataFrame, name: str, draw: Draw, drawn: Array
) -> Array:
    """Each row's sampling fraction, from an fpc of counts or fractions. `drawn` is by stratum."""
    values, drawn = _within(frame, name, "fpc"), drawn[draw.strata]
    as_counts = any((_within(frame, each, "fpc") > 1).any() for each in as_names(design.fpc))
    same = draw.units if has_own_chances(design) else draw.strata
    if (varies := ~np.isclose(values, values[first_rows(same)][same], rtol=1e-9, atol=0)).any():
        raise PPIError(
            f"The fpc {name!r} varies within {draw.title(np.flatnonzero(varies)[:1])}. It must be "
            "one number there; give unequal probabilities as probs=."
        )
    if as_counts and (short := np.flatnonzero(values < drawn)[:1]).size:
        raise PPIError(
            f"The fpc {name!r} is {values[short][0]:g} in {draw.title(short)}, below the "
            f"{drawn[short][0]} units sampled there. Give all population counts, or all fractions."
        )
    return drawn / values if as_counts else values


def stages_of(design: Design, draws: list[Draw]) -> tuple[Stage, ...]:
    stages, reached = [], np.ones(len(draws[0].units))
    for draw in draws:
        first = first_rows(draw.units)
        stratum, chance = draw.strata[first], draw.chances[first]
        # A later stage counts in proportion to the chance that its cluster was drawn.
        scale = np.where(chance > _CERTAIN, 0.0, 1 - chance) * reached[first]
        if design.pps != "poisson":
            stratum = _certain_apart(stratum, chance > _CERTAIN)
            counted = np.bincount(stratum, scale) > 0
            factors = bessel_factors(
                design, draw, first[first_rows(stratum)], np.bincount(stratum), counted
            )
            scale = scale * factors[stratum]
        stages.append(Stage(draw.units, stratum, scale, chance, design.pps != "poisson"))
        reached = reached * draw.chances
    if len(stages[0].chance) == 1 and stages[0].chance[0] < 1 and design.clusters:
        name = as_names(design.clusters)[0]
        raise PPIError(f"All sampled rows are in one cluster of {name!r}; two are needed.")
    return tuple(stages)


def _certain_apart(stratum: Array, certain: Array) -> Array:
    """Units that were sure to be drawn say nothing of their stratum's others."""
    others = np.bincount(stratum, ~certain)
    return recoded(2 * stratum + (certain & (others[stratum] > 1)))


def bessel_factors(design: Design, draw: Draw, rows: Array, drawn: Array, counted: Array) -> Array:
    """n/(n - 1) for each stratum, with the rule for those where n is 1. `rows` has one of each."""
    factors, lonely, rule = (
        drawn / np.maximum(drawn - 1, 1),
        (drawn == 1) & counted,
        design.lonely_psu,
    )
    if lonely.any() and (rule == "fail" or (rule == "average" and lonely.all())):
        raise PPIError(
            f"Only one unit was sampled in {draw.title(rows[lonely])}, so its variance cannot be "
            "estimated. Merge it, or set lonely_psu to 'adjust', 'average' or 'certainty'."
        )
    if rule != "adjust":
        factors[lonely] = 0.0
    return factors / (1 - lonely.mean()) if rule == "average" else factors
