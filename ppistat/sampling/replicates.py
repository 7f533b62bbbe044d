"""Replicate weights: the variance is the spread of an estimate over them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.blocks import Array, Matrix
from ..core.linalg import dense

_LEFT_OUT = 0.8  # every scheme takes a unit's factor below this, or to 1 and above


@dataclass(frozen=True)
class ReplicateScheme:
    """`factors`, wherever they appear, are replicate weights over full ones. Shape (rows, R)."""

    #: Each replicate's factor on its squared deviation: survey's scale times rscales.
    scales: Array
    #: Deviations are from the full sample's estimate, and not from the replicates' mean.
    mse: bool
    df: int
    is_jackknife: bool

    def deviations(self, changes: Array) -> Array:
        """From each replicate's estimate less the full one: rows whose squares are the variance."""
        center = 0.0 if self.mse else changes[self.scales > 0].mean(axis=0)
        return (changes - center) * np.sqrt(self.scales)[:, None]

    def fractions(self, factors: Array) -> Array:
        """Each row's sampling fraction, as far as the scales have it built in."""
        shown = np.square(factors - 1) @ self.scales
        return (1 - (shown if self.is_jackknife else np.full(len(shown), shown.mean()))).clip(0)


def linear_changes(factors: Array, terms: Matrix) -> Array:
    """What each replicate adds to the sum of the rows' terms."""
    return dense(terms.T @ (factors - 1)).T


def units_of(factors: Array) -> Array:
    """Codes of the rows that the replicates always leave out together: the hidden clusters."""
    patterns = np.packbits(factors < _LEFT_OUT, axis=1)
    codes = np.unique(patterns, axis=0, return_inverse=True)[1].ravel()
    # A row that is never left out was sure to be drawn, and shows no cluster.
    codes = np.where(patterns.any(axis=1), codes, -1 - np.arange(len(codes)))
    return np.unique(codes, return_inverse=True)[1]
