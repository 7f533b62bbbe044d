"""Chunks of a table as blocks."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
import pandas as pd

from ..core.blocks import Array, Block, Matrix, total
from ..errors import PPIError, show
from .columns import Column, numbers, where
from .ids import joint_ids


def log_exposure(values: pd.Series | Array, what: str, index: pd.Index) -> Array:
    exposure = numbers(values, what, index)
    if (bad := exposure <= 0).any():
        raise PPIError(
            f"{what} is {exposure[bad][0]:g} in {where(index, bad)}. It must be above 0."
        )
    return np.log(exposure)


class Layout(Protocol):
    """The model's columns: a formula's, or the domains of `by`."""

    def matrix(self, frame: pd.DataFrame) -> Matrix: ...

    def in_place(self, frame: pd.DataFrame, coded: bool) -> Matrix: ...


@dataclass(frozen=True)
class BlockReader:
    """Reads all that a block holds but the outcome."""

    layout: Layout
    offset: Column = None
    exposure: Column = None
    denominator: Column = None
    #: Adds what the first phase needs: weights, and the ids of clusters and strata.
    phase: Callable[[pd.DataFrame, Block], Block] | None = None
    #: The columns of each factor whose effects are absorbed.
    absorbed: Sequence[Sequence[Column]] = ()

    def __call__(self, frame: pd.DataFrame, endog: Array) -> Block:
        return self._block(frame, endog, self.layout.matrix(frame))

    def in_place(self, coded: bool, frame: pd.DataFrame, endog: Array) -> Block:
        """For the many rows that have passed a `RowFilter`."""
        return self._block(frame, endog, self.layout.in_place(frame, coded))

    def _block(self, frame: pd.DataFrame, endog: Array, exog: Matrix) -> Block:
        offset = denominator = None
        if self.offset is not None:
            offset = numbers(frame[self.offset], f"The offset {show(self.offset)}", frame.index)
        if self.exposure is not None:
            what = f"The exposure {show(self.exposure)}"
            offset = total([offset, log_exposure(frame[self.exposure], what, frame.index)])
        if self.denominator is not None:
            what = f"The denominator {show(self.denominator)}"
            denominator = numbers(frame[self.denominator], what, frame.index)
        block = Block(exog, endog, offset, denominator)
        if self.absorbed:
            block = replace(block, levels=np.array([joint_ids(frame, k) for k in self.absorbed]).T)
        return block if self.phase is None else self.phase(frame, block)
