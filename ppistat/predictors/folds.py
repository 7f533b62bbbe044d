"""Folds of the labeled rows that keep clusters whole and spread strata and rare classes."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..core.blocks import Array
from ..errors import PPIError
from .features import Inputs

if TYPE_CHECKING:
    from sklearn.model_selection import BaseCrossValidator


def deal_folds(
    folds: int, n: int, seed: int, clusters: Array | None, strata: list[Array]
) -> list[tuple[Array, Array]]:
    """Training and held-out rows for each fold. `strata` are codes to balance, outermost first."""
    units = np.arange(n) if clusters is None else np.unique(clusters, return_inverse=True)[1]
    count = int(units.max()) + 1
    if count < folds:
        what = "labeled rows" if clusters is None else "labeled clusters"
        raise PPIError(f"{folds} folds need at least {folds} {what}, not {count}. Lower folds=.")
    if clusters is None and not strata:
        from sklearn.model_selection import KFold

        return list(KFold(folds, shuffle=True, random_state=seed).split(units))
    keys = [np.random.default_rng(seed).permutation(count)]
    for codes in reversed(strata):
        # A cluster goes with the rarest code among its rows, since that is the one to spread.
        rarity = np.argsort(np.argsort(np.bincount(codes), kind="stable"))
        key = np.full(count, len(rarity))
        np.minimum.at(key, units, rarity[codes])
        keys.append(key)
    fold = np.empty(count, int)
    fold[np.lexsort(keys)] = np.arange(count) % folds
    return [
        (np.flatnonzero(fold[units] != k), np.flatnonzero(fold[units] == k)) for k in range(folds)
    ]


def splitter_folds(
    splitter: BaseCrossValidator, inputs: Inputs, target: Array, clusters: Array | None
) -> list[tuple[Array, Array]]:
    """The folds of a scikit-learn splitter, checked to be a partition that leaks nothing."""
    name = type(splitter).__name__
    groups = {"groups": clusters} if clusters is not None and "Group" in name else {}
    try:
        folds = list(splitter.split(inputs, target, **groups))
    except ValueError as error:
        raise PPIError(f"folds={name} cannot split the labeled rows: {error}") from error
    held_out = np.sort(np.concatenate([test for _, test in folds]))
    if len(folds) < 2 or not np.array_equal(held_out, np.arange(len(target))):
        raise PPIError(f"folds={name} must hold out each labeled row exactly once. Use KFold.")
    units = np.arange(len(target)) if clusters is None else clusters
    if any(np.isin(units[test], units[train]).any() for train, test in folds):
        raise PPIError(
            f"folds={name} trains on rows or clusters that it also holds out. Use GroupKFold, or "
            "a number of folds."
        )
    return folds
