"""A regression's fitted means at new rows, with their intervals."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..core.blocks import Array, Block, total
from ..core.inference import Inference, critical_value
from ..errors import PPIError, check_fraction, check_option, known_keywords
from ..families.base import Family
from ..tables.alignment import in_order
from ..tables.columns import Level, numbers, require, unique
from ..tables.formulas.encoding import FormulaLayout
from ..tables.reader import BlockReader, log_exposure
from ..tables.sources.opening import as_source


@dataclass(frozen=True)
class RegressionFunction:
    """What turns parameters into fitted means."""

    family: Family
    #: None for a model of arrays.
    reader: BlockReader | None
    levels: list[Level] | None
    width: int

    def block(
        self, exog: object, offset: ArrayLike | None, exposure: ArrayLike | None
    ) -> tuple[Block, pd.Index]:
        """New rows as a block, and their index."""
        if self.reader is None:
            matrix = np.atleast_2d(numbers(exog, "exog", None))
            if matrix.shape[1] != self.width:
                raise PPIError(
                    f"exog has {matrix.shape[1]} columns, but the model has {self.width}."
                )
            index = exog.index if isinstance(exog, pd.DataFrame) else pd.RangeIndex(len(matrix))
            rows = pd.DataFrame(index=index)
            block = Block(matrix, np.empty((len(matrix), 0)))
        else:
            frame = rows = _as_frame(exog)
            reader, index = self.reader, frame.index
            if offset is not None:
                reader = replace(reader, offset=None)
            if exposure is not None:
                reader = replace(reader, exposure=None)
            named = [name for name in (reader.offset, reader.exposure) if name is not None]
            if hidden := [
                str(name) for name in named if str(name).startswith("<") and name not in frame
            ]:
                raise PPIError(
                    f"The model had an array as {hidden[0][1:].split()[0]}=. Give one here too."
                )
            assert isinstance(reader.layout, FormulaLayout)
            columns = unique(*(factor.columns for factor in reader.layout.factors.values()), named)
            require(columns, frame.columns.tolist(), "exog")
            block = reader(frame, np.empty((len(frame), 0)))
        extra = [
            read(np.broadcast_to(in_order(values, rows, what), len(block)), what, index)
            for read, what, values in (
                (numbers, "offset", offset),
                (log_exposure, "exposure", exposure),
            )
            if values is not None
        ]
        return replace(block, offset=total([block.offset, *extra])), index

    def predict(
        self, params: Array, block: Block, index: pd.Index, which: str
    ) -> pd.Series | pd.DataFrame:
        check_option("which", which, ("mean", "linear"))
        fitted = self.family.fitted if which == "mean" else self.family.linear_predictor
        values = fitted(params, block)
        if values.shape[1] == 1:
            return pd.Series(values[:, 0], index)
        return pd.DataFrame(values, index, self.levels)


def _as_frame(exog: object) -> pd.DataFrame:
    if isinstance(exog, pd.Series):
        exog = exog.to_frame() if isinstance(exog.name, str) else exog.to_dict()
    if isinstance(exog, dict) and all(np.ndim(value) == 0 for value in exog.values()):
        exog = pd.DataFrame([exog])
    return as_source(exog, "exog").collect(None)


class Prediction:
    """Fitted means with standard errors. Intervals are taken on the link's scale.

    For a multinomial model each row appears once for each class, on the logit scale.
    """

    def __init__(
        self, regression: RegressionFunction, inference: Inference, block: Block, index: pd.Index
    ) -> None:
        self._link, self._eta, gradient = regression.family.linearized(inference.params, block)
        if len(self._eta) > len(block):
            index = pd.MultiIndex.from_product(
                [index, regression.levels], names=[index.name, "class"]
            )
        self._df = inference.df_of(gradient)
        self._error = np.sqrt(np.maximum(((gradient @ inference.cov) * gradient).sum(axis=1), 0))
        self.row_labels = index
        self.predicted = self.predicted_mean = self._link.inverse(self._eta)
        self.se = self.se_mean = self._error * np.abs(self._link.inverse_deriv(self._eta))

    @known_keywords
    def conf_int(self, alpha: float = 0.05) -> Array:
        check_fraction("alpha", alpha)
        half = critical_value(alpha, self._df) * self._error
        return np.sort([self._link.inverse(self._eta + sign * half) for sign in (-1, 1)], axis=0).T

    @known_keywords
    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        values = np.column_stack([self.predicted_mean, self.se_mean, self.conf_int(alpha)])
        return pd.DataFrame(
            values, self.row_labels, ["mean", "mean_se", "mean_ci_lower", "mean_ci_upper"]
        )
