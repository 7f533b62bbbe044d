"""The results' tests of hypotheses, under statsmodels' names."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from ..errors import known_keywords
from .record import Record

if TYPE_CHECKING:
    from statsmodels.stats.contrast import ContrastResults, WaldTestResults

    from .habits import PairwiseTests
    from .hypotheses import Contrasts

#: Text such as "x1 = x2", a matrix R, or (R, q).
Hypothesis = str | ArrayLike | tuple[ArrayLike, ArrayLike]


class Tested:
    _record: Record

    @known_keywords
    def t_test(self, r_matrix: Hypothesis) -> Contrasts:
        """Test one or more linear hypotheses about the parameters, each by itself.

        Args:
            r_matrix: The hypotheses, as text with the parameters' names, such as `"x1 = x2"` or
                `"x1 = 0, x2 = 1"`. A matrix `R` with a column for each parameter means
                `R @ params = 0`, and a pair `(R, q)` means `R @ params = q`.

        Returns:
            The estimate, standard error, test and interval for each hypothesis. Print it, or call
            its `summary_frame` method.

        Examples:
            >>> import numpy as np
            >>> import pandas as pd
            >>> from ppistat import ppi_ols
            >>> x, noise, error = np.random.default_rng(0).normal(size=(3, 1000))
            >>> rows = pd.DataFrame({"x": x, "y": 1 + 2 * x + noise})
            >>> rows["yhat"] = rows["y"] + 0.5 * error
            >>> results = ppi_ols("y ~ x", rows[:100], rows[100:], "yhat").fit("auto")
            >>> test = results.t_test("x = 2")
            >>> test.effect.round(2).tolist(), round(float(test.pvalue), 2)
            ([2.02], 0.77)
        """
        from .hypotheses import Contrasts, Restrictions

        return Contrasts(Restrictions(self._record, r_matrix))

    @known_keywords
    def wald_test(
        self, r_matrix: Hypothesis, use_f: bool | None = None, scalar: bool = True
    ) -> ContrastResults:
        """Test whether several linear hypotheses about the parameters all hold.

        Args:
            r_matrix: The hypotheses, as text with the parameters' names, such as `"x1 = x2"` or
                `"x1 = 0, x2 = 1"`. A matrix `R` with a column for each parameter means
                `R @ params = 0`, and a pair `(R, q)` means `R @ params = q`.
            use_f: Which distribution to use. By default the statistic is the chi-squared one, but
                if the intervals use the t distribution, the p-value comes from the F distribution
                so that the test agrees with them. False gives the plain chi-squared p-value, and
                True the F statistic with its p-value.
            scalar: It is accepted so that code written for statsmodels runs. The statistic and the
                p-value are always plain numbers.

        Returns:
            statsmodels' result of a test, with the attributes `statistic` and `pvalue`.

        Examples:
            >>> import numpy as np
            >>> import pandas as pd
            >>> from ppistat import ppi_ols
            >>> x, noise, error = np.random.default_rng(0).normal(size=(3, 1000))
            >>> rows = pd.DataFrame({"x": x, "y": 1 + 2 * x + noise})
            >>> rows["yhat"] = rows["y"] + 0.5 * error
            >>> results = ppi_ols("y ~ x", rows[:100], rows[100:], "yhat").fit("auto")
            >>> test = results.wald_test("Intercept = 1, x = 2")
            >>> round(float(test.statistic), 2), round(float(test.pvalue), 2)
            (0.18, 0.91)
        """
        from .hypotheses import wald_test

        return wald_test(self._record, r_matrix, use_f)

    @known_keywords
    def f_test(self, r_matrix: Hypothesis) -> ContrastResults:
        """Test whether several linear hypotheses all hold, with the F statistic.

        This is `wald_test` with `use_f=True`.

        Args:
            r_matrix: The hypotheses, as text with the parameters' names, such as `"x1 = x2"` or
                `"x1 = 0, x2 = 1"`. A matrix `R` with a column for each parameter means
                `R @ params = 0`, and a pair `(R, q)` means `R @ params = q`.

        Returns:
            statsmodels' result of a test, with the attributes `fvalue`, `pvalue`, `df_num` and
            `df_denom`.

        Examples:
            >>> import numpy as np
            >>> import pandas as pd
            >>> from ppistat import ppi_ols
            >>> x, noise, error = np.random.default_rng(0).normal(size=(3, 1000))
            >>> rows = pd.DataFrame({"x": x, "y": 1 + 2 * x + noise})
            >>> rows["yhat"] = rows["y"] + 0.5 * error
            >>> results = ppi_ols("y ~ x", rows[:100], rows[100:], "yhat").fit("auto")
            >>> test = results.f_test("Intercept = 1, x = 2")
            >>> round(float(test.fvalue), 2), round(float(test.pvalue), 2)
            (0.09, 0.91)
        """
        return self.wald_test(r_matrix, use_f=True)

    @known_keywords
    def t_test_pairwise(
        self,
        term_name: str,
        method: str | Sequence[str] = "hs",
        alpha: float = 0.05,
        factor_labels: Sequence[str] | None = None,
    ) -> PairwiseTests:
        """Compare every two levels of a categorical term, in the way of statsmodels.

        The p-values are adjusted for the number of comparisons, but the intervals are not. For
        intervals that all hold together, use `pairwise`.

        Args:
            term_name: The term whose levels are compared, as it is written in the formula.
            method: How to adjust the p-values: a method of statsmodels' `multipletests`, such as
                `"bonferroni"`, or a list of them. The default is the Holm-Šidák method.
            alpha: The significance level of the tests, and the chance that an interval misses.
            factor_labels: Names to show for the levels, in their order, in place of their own.

        Returns:
            The comparisons, whose `result_frame` has a row for each pair.

        Examples:
            >>> import numpy as np
            >>> import pandas as pd
            >>> from ppistat import ppi_ols
            >>> noise, error = np.random.default_rng(0).normal(size=(2, 900))
            >>> rows = pd.DataFrame({"g": list("abc") * 300, "y": np.tile([0, 0, 1], 300) + noise})
            >>> rows["yhat"] = rows["y"] + 0.5 * error
            >>> results = ppi_ols("y ~ g", rows[:150], rows[150:], "yhat").fit("auto")
            >>> results.t_test_pairwise("g").result_frame["reject-hs"].to_dict()
            {'b-a': False, 'c-a': True, 'c-b': True}
        """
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
        """Test each term of the formula, by whether all of its coefficients are zero.

        A categorical variable thus gets one test for all of its levels. In a model without a
        formula, each parameter is tested by itself.

        Args:
            skip_single: Whether to leave out the terms that have only one coefficient.
            extra_constraints: Further tests, as pairs of a name and a hypothesis for `wald_test`.
            combine_terms: Pieces of text, such as a variable's name. Each adds one joint test of
                all terms whose names contain it, such as a main effect and its interactions.
            scalar: It is accepted so that code written for statsmodels runs. The statistic and the
                p-value are always plain numbers.

        Returns:
            statsmodels' result, whose `table` has a row for each test, with its chi-squared
            `statistic`, its `pvalue`, and the number of restrictions `df_constraint`.

        Examples:
            >>> import numpy as np
            >>> import pandas as pd
            >>> from ppistat import ppi_ols
            >>> noise, error = np.random.default_rng(0).normal(size=(2, 900))
            >>> rows = pd.DataFrame({"g": list("abc") * 300, "y": np.tile([0, 0, 1], 300) + noise})
            >>> rows["yhat"] = rows["y"] + 0.5 * error
            >>> results = ppi_ols("y ~ g", rows[:150], rows[150:], "yhat").fit("auto")
            >>> print(results.wald_test_terms().table.round(1))
                       statistic  pvalue  df_constraint
            Intercept        0.1     0.8              1
            g              105.7     0.0              2
        """
        from .hypotheses import wald_test_terms

        return wald_test_terms(self._record, skip_single, extra_constraints, combine_terms)
