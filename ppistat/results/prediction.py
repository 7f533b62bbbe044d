"""A regression's fitted means at new rows, with their intervals."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..core.blocks import Array, Block, total
from ..core.inference import Inference, critical_value
from ..errors import PPIError, check_fraction, check_option, known_keywords
from ..families.glm import GLMFamily
from ..families.links import Logit
from ..families.multinomial import Multinomial
from ..tables.columns import numbers, require, unique
from ..tables.reader import BlockReader, log_exposure
from ..tables.sources.opening import as_source


@dataclass(frozen=True)
class RegressionFunction:
    """What turns parameters into fitted means."""

    family: GLMFamily | Multinomial
    #: None for a model of arrays.
    reader: BlockReader | None
    levels: list[Any] | None
    width: int

    def block(self, exog: Any, offset: Any, exposure: Any) -> tuple[Block, Any]:
        """New rows as a block, and their index."""
        if self.reader is None:
            matrix = np.atleast_2d(numbers(exog, "exog", None))
            if matrix.shape[1] != self.width:
                raise PPIError(
                    f"exog has {matrix.shape[1]} columns, but the model has {self.width}."
                )
            index = exog.index if isinstance(exog, pd.DataFrame) else pd.RangeIndex(len(matrix))
            block = Block(matrix, np.empty((len(matrix), 0)))
        else:
            frame = _as_frame(exog)
            reader, index = self.reader, frame.index
            given = {"offset": offset, "exposure": exposure}
            reader = replace(
                reader, **{key: None for key, value in given.items() if value is not None}
            )
            named = [name for name in (reader.offset, reader.exposure) if name is not None]
            if hidden := [
                name for name in named if str(name).startswith("<") and name not in frame
            ]:
                raise PPIError(
                    f"The model had an array as {hidden[0][1:].split()[0]}=. Give one here too."
                )
            columns = unique(*(factor.columns for factor in reader.layout.factors.values()), named)
            require(columns, frame.columns.tolist(), "exog")
            block = reader(frame, np.empty((len(frame), 0)))
        extra = [
            read(np.broadcast_to(values, len(block)), what, index)
            for read, what, values in (
                (numbers, "offset", offset),
                (log_exposure, "exposure", exposure),
            )
            if values is not None
        ]
        return replace(block, offset=total([block.offset, *extra])), index

    def mean(self, params: Array, block: Block) -> Array:
        """Shape (n, 1), or (n, classes)."""
        if isinstance(self.family, Multinomial):
            return self.family.probabilities(params, block)
        return self.family.mean(params, block)

    def predict(
        self, params: Array, block: Block, index: Any, which: str
    ) -> pd.Series | pd.DataFrame:
        check_option("which", which, ("mean", "linear"))
        if not isinstance(self.family, Multinomial):
            eta = self.family.eta(params, block)
            return pd.Series(eta if which == "linear" else self.family.link.inverse(eta), index)
        if which == "mean":
            return pd.DataFrame(self.mean(params, block), index, self.levels)
        eta = block.exog @ params.reshape(-1, self.width).T
        return pd.DataFrame(np.column_stack([np.zeros(len(eta)), eta]), index, self.levels)


def _as_frame(exog: Any) -> pd.DataFrame:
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
        self, surface: RegressionFunction, inference: Inference, block: Block, index: Any
    ) -> None:
        family, self._df = surface.family, inference.df.min()
        if isinstance(family, Multinomial):
            self._link: Any = Logit()
            shares = family.probabilities(inference.params, block)
            classes = shares.shape[1]
            # ∂ logit(π_c) / ∂η_k = (1{c = k} - π_k) / (1 - π_c)
            slopes = (np.eye(classes) - shares[:, None, :])[:, :, 1:] / (1 - shares)[:, :, None]
            gradient = np.einsum("nck,nq->nckq", slopes, block.exog).reshape(shares.size, -1)
            self._eta = self._link(shares.ravel())
            index = pd.MultiIndex.from_product([index, surface.levels], names=[index.name, "class"])
        else:
            self._link, gradient = family.link, block.exog
            self._eta = family.eta(inference.params, block)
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
