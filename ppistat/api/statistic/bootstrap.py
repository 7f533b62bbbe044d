"""The statistic on the labels and on the predictions, and the covariance of the two."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ...core.blocks import Array
from ...equation.problem import Problem
from ...errors import Notes, PPIError, listing, show
from ...methods.debiased import Resampled
from ...prepare.predicted_frames import PredictedFrames
from ...sampling.bootstrap import Replicates, with_replacement
from . import schemes
from .calls import Outcomes, Picker, Statistic, described
from .pickers import Doubled, Reweighted, Thinned

_WARNED_FAILURES, _MOST_FAILURES = 0.01, 0.1
_THINNED_PER_LABEL, _FEWEST_THINNED = 10, 2000
_DOUBLINGS = 8
# Resamples from one stream have the same random factors. Streams are independent.
_MAIN, _FIRST_PHASE, _THINNING = range(3)


@contextmanager
def explaining(where: str, frames: PredictedFrames) -> Iterator[None]:
    """Turn the function's error into ours."""
    try:
        yield
    except Exception as error:
        named = [name for name in frames.withheld if str(name) in str(error)]
        remedy = (
            "It must work on any sample of the rows, with predictions in the labels' place too."
        )
        if named:
            remedy = (
                f"The rows without labels lack {listing(named)}, so that needs a prediction too: "
                f"predictor={{{show(named[0])}: 'column', ...}}."
            )
        raise PPIError(f"The function failed on {where}: {described(error)}. {remedy}") from error


