"""A design set against the frame of all rows, which supplies N and the list of strata."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..errors import Notes, PPIError, listing
from ..rows.columns import plain, sorted_levels
from ..rows.tables import Tables
from .design import Design, sampling_of
from .sampling import Sampling


def design_sampling(
    design: Design, tables: Tables, rows: int, notes: Notes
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
        _check_weights(sampling, nobs, notes)
    return nobs, sampling


def _strata(name: str, frame: pd.DataFrame) -> set[Any]:
    return set(plain(frame[name].dropna()).unique().tolist())


def _check_weights(sampling: Sampling, nobs: int, notes: Notes) -> None:
    """The weights' sum estimates N, so it should be within the design's own error of it."""
    mass = sampling.weights.sum()
    error = np.sqrt(sampling.variance(np.ones((len(sampling.weights), 1)))[0, 0]) / mass
    if abs(np.log(mass)) > max(0.1, 4 * error):
        notes.warn(
            f"The design's weights sum to {mass * nobs:,.6g}, but there are {nobs:,} rows. Each "
            "weight must be 1/π for these rows, or the estimate is biased: rescale the weights, "
            "adjust them for missing labels, or check that all rows were handed in."
        )
