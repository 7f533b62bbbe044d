"""The part of the results that statsmodels' users know: estimates, intervals and tables."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from numbers import Real
from typing import TYPE_CHECKING, ClassVar, NoReturn

import numpy as np
import pandas as pd

from ..core.blocks import Array, Matrix
from ..core.inference import sequential_alpha
from ..errors import NoSuchResult, PPIError, check_fraction, known_keywords, show
from .record import Record

if TYPE_CHECKING:
    from .habits import FrameSummary
    from .summary import Tables


class _Absent(property):
    """An attribute of statsmodels' results that has no meaning here."""


def _absent(name: str, reason: str) -> property:
    def refuse(self: object) -> NoReturn:
        raise NoSuchResult(f"These results have no {name}: {reason}")

    return _Absent(refuse)


_NO_LIKELIHOOD = (
    "the estimate solves an equation that mixes labels and predictions, so there is no likelihood. "
    "To compare nested models, use wald_test."
)
_ONE_TEST = "a joint test is made on request, by f_test or wald_test_terms."
_NO_SHARE = "most rows have no outcome, so the share of its variance that is explained is not seen."


class Estimates:
    """The estimates of a fit, with their intervals and tables."""

    _record: Record

    #: The rows that `side_by_side` and statsmodels' `summary_col` add.
    default_model_infos: ClassVar[dict[str, Callable[[Estimates], str]]] = {
        "Outcome": lambda results: results._record.outcome,
        "Model": lambda results: results._record.model,
        "Method": lambda results: results.method,
        "Labels (n)": lambda results: f"{results.n_labeled:,}",
        "Rows (N)": lambda results: f"{results.nobs:,}",
    }
    llf, llnull, llr, aic, bic, deviance = (
        _absent(name, _NO_LIKELIHOOD) for name in ("llf", "llnull", "llr", "aic", "bic", "deviance")
    )
    fvalue, f_pvalue = (_absent(name, _ONE_TEST) for name in ("fvalue", "f_pvalue"))
    rsquared, rsquared_adj, prsquared = (
        _absent(name, _NO_SHARE) for name in ("rsquared", "rsquared_adj", "prsquared")
    )

    def __dir__(self) -> list[str]:
        """Without the names that only say why they are absent."""
        kind = type(self)
        return [n for n in super().__dir__() if not isinstance(getattr(kind, n, None), _Absent)]

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    def _series(self, values: Array) -> pd.Series:
        return pd.Series(values, self._record.names, copy=True)

    def _square(self, values: Matrix) -> pd.DataFrame:
        return pd.DataFrame(np.array(values), self._record.names, self._record.names, copy=False)

    @property
    def params(self) -> pd.Series:
        """The estimates, indexed by the names of the parameters."""
        return self._series(self._record.inference.params)

    @property
    def bse(self) -> pd.Series:
        """The standard error of each estimate."""
        return self._series(self._record.inference.bse)

    @property
    def tvalues(self) -> pd.Series:
        """The test statistic of each parameter against zero.

        It is `params / bse`, except for `ppi_quantile` and `ppi_statistic`, whose intervals are not
        symmetric. There it is the statistic that corresponds to the p-value.
        """
        return self._series(self._record.inference.tvalues)

    @property
    def pvalues(self) -> pd.Series:
        """The two-sided p-value of each parameter against zero. They agree with `conf_int`."""
        return self._series(self._record.inference.pvalues)

    @property
    def V1(self) -> pd.DataFrame:
        """The covariance that one row would contribute if all rows were labeled.

        With N independent rows, `V1 / N` is the part of `cov_params()` that more labels would not
        remove.
        """
        return self._square(self._record.V1)

    @property
    def V2(self) -> pd.DataFrame:
        """The covariance that one label's correction of the predictions contributes.

        With a simple random sample of n labels among N rows, `V2 * (1/n - 1/N)` is the part of
        `cov_params()` that comes from the errors of the predictions.
        """
        return self._square(self._record.V2)

    @property
    def lam(self) -> float | pd.Series:
        """The weight that the predictions got, where 0 ignores them and 1 is full weight.

        It is a number, or a Series if each predictor or each parameter has its own. If the outcome
        was regressed on the predictions, it is their slope.
        """
        lam = self._record.lam
        return float(lam[0]) if len(lam) == 1 else pd.Series(lam, self._record.lam_names, copy=True)

    @property
    def effective_n(self) -> pd.Series:
        """For each parameter, how many labels would be as precise without predictions."""
        return self._series(self._record.effective_n)

    @property
    def nobs(self) -> int:
        """The number of all rows, labeled or not. The summary calls it N."""
        return self._record.nobs

    @property
    def n_labeled(self) -> int:
        """The number of labeled rows. The summary calls it n."""
        return self._record.n_labeled

    @property
    def converged(self) -> bool:
        """This is always True, because a fit that does not converge raises an error."""
        return True

    @property
    def method(self) -> str:
        """The name of the method that `fit` was given, such as `"auto"`."""
        return self._record.method

    @property
    def cov_type(self) -> str:
        """The name of the kind of covariance that was used, such as `"HC3"`."""
        return self._record.cov_type

    @property
    def df_resid(self) -> float:
        """The degrees of freedom of the t distribution that the intervals use.

        If they differ between parameters, this is the smallest. It is infinite if the intervals use
        the normal distribution.
        """
        return float(np.nanmin(self._record.inference.df))

    @property
    def use_t(self) -> bool:
        """Whether the intervals use the t distribution and not the normal one."""
        return bool(np.isfinite(self.df_resid))

    @known_keywords
    def cov_params(self) -> pd.DataFrame:
        """Give the covariance matrix of the estimates.

        Returns:
            A square table with a row and a column for each parameter.

        Examples:
            >>> import numpy as np
            >>> import pandas as pd
            >>> from ppistat import ppi_ols
            >>> x, noise, error = np.random.default_rng(0).normal(size=(3, 1000))
            >>> rows = pd.DataFrame({"x": x, "y": 1 + 2 * x + noise})
            >>> rows["yhat"] = rows["y"] + 0.5 * error
            >>> results = ppi_ols("y ~ x", rows[:100], rows[100:], "yhat").fit("auto")
            >>> results.cov_params().loc["x"].round(4).to_dict()
            {'Intercept': 0.0003, 'x': 0.0026}
        """
        return self._square(self._record.inference.cov)

    @known_keywords
    def conf_int(self, alpha: float = 0.05, sequential: int | None = None) -> pd.DataFrame:
        """Give a confidence interval for each parameter.

        Args:
            alpha: The chance that an interval misses the true value. The default gives 95%
                intervals.
            sequential: The number of labels that you plan to collect, if you look at the results
                while labels come in. The intervals are then wider, and hold however often you look
                and whenever you stop. Give the same number at every look.

        Returns:
            A table with a row for each parameter. As in statsmodels, column 0 has the lower bound
            and column 1 the upper bound.

        Examples:
            >>> import numpy as np
            >>> import pandas as pd
            >>> from ppistat import ppi_ols
            >>> x, noise, error = np.random.default_rng(0).normal(size=(3, 1000))
            >>> rows = pd.DataFrame({"x": x, "y": 1 + 2 * x + noise})
            >>> rows["yhat"] = rows["y"] + 0.5 * error
            >>> results = ppi_ols("y ~ x", rows[:100], rows[100:], "yhat").fit("auto")
            >>> results.conf_int().loc["x"].round(2).tolist()
            [1.91, 2.12]
            >>> results.conf_int(sequential=300).loc["x"].round(2).tolist()
            [1.85, 2.18]
        """
        level = self._level(alpha, sequential)
        return pd.DataFrame(self._record.inference.interval(level), self._record.names)

    def _level(self, alpha: float, sequential: int | None) -> float:
        """The alpha of this one look."""
        check_fraction("alpha", alpha)
        if sequential is None:
            return alpha
        is_number = isinstance(sequential, Real) and not isinstance(sequential, bool)
        if not (is_number and 1 <= sequential < np.inf):
            raise PPIError(
                f"sequential= takes the number of labels that you plan for, not {show(sequential)}."
            )
        return sequential_alpha(alpha, self.n_labeled, sequential)

    @known_keywords
    def summary(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
    ) -> Tables:
        """Give the facts of the fit, a table of the estimates, and any notes and warnings.

        Args:
            yname: A name to show for the outcome, in place of its own.
            xname: Names to show for the parameters, one for each, in place of their own.
            title: A title to show in place of the usual one.
            alpha: The chance that an interval misses the true value. The default gives 95%
                intervals.

        Returns:
            The summary. Print it, or call its `as_latex`, `as_html`, `as_markdown` or `as_csv`
            method.

        Examples:
            >>> import numpy as np
            >>> import pandas as pd
            >>> from ppistat import ppi_ols
            >>> x, noise, error = np.random.default_rng(0).normal(size=(3, 1000))
            >>> rows = pd.DataFrame({"x": x, "y": 1 + 2 * x + noise})
            >>> rows["yhat"] = rows["y"] + 0.5 * error
            >>> rows.loc[100:, "y"] = np.nan  # only the first 100 rows have a label
            >>> results = ppi_ols("y ~ x", data=rows, predictor="yhat").fit()
            >>> summary = results.summary(xname=["Constant", "Dose"])
            >>> print(summary.tables[1])  # print(summary) adds the facts and the notes
            ====================================================================================
                             coef     std err          z     P>|z|    [0.025    0.975]    eff. n
            ------------------------------------------------------------------------------------
            Constant       0.9623      0.0587     16.396     0.000    0.8473    1.0773       327
            Dose           2.0070      0.0585     34.293     0.000    1.8923    2.1217       367
            ====================================================================================
        """
        from .summary import summarize

        check_fraction("alpha", alpha)
        if xname is not None and len(xname) != len(self._record.names):
            raise PPIError(
                f"xname has {len(xname)} names for {len(self._record.names)} parameters."
            )
        return summarize(self._record, alpha, title, yname, xname)

    @known_keywords
    def summary2(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
        float_format: str | None = None,
    ) -> FrameSummary:
        """Give the summary with DataFrames as its tables, as statsmodels' `summary2` does.

        Args:
            yname: A name to show for the outcome, in place of its own.
            xname: Names to show for the parameters, one for each, in place of their own.
            title: A title to show in place of the usual one.
            alpha: The chance that an interval misses the true value. The default gives 95%
                intervals.
            float_format: It is accepted so that code written for statsmodels runs, and has no
                effect.

        Returns:
            A summary whose `tables[0]` has the facts of the fit and whose `tables[1]` has the
            estimates.

        Examples:
            >>> import numpy as np
            >>> import pandas as pd
            >>> from ppistat import ppi_ols
            >>> x, noise, error = np.random.default_rng(0).normal(size=(3, 1000))
            >>> rows = pd.DataFrame({"x": x, "y": 1 + 2 * x + noise})
            >>> rows["yhat"] = rows["y"] + 0.5 * error
            >>> results = ppi_ols("y ~ x", rows[:100], rows[100:], "yhat").fit("auto")
            >>> results.summary2().tables[1].loc["x", ["Coef.", "Std.Err."]].round(2).to_dict()
            {'Coef.': 2.02, 'Std.Err.': 0.05}
        """
        from .habits import FrameSummary

        shown = self.summary(yname, xname, title, alpha)
        return FrameSummary(self._record, shown, yname, xname or self._record.names, alpha)

    @known_keywords
    def tidy(self, alpha: float = 0.05, exponentiate: bool = False) -> pd.DataFrame:
        """Give a table with one row for each parameter, as `tidy` in R's broom package does.

        Args:
            alpha: The chance that an interval misses the true value. The default gives 95%
                intervals.
            exponentiate: Whether to give `exp` of the estimate and its bounds, which turns the
                coefficients of a logistic or Poisson regression into odds ratios or rate ratios.
                The other columns stay as they are.

        Returns:
            A table with the columns `term`, `estimate`, `std_error`, `statistic`, `p_value`,
            `conf_low`, `conf_high`, `df` (the degrees of freedom), `effective_n` and `cv` (the
            standard error divided by the size of the estimate). With a design or a survey it has
            two more. `design_effect` is the variance divided by that from a simple random sample of
            the same size, and `gain` is the variance from the labels alone divided by that of this
            fit. For a sheet from `sample` without clusters, it includes what the draw gained.

        Examples:
            >>> import numpy as np
            >>> import pandas as pd
            >>> from ppistat import ppi_ols
            >>> x, noise, error = np.random.default_rng(0).normal(size=(3, 1000))
            >>> rows = pd.DataFrame({"x": x, "y": 1 + 2 * x + noise})
            >>> rows["yhat"] = rows["y"] + 0.5 * error
            >>> results = ppi_ols("y ~ x", rows[:100], rows[100:], "yhat").fit("auto")
            >>> print(results.tidy()[["term", "estimate", "conf_low", "conf_high"]].round(2))
                    term  estimate  conf_low  conf_high
            0  Intercept      0.99      0.87       1.10
            1          x      2.02      1.91       2.12
        """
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
        with np.errstate(divide="ignore", invalid="ignore"):
            cv = np.where(inference.bse == 0, 0.0, inference.bse / np.abs(inference.params))
        for name in ("estimate", "conf_low", "conf_high") if exponentiate else ():
            columns[name] = np.exp(columns[name])
        return self._naming_the_outcome(pd.DataFrame(columns | {"cv": cv}))

    def _naming_the_outcome(self, table: pd.DataFrame) -> pd.DataFrame:
        table.attrs["outcome"] = self._record.outcome
        return table

    def glance(self) -> pd.DataFrame:
        """Give one row that describes the fit, as `glance` in R's broom package does.

        Returns:
            A table with the columns `outcome`, `model`, `method`, `cov_type`, `target`, `nobs`,
            `n_labeled`, `df_resid`, `lam`, `effective_n`, `gain` and `converged`, and with a design
            or a survey also `design_effect`. `gain` and `design_effect` mean what they do in
            `tidy`. For those two, `lam` and `effective_n`, the median over the parameters is given.

        Examples:
            >>> import numpy as np
            >>> import pandas as pd
            >>> from ppistat import ppi_ols
            >>> x, noise, error = np.random.default_rng(0).normal(size=(3, 1000))
            >>> rows = pd.DataFrame({"x": x, "y": 1 + 2 * x + noise})
            >>> rows["yhat"] = rows["y"] + 0.5 * error
            >>> results = ppi_ols("y ~ x", rows[:100], rows[100:], "yhat").fit("auto")
            >>> results.glance()[["n_labeled", "nobs", "gain"]].round(1).to_dict("records")
            [{'n_labeled': 100, 'nobs': 1000, 'gain': 4.5}]
        """
        record = self._record
        facts = ("outcome", "model", "method", "cov_type", "target", "nobs", "n_labeled")
        row = {name: getattr(record, name) for name in facts} | {"df_resid": self.df_resid}
        for name in ("lam", "effective_n", "gain", "design_effect"):
            if getattr(record, name) is not None:
                row[name] = np.nanmedian(getattr(record, name))
        return pd.DataFrame([row | {"converged": self.converged}])
