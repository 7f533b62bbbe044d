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
    """A regression's fitted means with their uncertainty, as `get_prediction` returns them.

    The intervals are for the mean outcome at the given covariates, and not for the outcome of a
    single new row. They are computed on the scale of the link and transformed back, so a logistic
    regression's stay between 0 and 1. For a multinomial or ordinal model, each row appears once for
    each class. For a regression of several quantiles, it appears once for each of them.

    Attributes:
        predicted_mean (numpy.ndarray): The fitted mean of each row. `predicted` is another name for
            it.
        se_mean (numpy.ndarray): The standard error of each fitted mean. `se` is another name for
            it.
        row_labels (pandas.Index): The index of the rows.

    Examples:
        >>> import numpy as np
        >>> import pandas as pd
        >>> from ppistat import ppi_ols
        >>> x, noise, error = np.random.default_rng(0).normal(size=(3, 1000))
        >>> rows = pd.DataFrame({"x": x, "y": 1 + 2 * x + noise})
        >>> rows["yhat"] = rows["y"] + 0.5 * error
        >>> results = ppi_ols("y ~ x", rows[:100], rows[100:], "yhat").fit("auto")
        >>> prediction = results.get_prediction({"x": [0, 1]})
        >>> prediction.predicted_mean.round(2).tolist(), prediction.se_mean.round(2).tolist()
        ([0.99, 3.0], [0.06, 0.08])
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
        """Give a confidence interval for each fitted mean.

        Args:
            alpha: The chance that an interval misses the true value. The default gives 95%
                intervals.

        Returns:
            An array with the lower and the upper bound in a row for each fitted mean.

        Examples:
            >>> import numpy as np
            >>> import pandas as pd
            >>> from ppistat import ppi_ols
            >>> x, noise, error = np.random.default_rng(0).normal(size=(3, 1000))
            >>> rows = pd.DataFrame({"x": x, "y": 1 + 2 * x + noise})
            >>> rows["yhat"] = rows["y"] + 0.5 * error
            >>> results = ppi_ols("y ~ x", rows[:100], rows[100:], "yhat").fit("auto")
            >>> results.get_prediction({"x": [0, 1]}).conf_int().round(2).tolist()
            [[0.87, 1.1], [2.84, 3.16]]
        """
        check_fraction("alpha", alpha)
        half = critical_value(alpha, self._df) * self._error
        return np.sort([self._link.inverse(self._eta + sign * half) for sign in (-1, 1)], axis=0).T

    @known_keywords
    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Give the fitted means, their standard errors and their intervals in one table.

        Args:
            alpha: The chance that an interval misses the true value. The default gives 95%
                intervals.

        Returns:
            A table with the columns `mean`, `mean_se`, `mean_ci_lower` and `mean_ci_upper`.

        Examples:
            >>> import numpy as np
            >>> import pandas as pd
            >>> from ppistat import ppi_ols
            >>> x, noise, error = np.random.default_rng(0).normal(size=(3, 1000))
            >>> rows = pd.DataFrame({"x": x, "y": 1 + 2 * x + noise})
            >>> rows["yhat"] = rows["y"] + 0.5 * error
            >>> results = ppi_ols("y ~ x", rows[:100], rows[100:], "yhat").fit("auto")
            >>> print(results.get_prediction({"x": [0, 1]}).summary_frame().round(2))
               mean  mean_se  mean_ci_lower  mean_ci_upper
            0  0.99     0.06           0.87           1.10
            1  3.00     0.08           2.84           3.16
        """
        values = np.column_stack([self.predicted_mean, self.se_mean, self.conf_int(alpha)])
        return pd.DataFrame(
            values, self.row_labels, ["mean", "mean_se", "mean_ci_lower", "mean_ci_upper"]
        )
