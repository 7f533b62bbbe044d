"""A regression's fitted values and marginal effects, under statsmodels' names."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..core.blocks import Block
from ..errors import NoSuchResult, PPIError, known_keywords
from ..prepare.problem import ModelData
from .prediction import Prediction, RegressionFunction
from .record import Record

if TYPE_CHECKING:
    from ..tables.sources import Table
    from .margeff import Margins


class Fitted:
    _record: Record
    _prepared: ModelData | None
    _function: RegressionFunction | None

    def _rows(self, purpose: str) -> ModelData:
        if self._prepared is None:
            raise PPIError(
                f"{purpose} needs the rows, which saved or transformed results do not hold. Fit "
                "again."
            )
        return self._prepared

    def _regression(self, purpose: str) -> RegressionFunction:
        if self._function is None:
            raise PPIError(
                f"{purpose} is for regressions of a built-in family without absorbed effects, "
                "which are not estimated: write + C(...) for those. It is also lost in a saved "
                "file, and in a pickle if the formula's functions cannot be pickled."
            )
        return self._function

    def _block(
        self, purpose: str, exog: object, offset: ArrayLike | None, exposure: ArrayLike | None
    ) -> tuple[Block, pd.Index]:
        from .margeff import in_user_columns

        if exog is not None:
            return self._regression(purpose).block(exog, offset, exposure)
        if offset is not None or exposure is not None:
            raise PPIError("offset= and exposure= go with new rows. Give exog too.")
        prepared = self._rows(f"{purpose} without exog")
        block = in_user_columns(prepared.problem.transform, prepared.problem.labeled)
        return block, prepared.rows.index

    @known_keywords
    def predict(
        self,
        exog: Table | ArrayLike | None = None,
        offset: ArrayLike | None = None,
        exposure: ArrayLike | None = None,
        which: Literal["mean", "linear"] = "mean",
    ) -> pd.Series | pd.DataFrame:
        """A regression's fitted values: for classes, a column for each.

        Args:
            exog: New rows, with the formula's columns. By default, the labeled rows.
            offset: The new rows' offset, if the model has one that is no column of `exog`.
            exposure: Their exposure, likewise.
            which: "mean" for the fitted means, or "linear" for those on the link's scale.

        Examples:
            >>> import numpy as np, pandas as pd, ppistat
            >>> x, noise, error = np.random.default_rng(0).normal(size=(3, 900))
            >>> rows = pd.DataFrame({"x": x, "g": list("ABC") * 300, "y": x + noise})
            >>> rows["yhat"] = rows["y"] + 0.3 * error
            >>> results = ppistat.ppi_ols("y ~ x", rows[:90], rows[90:], "yhat").fit()
            >>> results.predict({"x": [0, 1]}).round(2).tolist()
            [-0.04, 0.89]
        """
        function = self._regression("predict")
        block, index = self._block("predict", exog, offset, exposure)
        return function.predict(self._record.inference.params, block, index, which)

    @known_keywords
    def get_prediction(
        self,
        exog: Table | ArrayLike | None = None,
        offset: ArrayLike | None = None,
        exposure: ArrayLike | None = None,
    ) -> Prediction:
        """A regression's fitted means, with their standard errors and intervals.

        Args:
            exog: New rows, with the formula's columns. By default, the labeled rows.
            offset: The new rows' offset, if the model has one that is no column of `exog`.
            exposure: Their exposure, likewise.

        Examples:
            >>> import numpy as np, pandas as pd, ppistat
            >>> x, noise, error = np.random.default_rng(0).normal(size=(3, 900))
            >>> rows = pd.DataFrame({"x": x, "g": list("ABC") * 300, "y": x + noise})
            >>> rows["yhat"] = rows["y"] + 0.3 * error
            >>> results = ppistat.ppi_ols("y ~ x", rows[:90], rows[90:], "yhat").fit()
            >>> results.get_prediction({"x": [1]}).conf_int().round(2).tolist()
            [[0.76, 1.02]]
        """
        function = self._regression("get_prediction")
        block, index = self._block("get_prediction", exog, offset, exposure)
        return Prediction(function, self._record.inference, block, index)

    @property
    def fittedvalues(self) -> pd.Series | pd.DataFrame:
        """The fitted means of the labeled rows."""
        try:
            return self.predict()
        except PPIError as error:
            raise NoSuchResult(f"fittedvalues and resid come from predict. {error}") from None

    @property
    def resid(self) -> pd.Series | pd.DataFrame:
        """The labels less their fitted means; for classes, each one's indicator less its chance."""
        fitted, rows = self.fittedvalues, self._rows("resid").rows
        labels = rows.labeled.endog
        if rows.outcome.factor.width == 2:
            with np.errstate(invalid="ignore"):
                labels = labels[:, :1] / labels.sum(axis=1, keepdims=True)
        elif fitted.ndim == 2 and rows.outcome.skip:
            labels = np.column_stack([1 - labels.sum(axis=1), labels])
        return -fitted + (
            labels[:, 0] if fitted.ndim == 1 else np.broadcast_to(labels, fitted.shape)
        )

    resid_response = resid

    @known_keywords
    def get_margeff(
        self,
        at: str = "overall",
        method: str = "dydx",
        dummy: bool = False,
        *,
        atexog: Mapping[int | str, float] | ArrayLike | None = None,
        count: bool = False,
    ) -> Margins:
        """statsmodels' marginal effects of the model's columns. For variables, use `margins`.

        Args:
            at: "overall" averages over all N rows. Or take the columns' "mean", "median" or "zero".
            method: "dydx", or the elasticities "eyex", "dyex" and "eydx".
            dummy: Take a 0/1 column's effect as the change from 0 to 1.
            atexog: Values at which to hold columns, by their position or name.
            count: Take a count's effect as half the change from one less to one more.

        Examples:
            >>> import numpy as np, pandas as pd, ppistat
            >>> x, noise, error = np.random.default_rng(0).normal(size=(3, 900))
            >>> rows = pd.DataFrame({"x": x, "g": list("ABC") * 300, "y": x + noise})
            >>> rows["yhat"] = rows["y"] + 0.3 * error
            >>> results = ppistat.ppi_ols("y ~ x", rows[:90], rows[90:], "yhat").fit()
            >>> results.get_margeff().margeff.round(2).tolist()
            [0.93]
        """
        from .margeff import marginal_effects

        self._regression("get_margeff")
        rows = self._rows("get_margeff")
        return marginal_effects(rows, self._record, at, method, dummy, atexog, count)
