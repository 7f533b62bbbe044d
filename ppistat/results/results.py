"""The object that `fit` returns."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Real
from os import PathLike
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..core.blocks import Array, Block, Matrix
from ..core.inference import sequential_alpha
from ..equation.options import Options
from ..errors import PPIError, check_fraction, check_option, known_keywords, show
from ..prepare.problem import ModelData
from . import pickles, storage
from .derived import transformed
from .pairwise import Adjustment, Systems, differences, ranks
from .prediction import Prediction, RegressionFunction
from .record import Record

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, SubFigure
    from rpy2.robjects import ListVector
    from statsmodels.stats.contrast import ContrastResults, WaldTestResults

    from ..tables.sources import Table
    from .margins import Margins
    from .planning import Plan
    from .summary import Tables

#: Text such as "x1 = x2", a matrix R, or (R, q).
Hypothesis = str | ArrayLike | tuple[ArrayLike, ArrayLike]
_PICKLE_VERSION = 2


@dataclass(frozen=True)
class Names:
    """Stands in for the model once the results have been parted from its rows."""

    endog_names: str
    exog_names: list[str]


class PPIResults:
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

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    def _series(self, values: Array) -> pd.Series:
        return pd.Series(values, self._record.names, copy=True)

    def _square(self, values: Matrix) -> pd.DataFrame:
        return pd.DataFrame(np.array(values), self._record.names, self._record.names, copy=False)

    @property
    def params(self) -> pd.Series:
        """The estimates."""
        return self._series(self._record.inference.params)

    @property
    def bse(self) -> pd.Series:
        """Their standard errors."""
        return self._series(self._record.inference.bse)

    @property
    def tvalues(self) -> pd.Series:
        """`params / bse`."""
        return self._series(self._record.inference.tvalues)

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values against zero. They agree with `conf_int`."""
        return self._series(self._record.inference.pvalues)

    @property
    def V1(self) -> pd.DataFrame:
        """The paper's V̂₁: the covariance from one row, had all rows been labeled."""
        return self._square(self._record.V1)

    @property
    def V2(self) -> pd.DataFrame:
        """The paper's V̂₂: the covariance from one label's rectifier."""
        return self._square(self._record.V2)

    @property
    def lam(self) -> float | pd.Series:
        """The weight on the predictions: a number, or one for each predictor or parameter."""
        lam = self._record.lam
        return float(lam[0]) if len(lam) == 1 else pd.Series(lam, self._record.lam_names, copy=True)

    @property
    def effective_n(self) -> pd.Series:
        """How many labels the labels-only fit would need to be as precise."""
        return self._series(self._record.effective_n)

    @property
    def nobs(self) -> int:
        """N: all rows, labeled or not."""
        return self._record.nobs

    @property
    def n_labeled(self) -> int:
        """n."""
        return self._record.n_labeled

    @property
    def converged(self) -> bool:
        """Always true: a fit that does not converge raises an error instead."""
        return True

    @property
    def method(self) -> str:
        """The method that `fit` was given."""
        return self._record.method

    @property
    def cov_type(self) -> str:
        """The covariance that was used."""
        return self._record.cov_type

    @property
    def df_resid(self) -> float:
        """The degrees of freedom of t (the least, if they differ); infinite for the normal."""
        return float(np.nanmin(self._record.inference.df))

    @property
    def use_t(self) -> bool:
        """Whether intervals take t quantiles."""
        return bool(np.isfinite(self.df_resid))

    @known_keywords
    def cov_params(self) -> pd.DataFrame:
        """The covariance of the estimates."""
        return self._square(self._record.inference.cov)

    @known_keywords
    def conf_int(self, alpha: float = 0.05, sequential: int | None = None) -> pd.DataFrame:
        """Confidence intervals, with the lower bound in column 0 and the upper in column 1.

        Args:
            alpha: One less their level.
            sequential: The labels that you plan for. The intervals then hold however often you
                look while labels come in, and whenever you stop. Give the same number each time.
        """
        check_fraction("alpha", alpha)
        if sequential is not None:
            if isinstance(sequential, bool) or not (
                isinstance(sequential, Real) and 1 <= float(sequential) < np.inf
            ):
                raise PPIError(
                    "sequential= takes the number of labels that you plan for, not "
                    f"{show(sequential)}."
                )
            alpha = sequential_alpha(alpha, self.n_labeled, float(sequential))
        return pd.DataFrame(self._record.inference.interval(alpha), self._record.names)

    @known_keywords
    def summary(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
    ) -> Tables:
        """A statsmodels summary, with `as_text`, `as_html`, `as_latex` and `as_csv`."""
        from .summary import summarize

        check_fraction("alpha", alpha)
        if xname is not None and len(xname) != len(self._record.names):
            raise PPIError(
                f"xname has {len(xname)} names for {len(self._record.names)} parameters."
            )
        return summarize(self._record, alpha, title, yname, xname)

    @known_keywords
    def tidy(self, alpha: float = 0.05) -> pd.DataFrame:
        """One row for each parameter, in the manner of R's broom."""
        record, inference, bounds = self._record, self._record.inference, self.conf_int(alpha)
        columns = {
            "term": record.names,
            "estimate": inference.params,
            "std_error": inference.bse,
            "statistic": inference.tvalues,
            "p_value": inference.pvalues,
            "conf_low": bounds[0].to_numpy(),
            "conf_high": bounds[1].to_numpy(),
            "df": inference.df,
            "effective_n": record.effective_n,
        }
        if record.design_effect is not None:
            columns |= {"design_effect": record.design_effect, "gain": record.gain}
        return pd.DataFrame(columns)

    def glance(self) -> pd.DataFrame:
        """One row for the fit. What differs by parameter is given as its median."""
        record = self._record
        facts = ("outcome", "model", "method", "cov_type", "target", "nobs", "n_labeled")
        row = {name: getattr(record, name) for name in facts} | {"df_resid": self.df_resid}
        for name in ("lam", "effective_n", "gain", "design_effect"):
            if getattr(record, name) is not None:
                row[name] = np.nanmedian(getattr(record, name))
        return pd.DataFrame([row | {"converged": self.converged}])

    @known_keywords
    def t_test(self, r_matrix: Hypothesis) -> ContrastResults:
        """Test each row of Rθ = q, given as text such as `"x1 = x2"`, a matrix or `(R, q)`."""
        from .hypotheses import Contrasts, Restrictions

        return Contrasts(Restrictions(self._record, r_matrix))

    @known_keywords
    def wald_test(
        self, r_matrix: Hypothesis, use_f: bool | None = None, scalar: bool = True
    ) -> ContrastResults:
        """Test Rθ = q jointly, given as for `t_test`. The statistic is χ².

        Where intervals take t quantiles, the p-value refers it to F, so that the two agree.
        `use_f=False` gives the plain χ² p-value and `use_f=True` the F statistic. `scalar` is
        accepted for statsmodels' sake: results are always scalars.
        """
        from .hypotheses import wald_test

        return wald_test(self._record, r_matrix, use_f)

    @known_keywords
    def wald_test_terms(
        self,
        skip_single: bool = False,
        extra_constraints: Sequence[tuple[str, Hypothesis]] | None = None,
        combine_terms: Sequence[str] | None = None,
        scalar: bool = True,
    ) -> WaldTestResults:
        """A Wald test of each term of the formula."""
        from .hypotheses import wald_test_terms

        return wald_test_terms(self._record, skip_single, extra_constraints, combine_terms)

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
        return differences(Systems.of(self._record, term), alpha, adjust)

    @known_keywords
    def rank(self, term: str | None = None, alpha: float = 0.05) -> pd.DataFrame:
        """Each group's rank, where 1 is highest, with ranges that hold for all groups together."""
        return ranks(Systems.of(self._record, term), alpha)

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
            raise PPIError(f"{purpose} needs the rows, which saved results do not hold. Fit again.")
        return self._prepared

    def _regression(self, purpose: str) -> RegressionFunction:
        if self._function is None:
            raise PPIError(
                f"{purpose} is for GLM and multinomial regressions without absorbed effects, which "
                "are not estimated: write + C(...) for those. It is also lost in a saved "
                "file, and in a pickle if the formula's functions cannot be pickled."
            )
        return self._function

    def _block(
        self, purpose: str, exog: object, offset: ArrayLike | None, exposure: ArrayLike | None
    ) -> tuple[Block, pd.Index]:
        from .margins import in_user_columns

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

    @known_keywords
    def get_margeff(
        self, at: str = "overall", method: str = "dydx", dummy: bool = False
    ) -> Margins:
        """Marginal effects of the model's columns, averaged over all N rows.

        Args:
            at: "overall", or at the "mean" or "zero" of the columns.
            method: "dydx", or the elasticities "eyex", "dyex" and "eydx".
            dummy: Take a 0/1 column's effect as the change from 0 to 1.
        """
        from .margins import marginal_effects

        self._regression("get_margeff")
        return marginal_effects(self._rows("get_margeff"), self._record, at, method, dummy)


def load(path: str | PathLike[str]) -> PPIResults:
    """Read results that `save` wrote. They have all that does not need the rows or the formula."""
    return PPIResults(storage.load_record(path))


def _unpickle(version: int, fields: dict[str, object], function: bytes | None) -> PPIResults:
    if version > _PICKLE_VERSION:
        raise PPIError("These results were pickled by a newer ppistat. Upgrade ppistat.")
    record = storage.from_fields(fields, lambda array: array)
    return PPIResults(record, function=pickles.loads(function))


_unpickle.__module__ = "ppistat"  # the one name of ours that a pickle holds
