"""Calls of the user's function: once on some rows, or on many resamples and on every core."""

from __future__ import annotations

import multiprocessing
import pickle
import time
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...core.blocks import Array
from ...core.threads import thread_count
from ...errors import PPIError, listing, show
from ...sampling.bootstrap import repeated, repeated_size, whole_counts
from ...tables.progress import progress_bar

Function: TypeAlias = Callable[[pd.DataFrame], "float | pd.Series | ArrayLike"]
#: Gives the positions of one resample's rows.
Picker: TypeAlias = Callable[[np.random.Generator], Array]

_BATCH = 20
_WORTH_PROCESSES = 6.0  # seconds of work; each process must first import the function's libraries
_MOST_ROUNDINGS, _ROWS_FOR_ROUNDINGS = 20, 200_000


@dataclass(frozen=True)
class Outcomes:
    """The values on each resample. A failure is a row of NaN, and the first one is put in words."""

    values: Array
    failure: str


@dataclass(frozen=True)
class Statistic:
    function: Function
    #: The names of its values, as it gave them for the labeled rows.
    index: pd.Index

    @classmethod
    def learn(cls, function: Function, labeled: pd.DataFrame) -> Statistic:
        index = _as_series(function(labeled.reset_index(drop=True).copy())).index
        if index.empty or index.map(str).has_duplicates:
            raise PPIError(f"its values need distinct names, but have [{listing(index)}]")
        return cls(function, index)

    @property
    def names(self) -> list[str]:
        return [":".join(map(str, n)) if isinstance(n, tuple) else str(n) for n in self.index]

    def __call__(self, frame: pd.DataFrame, positions: Array) -> Array:
        rows = frame.take(positions)
        rows.index = pd.RangeIndex(len(rows))
        values = self._in_order(self.function(rows))
        if not np.isfinite(values).all():
            bad = np.array(self.names)[~np.isfinite(values)]
            raise PPIError(f"it gave no finite value for {listing(bad)}")
        return values

    def _in_order(self, value: object) -> Array:
        if isinstance(value, float) and len(self.index) == 1:  # a Series costs more than a mean
            return np.array([value])
        found = _as_series(value)
        return (found if found.index.equals(self.index) else found.reindex(self.index)).to_numpy()

    def weighted(self, frame: pd.DataFrame, weights: Array) -> Array:
        """On rows repeated by their weights. Evenly spaced roundings cancel each other's errors."""
        size = repeated_size(weights)
        count = int(np.clip(_ROWS_FOR_ROUNDINGS // size, 1, _MOST_ROUNDINGS))
        count = count if whole_counts(weights) is None else 1
        starts = (np.arange(count) + 0.5) / count
        return np.mean([self(frame, repeated(weights, size, start)) for start in starts], axis=0)

    def resampled(
        self, frame: pd.DataFrame, pick: Picker, seed: Sequence[int], count: int
    ) -> Outcomes:
        """Resample k is drawn from the seed and k alone, whichever process takes it."""
        batches = [range(start, min(start + _BATCH, count)) for start in range(0, count, _BATCH)]
        job, done = _Job(self, frame, pick, tuple(seed)), []
        with progress_bar("Resampling", count, " resamples") as advance:
            for outcomes in _run(job, batches):
                done.append(outcomes)
                advance(len(outcomes.values))
        failure = next((each.failure for each in done if each.failure), "")
        return Outcomes(np.vstack([each.values for each in done]), failure)


def described(error: Exception) -> str:
    text = str(error) if isinstance(error, PPIError) else f"{type(error).__name__}: {error}"
    return text.partition("\n")[0].rstrip(".")


def _as_series(value: object) -> pd.Series:
    try:
        if isinstance(value, pd.Series | Mapping):
            return pd.Series(value).astype(float)
        values = np.asarray(value)
        if values.ndim <= 1 and values.dtype.kind in "biuf":
            return pd.Series(values.astype(float), None if values.ndim else ["statistic"])
    except (TypeError, ValueError):
        pass
    what = "a DataFrame" if isinstance(value, pd.DataFrame) else show(value)
    raise PPIError(f"it must return a number or a Series of numbers, not {what}")


@dataclass(frozen=True)
class _Job:
    statistic: Statistic
    frame: pd.DataFrame
    pick: Picker
    seed: tuple[int, ...]

    def __call__(self, batch: range) -> Outcomes:
        values, failure = np.full((len(batch), len(self.statistic.index)), np.nan), ""
        # The function has shown its warnings on the rows themselves.
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            for at, number in enumerate(batch):
                positions = self.pick(np.random.default_rng([*self.seed, number]))
                try:
                    values[at] = self.statistic(self.frame, positions)
                except Exception as error:
                    failure = failure or described(error)
        return Outcomes(values, failure)


def _run(job: _Job, batches: list[range]) -> Iterator[Outcomes]:
    """In order. Processes, since the function may not be safe in threads; and only if they pay."""
    started = time.perf_counter()
    yield job(batches[0])
    ahead, done = (time.perf_counter() - started) * (len(batches) - 1), 1
    if ahead > _WORTH_PROCESSES and thread_count() > 1 and not multiprocessing.parent_process():
        from joblib import Parallel, delayed

        processes = Parallel(-1, backend="loky", return_as="generator")
        try:
            for outcomes in processes(delayed(job)(batch) for batch in batches[1:]):
                yield outcomes
                done += 1
        except (pickle.PicklingError, BrokenExecutor):
            pass  # a function that cannot travel runs here
    yield from map(job, batches[done:])
