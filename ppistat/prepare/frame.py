"""A design set against the frame of all rows, which supplies N and the list of strata."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from ..errors import Notes, PPIError, listing
from ..sampling.stages import Sampling
from ..tables.columns import Level, plain, sorted_levels
from ..tables.inputs import SplitRows
from .design import Design, sampling_of


def design_sampling(
    design: Design, tables: SplitRows, rows: int, dropped: int, notes: Notes
) -> tuple[int, Sampling]:
    """N, and the sampling with weights 1/(N π). Without other rows, the weights say what N is."""
    sampling = sampling_of(design, tables.sample, tables.kept)
    if design.strata is not None and tables.source and design.strata in tables.source.columns:
        strata = partial(_strata, design.strata)
        unsampled = (tables.scan(strata, [design.strata])[0] or set()) - strata(tables.labeled)
        if unsampled:
            raise PPIError(
                f"Stratum {listing(sorted_levels(unsampled))} of {design.strata!r} has no labeled "
                "row, so its rows had no chance to be drawn. Merge it, or leave its rows out."
            )
    mass = sampling.weights.sum()
    if sampling.normalized:
        if design.strata is not None:
            notes.warn(
                "The design has no weights, probs or fpc, so all strata count as sampled at one "
                "rate. If they were not, the estimate is biased: give one of them."
            )
        return rows, replace(sampling, weights=sampling.weights / mass)
    nobs = rows if tables.source else max(round(mass), rows)
    sampling = replace(sampling, weights=sampling.weights / nobs)
    if tables.source:
        _check_weights(sampling, nobs, not dropped and bool(tables.kept.all()), notes)
    return nobs, sampling


def _strata(name: str, frame: pd.DataFrame) -> set[Level]:
    return set(plain(frame[name].dropna()).unique().tolist())


def _check_weights(sampling: Sampling, nobs: int, whole: bool, notes: Notes) -> None:
    """The weights' sum estimates N, so it should be within the design's own error of it."""
    weights, n = sampling.weights * nobs, len(sampling.weights)
    mass = weights.sum()
    error = np.sqrt(sampling.variance(np.ones((n, 1)))[0, 0]) * nobs / mass
    allowed = max(0.1, 4 * error)
    if whole and error < 1e-9:
        # The design fixes the sum, so only rounding may part it from N.
        allowed = max(0.005, 0.5 * n / nobs * np.allclose(weights, weights.round()))
    if abs(np.log(mass / nobs)) <= allowed:
        return
    remedy = "rescale the weights, adjust them for missing labels, or check the rows."
    if abs(abs(mass - nobs) - n) < 1:
        remedy = (
            "the gap is n, and population= includes the labeled rows while unlabeled= does not."
        )
    notes.warn(
        f"The design's weights sum to {mass:,.6g}, but there are {nobs:,} rows. Each weight must "
        f"be 1/π for these rows, or the estimate is biased: {remedy}"
    )
