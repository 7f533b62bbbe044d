"""The object that `fit` returns."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..core.blocks import Block
from ..equation.options import Options
from ..errors import NoSuchResult, PPIError, check_fraction, check_option, known_keywords
from ..prepare.problem import ModelData
from . import pickles, storage
from .derived import transformed
from .estimates import Estimates
from .pairwise import Adjustment, Systems, differences, ranks
from .prediction import Prediction, RegressionFunction
from .record import Record

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, SubFigure
    from rpy2.robjects import ListVector

    from ..tables.sources import Table
    from .margeff import Margins
    from .planning import Plan

_PICKLE_VERSION = 3


@dataclass(frozen=True)
class Names:
    """Stands in for the model once the results have been parted from its rows."""

    endog_names: str
    exog_names: list[str]


class PPIResults(Estimates):
    """The results of a fit, under statsmodels' names where statsmodels has one."""

    def __init__(
        self,
        record: Record,
        model: Any = None,
        prepared: ModelData | None = None,
        function: RegressionFunction | None = None,
        options: Options | None = None,
    ) -> None:
        self._record, self._prepared, self._function = record, prepared, function
        self._options = options
        self.model: Any = model or Names(record.outcome, list(record.names))

    def __reduce__(self) -> tuple[Callable[..., PPIResults], tuple[object, ...]]:
        """A pickle leaves the rows behind, and a formula's function that cannot be pickled."""
        fields = storage.to_fields(self._record, lambda array: array)
        return _unpickle, (_PICKLE_VERSION, fields, pickles.dumps(self._function))

    def __setstate__(self, state: dict[str, Any]) -> None:
        """For the pickles of version 0.1."""
        PPIResults.__init__(self, state["record"], function=pickles.loads(state["surface"]))

    def __repr__(self) -> str:
        record = self._record
        return (
            f"<PPIResults: {record.model} of {record.outcome}, method={record.method!r}, "
            f"n={record.n_labeled:,}, N={record.nobs:,}. See .summary().>"
        )

    @known_keywords
    def pairwise(
        self, term: str | None = None, alpha: float = 0.05, adjust: Adjustment | None = "max-t"
    ) -> pd.DataFrame:
        """Every difference a - b between groups, with intervals and p-values that hold together.

        Args:
            term: Whose levels to compare, if there is a choice: a factor of a regression; a class
                or a metric; or, with two columns in `by`, the level of one to compare within.
            alpha: The chance that any interval misses.
            adjust: "max-t" uses the estimates' correlations. "bonferroni" does not, and "none"
                gives each difference its own level.
        """
        return self._naming_the_outcome(differences(Systems.of(self._record, term), alpha, adjust))

    @known_keywords
    def rank(self, term: str | None = None, alpha: float = 0.05) -> pd.DataFrame:
        """Each group's rank, where 1 is highest, with ranges that hold for all groups together."""
        return self._naming_the_outcome(ranks(Systems.of(self._record, term), alpha))

    @known_keywords
    def transform(self, function: Callable[[pd.Series], object]) -> PPIResults:
        """A function of `params`, such as `lambda p: p["A"] / p["B"]`, by the delta method.

        It may return a number, or a Series or dict of them.
        """
        return PPIResults(transformed(self._record, function))

    @known_keywords
    def compare(self, alpha: float = 0.05) -> pd.DataFrame:
        """Every method that suits this model, side by side, with its effective n.

        Choose a method before you look: the narrowest of five intervals is too narrow.
        """
        from .comparison import compare

        self._rows("compare")
        assert self._options is not None
        return compare(self.model.fit, self._options, alpha)

    @known_keywords
    def plan(
        self,
        width: float | None = None,
        *,
        power: float | None = None,
        effect: float | None = None,
        alpha: float = 0.05,
        term: str | Sequence[str] | None = None,
        budget: float | None = None,
        label_cost: float | None = None,
        prediction_cost: float | None = None,
    ) -> Plan:
        """How many labels a study like this one needs. Give `width`, `power` or `budget`.

        Args:
            width: The full width that the interval should have.
            power: The chance that a two-sided test should have to detect `effect`.
            effect: The true parameter's distance from the value tested.
            alpha: The level of the interval or test.
            term: The parameters to plan for, or contrasts such as "A - B". By default all
                parameters but the intercept.
            budget: What the whole study may cost. It needs `label_cost`.
            label_cost: The cost of one label.
            prediction_cost: The cost of one row with its prediction. With it, N is planned too.
        """
        from .planning import Goal, plan

        goal = Goal(width, power, effect, alpha, budget, label_cost, prediction_cost)
        return plan(self._record, goal, term)

    @known_keywords
    def plot(
        self,
        kind: Literal["coefficients", "predictions", "leaderboard"] = "coefficients",
        alpha: float = 0.05,
        ax: Axes | None = None,
        term: str | None = None,
    ) -> Figure | SubFigure:
        """Draw with matplotlib, and return the figure.

        Args:
            kind: "coefficients" beside their labels-only intervals, "predictions" by label, or a
                "leaderboard" with each group's ranks.
            alpha: The intervals' level.
            ax: Axes to draw on, instead of a new figure.
            term: What the leaderboard ranks, as for `pairwise`.
        """
        from .plots import plot_coefficients, plot_leaderboard, plot_predictions

        check_option("kind", kind, ("coefficients", "predictions", "leaderboard"))
        check_fraction("alpha", alpha)
        if kind == "leaderboard":
            return plot_leaderboard(self._record, term, alpha, ax)
        if kind == "predictions":
            return plot_predictions(self._rows("A plot of predictions"), ax)
        return plot_coefficients(self._record, alpha, ax)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the results as JSON, with no rows of data. `ppistat.load` reads them back."""
        storage.save(self._record, path)

    def to_r(self) -> ListVector:
        """The results as an R object that answers `coef`, `vcov`, `confint` and the like."""
        from ..r.session import call
        from .to_r import fields

        fit = call("new_fit", fields(self._record))
        from rpy2.robjects import ListVector

        return ListVector(fit)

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
        """Fitted means, or with `which="linear"` their link. By default at the labeled rows."""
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
        """Fitted means with `se_mean`, `conf_int()` and `summary_frame()`."""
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
    def margins(
        self,
        variables: str | Sequence[str] | None = None,
        by: str | Sequence[str] | None = None,
        at: Mapping[str, object] | None = None,
    ) -> PPIResults:
        """The average effect of each variable on the fitted mean, through the whole formula.

        A number's effect is its slope, or if it is 0 or 1, the change from 0 to 1. A factor's is
        the change from its reference to each level. They are averaged over all N rows.

        Args:
            variables: The columns whose effects are wanted. By default, all in the formula.
            by: Columns within whose groups to average.
            at: Values at which to hold some variables, such as `{"age": [30, 60]}`.
        """
        from .margins import margins

        function, rows = self._regression("margins"), self._rows("margins")
        return PPIResults(margins(rows, function, self._record, variables, by, at))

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
        """
        from .margeff import marginal_effects

        self._regression("get_margeff")
        rows = self._rows("get_margeff")
        return marginal_effects(rows, self._record, at, method, dummy, atexog, count)


def load(path: str | PathLike[str]) -> PPIResults:
    """Read results that `save` wrote. They have all that does not need the rows or the formula."""
    return PPIResults(storage.load_record(path))


def _unpickle(version: int, fields: dict[str, object], function: bytes | None) -> PPIResults:
    if version > _PICKLE_VERSION:
        raise PPIError("These results were pickled by a newer ppistat. Upgrade ppistat.")
    record = storage.from_fields(fields, lambda array: array)
    return PPIResults(record, function=pickles.loads(function))


_unpickle.__module__ = "ppistat"  # the one name of ours that a pickle holds