@dataclass(frozen=True)
class Bootstrap:
    """Each part is computed when a fit first needs it, and is kept for the next."""

    statistic: Statistic
    frames: PredictedFrames
    problem: Problem
    finite: bool
    resamples: int
    seed: int

    def resampled(self, predicted: bool, notes: Notes) -> Resampled:
        """With `predicted` false, the function sees no prediction."""
        own, size, n = self._value, len(self.statistic.index), len(self.frames.labeled)
        predicted = predicted and len(self.frames.pool) > n
        values = np.concatenate([own, self._gap if predicted else np.zeros(size)])
        parts = [self._labels]
        if predicted:
            parts += [self._proxy, self._pool] if self._is_clustered else [self._proxy]
        labels, proxy, pool = np.hsplit(_padded(_usable(parts, notes), 3 * size), 3)
        self._check_size_free(labels)

        per_label = n * _cov(np.hstack([labels, proxy])) * self._scales[1]
        draws = np.hstack([labels, proxy - pool]) * np.sqrt(self._scales[0])
        cov = _cov(draws)
        if self._is_clustered and predicted and self._thinned_size:
            cov = _without_noise(cov, _cov(_usable([self._thinning], notes)))
        if not (self._is_clustered or self.finite):
            rows = _padded(self._draws_of_rows(notes), 2 * size)
            cov, draws = cov + _cov(rows), draws + np.resize(rows, draws.shape)
        return Resampled(values, cov, draws, per_label, schemes.degrees_of_freedom(self.problem))

    @property
    def _scales(self) -> tuple[float, float]:
        """What turns the resamples' variance into the design's: with its fpc, and without."""
        unlabeled = 1 - len(self.frames.labeled) / self.problem.nobs
        if self._is_clustered:
            return 1.0, 1.0
        if schemes.is_simple(self.problem):
            return unlabeled, 1.0
        scale, corrected = self._pick.replicates.scale, self.problem.sampling.without_replacement
        return scale, scale / unlabeled if corrected and unlabeled else scale

    @cached_property
    def _value(self) -> Array:
        with explaining("the labeled rows", self.frames):
            return self.statistic.weighted(self.frames.labeled, self.problem.sampling.weights)

    @cached_property
    def _gap(self) -> Array:
        frames, weights = self.frames, self.problem.sampling.weights
        with explaining("the predictions", frames):
            on_labeled = self.statistic.weighted(frames.proxy, weights)
            return on_labeled - self.statistic.weighted(frames.pool, frames.weights)

    @property
    def _is_clustered(self) -> bool:
        """Whether the clusters of all rows are resampled, and their labels with them.

        Otherwise only labeled rows are. They show the first phase's variance too, as in V̂₁.
        """
        phase = self.problem.first_phase
        return not self.finite and phase is not None and bool(phase.clusterings)

    @cached_property
    def _clusters(self) -> tuple[Replicates, Array, Array]:
        assert self.frames.clusters is not None
        stage, labeled, pool = schemes.cluster_stage(self.problem, self.frames.clusters)
        return Replicates([stage]), labeled, pool

    @cached_property
    def _pick(self) -> Reweighted:
        sampling = self.problem.sampling
        if self._is_clustered:
            return Reweighted(self._clusters[0], sampling.weights, self._clusters[1])
        if schemes.is_simple(self.problem):
            rows = with_replacement(None, np.zeros(len(sampling.weights), int))
            return Reweighted(Replicates([rows]), sampling.weights)
        replicates = Replicates(schemes.label_stages(self.problem))
        return Reweighted(replicates, sampling.weights, classes=sampling.classes)

    def _run(self, frame: pd.DataFrame, pick: Picker, stream: int, count: int = 0) -> Outcomes:
        return self.statistic.resampled(frame, pick, (self.seed, stream), count or self.resamples)

    @cached_property
    def _labels(self) -> Outcomes:
        return self._run(self.frames.labeled, self._pick, _MAIN)

    @cached_property
    def _proxy(self) -> Outcomes:
        return self._run(self.frames.proxy, self._pick, _MAIN)

    @property
    def _thinned_size(self) -> int:
        """How many rows stand for a resample of all rows; zero if it is small enough as it is."""
        size = max(_THINNED_PER_LABEL * len(self.frames.labeled), _FEWEST_THINNED)
        return size if len(self.frames.pool) > 2 * size else 0

    @cached_property
    def _pool(self) -> Outcomes:
        (replicates, _, clusters), weights = self._clusters, self.frames.weights
        pick: Picker = Reweighted(replicates, weights, clusters)
        if self._thinned_size:
            pick = Thinned(replicates, weights, clusters, self._thinned_size)
        return self._run(self.frames.pool, pick, _MAIN)

    @cached_property
    def _thinning(self) -> Outcomes:
        """The noise that comes from taking only some of the rows."""
        pick = Thinned(None, self.frames.weights, self._clusters[2], self._thinned_size)
        return self._run(self.frames.pool, pick, _THINNING, self.resamples // 2)

    @cached_property
    def _first_phase(self) -> tuple[Outcomes, float]:
        replicates = Replicates([schemes.row_stage(self.problem)])
        pick = Reweighted(replicates, self.problem.sampling.weights)
        return self._run(self.frames.labeled, pick, _FIRST_PHASE), replicates.scale

    def _draws_of_rows(self, notes: Notes) -> Array:
        """How the statistic would vary over the draw of the N rows, if all had labels."""
        if schemes.is_simple(self.problem):
            # The labels' own resamples show it. One place on, they count as independent.
            fraction = len(self.frames.labeled) / self.problem.nobs
            values = self._labels.values
            return np.roll(values[~np.isnan(values).any(axis=1)], 1, axis=0) * np.sqrt(fraction)
        outcomes, scale = self._first_phase
        return _usable([outcomes], notes) * np.sqrt(scale)

    @cached_property
    def _doubled(self) -> Outcomes:
        return self._run(self.frames.labeled, Doubled(self._pick), _MAIN, _DOUBLINGS)

    def _check_size_free(self, draws: Array) -> None:
        """Refuse a sum or the like: it would be set against the same sum over more rows."""
        once, twice = self._labels.values[:_DOUBLINGS], self._doubled.values
        change, level = (np.linalg.norm(np.nan_to_num(x), axis=0) for x in (twice - once, once))
        error = draws.std(axis=0) * np.sqrt(_DOUBLINGS)
        if (grows := (change > 0.2 * level) & (change > 0.5 * error + 1e-9)).any():
            raise PPIError(
                f"The function's {listing(np.array(self.statistic.names)[grows])} changes when "
                "every row is given twice, as a sum, a count or a p-value does. It must describe "
                "the population, as a mean or a slope does. For a total, use ppi_total."
            )


def _padded(draws: Array, width: int) -> Array:
    """With zeros for the parts that do not vary."""
    return np.pad(draws, ((0, 0), (0, width - draws.shape[1])))


def _cov(draws: Array) -> Array:
    # From the first draw, so that a constant has no variance at all.
    return np.atleast_2d(np.cov(draws - draws[0], rowvar=False))


def _without_noise(cov: Array, noise: Array) -> Array:
    """Less `noise` in the gaps' block, as far as that leaves a covariance."""
    size, scale = len(noise), np.sqrt(np.where(cov.diagonal() > 0, cov.diagonal(), 1.0))
    cov = cov.copy()
    cov[size:, size:] -= noise
    roots, vectors = np.linalg.eigh(cov / np.outer(scale, scale))
    return (vectors * roots.clip(min=0)) @ vectors.T * np.outer(scale, scale)


def _usable(parts: list[Outcomes], notes: Notes) -> Array:
    """The parts side by side, on the resamples where none of them failed."""
    draws = np.hstack([part.values for part in parts])
    failed = np.isnan(draws).any(axis=1)
    if failed.any():
        first = next(part.failure for part in parts if part.failure)
        count = f"The function failed on {failed.sum():,} of {len(failed):,} resamples ({first})."
        remedy = "Label more rows, merge rare levels, or make it return a value for such rows."
        if failed.mean() > _MOST_FAILURES:
            raise PPIError(f"{count} The others would give too short an interval. {remedy}")
        if failed.mean() > _WARNED_FAILURES:
            notes.warn(f"{count} They were left out, so the interval may be too short. {remedy}")
        else:
            notes.add(f"{count} They were left out.")
    return draws[~failed]
