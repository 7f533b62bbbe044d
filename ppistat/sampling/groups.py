"""Sums by group, of rows in memory or of blocks that are reduced."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..core.blocks import Array


def one_hot(codes: Array, size: int) -> sparse.csr_array:
    """A sparse indicator matrix. A negative code gives a row of zeros."""
    known = codes >= 0
    starts = np.concatenate([[0], np.cumsum(known)])
    return sparse.csr_array((np.ones(starts[-1]), codes[known], starts), shape=(len(codes), size))


def group_sums(values: Array, codes: Array, size: int) -> Array:
    return values.sum(axis=0, keepdims=True) if size == 1 else one_hot(codes, size).T @ values


@dataclass(frozen=True)
class GroupSums:
    """Sums by group id. Adding only stacks them, and merges once the stack has doubled."""

    parts: list[tuple[Array, Array]]

    @classmethod
    def of(cls, ids: Array, values: Array) -> GroupSums:
        unique, codes = np.unique(ids, return_inverse=True)
        return cls([(unique, group_sums(values, codes, len(unique)))])

    def merged(self) -> GroupSums:
        ids, sums = zip(*self.parts, strict=True)
        return GroupSums.of(np.concatenate(ids), np.vstack(sums))

    def __add__(self, other: GroupSums) -> GroupSums:
        both = GroupSums(self.parts + other.parts)
        sizes = [len(ids) for ids, _ in both.parts]
        return both.merged() if sum(sizes) > 2 * sizes[0] else both

    def __neg__(self) -> GroupSums:
        return GroupSums([(ids, -sums) for ids, sums in self.parts])
