"""The part of the results that statsmodels' users know: estimates, intervals, tables and tests."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from numbers import Real
from typing import TYPE_CHECKING, Any, ClassVar, NoReturn

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..core.blocks import Array, Matrix
from ..core.inference import sequential_alpha
from ..errors import NoSuchResult, PPIError, check_fraction, known_keywords, show
from .record import Record

if TYPE_CHECKING:
    from statsmodels.stats.contrast import ContrastResults, WaldTestResults

    from .habits import FrameSummary, PairwiseTests
    from .summary import Tables

#: Text such as "x1 = x2", a matrix R, or (R, q).
Hypothesis = str | ArrayLike | tuple[ArrayLike, ArrayLike]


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
    _record: Record

    #: The rows that `side_by_side` and statsmodels' `summary_col` add.
    default_model_infos: ClassVar[dict[str, Callable[[Any], str]]] = {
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
        """A statsmodels summary, with `as_html`, `as_latex`, `as_markdown` and `as_csv`."""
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
        """The summary with DataFrames as its `tables`. `float_format` is accepted and not used."""
        from .habits import FrameSummary

        shown = self.summary(yname, xname, title, alpha)
        return FrameSummary(self._record, shown, xname or self._record.names, alpha)

    @known_keywords
    def tidy(self, alpha: float = 0.05, exponentiate: bool = False) -> pd.DataFrame:
        """One row for each parameter, in the manner of R's broom.

        `cv` is the coefficient of variation: the standard error over the estimate's size.
        `exponentiate` turns the estimate and its interval into ratios, and leaves the rest.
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
    def f_test(self, r_matrix: Hypothesis) -> ContrastResults:
        """`wald_test` with the F statistic."""
        return self.wald_test(r_matrix, use_f=True)

    @known_keywords
    def t_test_pairwise(
        self,
        term_name: str,
        method: str | Sequence[str] = "hs",
        alpha: float = 0.05,
        factor_labels: Sequence[str] | None = None,
    ) -> PairwiseTests:
        """Each level of a factor against each, with p-values adjusted as by `multipletests`."""
        from .habits import t_test_pairwise

        return t_test_pairwise(self._record, term_name, method, alpha, factor_labels)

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
