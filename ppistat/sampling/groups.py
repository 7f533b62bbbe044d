"""Sums by group, of rows in memory or of blocks that are reduced."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.blocks import Array, Matrix
from ..core.factored import Factored, one_hot
from ..core.linalg import vstack


def group_sums(values: Matrix, codes: Array, size: int) -> Matrix:
    if isinstance(values, Factored):
        return Factored.of(one_hot(codes, size).T) @ values
    if size == 1:
        return values.sum(axis=0, keepdims=True)
    if 0 < values.size <= 4 * len(values) + 8_000:  # quicker than setting up a sparse product
        return np.column_stack([np.bincount(codes, column, size) for column in values.T])
    return one_hot(codes, size).T @ values


def group_means(values: Matrix, codes: Array) -> Matrix:
    counts = np.bincount(codes)
    return group_sums(values, codes, len(counts)) / np.maximum(counts, 1)[:, None]


def recoded(ids: Array) -> Array:
    """Codes from 0, in order of first appearance."""
    _, first, codes = np.unique(ids, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[codes]


def first_rows(codes: Array) -> Array:
    return np.unique(codes, return_index=True)[1]


def groups_touched(codes: Array, members: Matrix) -> Array:
    """For each column of `members`, in how many groups it is not zero."""
    rows, columns = members.nonzero()
    width = members.shape[1]
    return np.bincount(np.unique(codes[rows] * width + columns) % width, minlength=width)


def _unique(ids: Array) -> tuple[Array, Array]:
    """`np.unique` with the inverse. Ids that lie close together, as most do, need no sorting."""
    low = int(ids.min())
    if int(ids.max()) - low > 8 * len(ids):
        return np.unique(ids, return_inverse=True)
    present = np.bincount(ids - low) > 0
    return np.flatnonzero(present) + low, (np.cumsum(present) - 1)[ids - low]


@dataclass(frozen=True)
class GroupSums:
    """Sums by group id. Adding only stacks them, and merges once the stack has doubled."""

    parts: list[tuple[Array, Matrix]]

    @classmethod
    def of(cls, ids: Array, values: Matrix) -> GroupSums:
        unique, codes = _unique(ids)
        return cls([(unique, group_sums(values, codes, len(unique)))])

    def merged(self) -> GroupSums:
        ids, sums = zip(*self.parts, strict=True)
        return GroupSums.of(np.concatenate(ids), vstack(sums))

    def totals(self) -> tuple[Array, Matrix]:
        """The ids in order, and their sums."""
        return (self if len(self.parts) == 1 else self.merged()).parts[0]

    def __add__(self, other: GroupSums) -> GroupSums:
        both = GroupSums(self.parts + other.parts)
        sizes = [len(ids) for ids, _ in both.parts]
        return both.merged() if sum(sizes) > 2 * sizes[0] else both

    def __neg__(self) -> GroupSums:
        return GroupSums([(ids, -sums) for ids, sums in self.parts])
