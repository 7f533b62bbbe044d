"""What a prediction says before any label is seen: its rank, and how likely it is to be wrong."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..core.blocks import Array
from ..errors import PPIError, show
from ..tables.columns import as_floats, codes_of, levels_of, where


def keys_and_doubt(predictions: Sequence[pd.Series | pd.DataFrame]) -> tuple[Array, Array]:
    """A number to sort rows by, and the size of their likely errors. Failed rows come last."""
    keys, doubts = zip(*map(_of_one, predictions), strict=True)
    if len(keys) > 1:
        keys = tuple(pd.Series(each).rank(pct=True).to_numpy() for each in keys)
    key = np.mean(keys, axis=0)
    failed = ~np.isfinite(key)
    doubt = np.sqrt(np.square(doubts).mean(axis=0))
    return np.where(failed, np.inf, key), np.where(failed, doubt[~failed].max(initial=0.0), doubt)


def _of_one(raw: pd.Series | pd.DataFrame) -> tuple[Array, Array]:
    if raw.ndim == 2:
        chances = raw.apply(as_floats).to_numpy(float)
        if chances.shape[1] == 2:
            return _of_numbers(chances[:, 1])
        doubt = np.sqrt(np.maximum(1 - np.square(chances).sum(axis=1), 0.0))
        return doubt, doubt
    values = as_floats(raw).to_numpy()
    if 2 * np.isfinite(values).sum() > raw.count():
        return _of_numbers(values)
    codes = codes_of(raw, levels_of(raw))
    return np.where(codes < 0, np.nan, codes), np.full(len(raw), 0.5)


def _of_numbers(values: Array) -> tuple[Array, Array]:
    """Only a probability says how sure it is. Verdicts of 0, ½ and 1 do not."""
    finite = values[np.isfinite(values)]
    if ((finite >= 0) & (finite <= 1)).all() and (finite % 0.5 > 0).any():
        return values, np.sqrt(np.nan_to_num(values * (1 - values)).clip(0))
    return values, np.full(len(values), 0.5)


def given_doubt(raw: pd.Series | pd.DataFrame, name: str) -> tuple[Array, Array]:
    """From `uncertainty=`: the chance of an error, or its expected square."""
    if raw.ndim == 2:
        raise PPIError(f"uncertainty={name} must give one number for each row.")
    values = as_floats(raw).to_numpy()
    if (bad := ~(np.isfinite(values) & (values >= 0))).any():
        raise PPIError(
            f"uncertainty={name} is {show(raw[bad].iloc[0])} in {where(raw.index, bad)}. It must "
            "be 0 or more, and larger where an error is likelier."
        )
    return values, np.sqrt(values)
