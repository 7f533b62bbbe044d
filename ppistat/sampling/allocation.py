"""Which rows to label: strata of the prediction, and how many labels each gets."""

from __future__ import annotations

import numpy as np

from ..core.blocks import Array

#: The share of labels that is spread evenly, since a predictor may be sure and wrong.
FLOOR = 0.3
UNITS_IN_STRATUM, MOST_STRATA = 25, 16
_FEW_STRATA, _FEWEST_IN_STRATUM, _UNEVEN = 4, 8, 0.2
_PRIOR_LABELS = 40  # the errors that were seen count as much as the guess at this many labels
_REACH = 0.3


def strata_count(draws: int, doubt: Array) -> int:
    """Small strata cost degrees of freedom, which pays only if their rates of labeling differ."""
    count = draws // UNITS_IN_STRATUM
    if doubt.std() > _UNEVEN * doubt.mean():
        count = max(count, min(draws // _FEWEST_IN_STRATUM, _FEW_STRATA))
    return int(np.clip(count, 1, MOST_STRATA))


def with_floor(doubt: Array) -> Array:
    """Relative rates of labeling, with a mean of 1."""
    return FLOOR + (1 - FLOOR) * doubt / doubt.mean() if doubt.any() else np.ones(len(doubt))


def stratify(keys: Array, rates: Array, count: int) -> Array:
    """Up to `count` runs of the sorted keys, each due about as many labels. Ties stay together."""
    values, codes = np.unique(keys, return_inverse=True)
    shares = np.bincount(codes, rates, len(values)) / rates.sum()
    # Rounded, so that the order of the rows cannot move a cut.
    middles = np.round(np.cumsum(shares) - shares / 2, 9)
    runs = np.unique(np.minimum(middles * count, count - 1).astype(int), return_inverse=True)[1]
    # A run beside a large tie may be too small for its two labels to be worth it.
    while runs.max() > 0 and (masses := np.bincount(runs, shares)).min() < 0.25 / count:
        runs[runs >= max(int(masses.argmin()), 1)] -= 1
    return runs[codes]


def allocate(total: int, shares: Array, least: Array, most: Array) -> Array:
    """Whole numbers within the bounds that add up to `total`, and are nearest to the shares."""
    low, high = 0.0, float((most / shares).max())
    for _ in range(80):
        scale = (low + high) / 2
        low, high = (
            (scale, high) if np.clip(scale * shares, least, most).sum() < total else (low, scale)
        )
    exact = np.clip(high * shares, least, most)
    counts = np.floor(exact + 1e-9).astype(int)
    counts[np.argsort(counts - exact, kind="stable")[: total - counts.sum()]] += 1
    return counts


def learned_rates(rates: Array, places: Array, squares: Array, df: Array) -> Array:
    """Each stratum's rate, moved from the guess toward the spread that the labels showed.

    `squares` are the sums of squared errors, and `places` run from 0 to 1 through each group.
    Strata learn together with those near their place. One that trusted its own few labels would
    bias the estimate: if it happened to show no error, it would not be asked again.
    """
    if not squares.sum() > 0:
        return rates
    places, codes = np.unique(places, return_inverse=True)
    nearness = (1 - np.abs(places[:, None] - places) / _REACH).clip(0)
    excess = squares / rates**2 * (df * rates**2).sum() / squares.sum()
    seen, labels = (nearness @ np.bincount(codes, each) for each in (excess, df))
    factors = np.sqrt((_PRIOR_LABELS + seen) / (_PRIOR_LABELS + labels))[codes]
    return np.maximum(
        rates * factors, FLOOR * np.average(rates * factors, weights=(df + 1) / rates)
    )


def interleaved(strata: Array, rng: np.random.Generator) -> Array:
    """A random order of which every first part has each stratum in proportion."""
    order = rng.permutation(len(strata))
    order = order[np.argsort(strata[order], kind="stable")]
    counts = np.bincount(strata)
    ranks = np.arange(len(strata)) - (np.cumsum(counts) - counts)[strata[order]]
    return order[np.argsort((ranks + rng.random(len(strata))) / counts[strata[order]])]
