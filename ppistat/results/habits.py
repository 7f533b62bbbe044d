"""What statsmodels' users type, with statsmodels' names and meanings."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from statsmodels.iolib import summary2
from statsmodels.stats.multitest import multipletests

from ..core.blocks import Array
from ..errors import PPIError, check_fraction
from .hypotheses import Contrasts, Restrictions
from .pairwise import Systems
from .record import Record
from .summary import Tables, fact_rows


@dataclass(frozen=True)
class PairwiseTests:
    """The comparisons that `t_test_pairwise` returns, under statsmodels' names.

    Attributes:
        result_frame: A table with a row for each pair of levels. It has their difference `coef`
            with its standard error, test and interval. For each method of adjustment it also has
            the adjusted p-value and the verdict, in columns such as `pvalue-hs` and `reject-hs`.
        contrasts: The same tests before the adjustment, as `t_test` returns them.
        term: The name of the term whose levels were compared.
        contrast_labels: The names of the pairs. `b-a` is level `b` minus level `a`.
        contrasts_matrix: The matrix that turns the parameters into the differences, with a row for
            each pair.

    Examples:
        >>> import numpy as np
        >>> import pandas as pd
        >>> from ppistat import ppi_ols
        >>> noise, error = np.random.default_rng(0).normal(size=(2, 900))
        >>> rows = pd.DataFrame({"g": list("abc") * 300, "y": np.tile([0, 0, 1], 300) + noise})
        >>> rows["yhat"] = rows["y"] + 0.5 * error
        >>> results = ppi_ols("y ~ g", rows[:150], rows[150:], "yhat").fit("auto")
        >>> results.t_test_pairwise("g").result_frame["coef"].round(1).to_dict()
        {'b-a': 0.1, 'c-a': 1.0, 'c-b': 0.9}
    """

    result_frame: pd.DataFrame
    contrasts: Contrasts
    term: str
    contrast_labels: list[str]
    contrasts_matrix: Array


def t_test_pairwise(
    record: Record,
    term: str,
    method: str | Sequence[str],
    alpha: float,
    labels: Sequence[str] | None,
) -> PairwiseTests:
    check_fraction("alpha", alpha)
    systems = Systems.of(record, term)
    names = systems.names if labels is None else list(labels)
    if len(names) != len(systems.names):
        raise PPIError(f"factor_labels has {len(names)} names for {len(systems.names)} levels.")
    first, second = np.triu_indices(len(names), 1)
    matrix = systems.rows[second] - systems.rows[first]
    contrasts = Contrasts(Restrictions(record, matrix))
    table = contrasts.summary_frame(alpha=alpha)
    table.index = [f"{names[b]}-{names[a]}" for a, b in zip(first, second, strict=True)]
    for each in [method] if isinstance(method, str) else method:
        reject, adjusted, *_ = multipletests(np.atleast_1d(contrasts.pvalue), alpha, each)
        table[f"pvalue-{each}"], table[f"reject-{each}"] = adjusted, reject
    return PairwiseTests(
        result_frame=table,
        contrasts=contrasts,
        term=term,
        contrast_labels=list(table.index),
        contrasts_matrix=matrix,
    )


class FrameSummary(summary2.Summary):
    """The summary that `summary2` returns. It prints as `summary` does.

    Attributes:
        tables (list[pandas.DataFrame]): Two tables. The first has the facts of the fit, and the
            second has a row for each parameter, with its numbers not rounded.

    Examples:
        >>> import numpy as np
        >>> import pandas as pd
        >>> from ppistat import ppi_ols
        >>> x, noise, error = np.random.default_rng(0).normal(size=(3, 1000))
        >>> rows = pd.DataFrame({"x": x, "y": 1 + 2 * x + noise})
        >>> rows["yhat"] = rows["y"] + 0.5 * error
        >>> results = ppi_ols("y ~ x", rows[:100], rows[100:], "yhat").fit("auto")
        >>> results.summary2().tables[1].columns.tolist()
        ['Coef.', 'Std.Err.', 't', 'P>|t|', '[0.025', '0.975]']
    """

    def __init__(
        self, record: Record, shown: Tables, outcome: str | None, names: Sequence[str], alpha: float
    ) -> None:
        super().__init__()
        inference, self._shown = record.inference, shown
        letter = "t" if np.isfinite(inference.df).any() else "z"
        columns = [
            "Coef.",
            "Std.Err.",
            letter,
            f"P>|{letter}|",
            f"[{alpha / 2}",
            f"{1 - alpha / 2}]",
        ]
        numbers = [inference.params, inference.bse, inference.tvalues, inference.pvalues]
        self.add_df(pd.DataFrame(fact_rows(record, outcome)), index=False, header=False)
        self.add_df(
            pd.DataFrame(
                np.column_stack([*numbers, inference.interval(alpha)]), list(names), columns
            )
        )

    def as_text(self) -> str:
        """Give the summary as plain text, which is what `print` shows.

        Examples:
            >>> import numpy as np
            >>> from ppistat import PPI
            >>> y, error = np.random.default_rng(0).normal(size=(2, 1000))
            >>> yhat = y + 0.5 * error
            >>> summary = PPI(y[:100], pred=yhat[:100], pred_unlabeled=yhat[100:]).fit().summary2()
            >>> summary.as_text().splitlines()[0].strip()
            'Prediction-Powered Inference Results'
        """
        return self._shown.as_text()

    def as_html(self) -> str:
        """Give the summary as HTML tables, followed by its notes.

        Examples:
            >>> import numpy as np
            >>> from ppistat import PPI
            >>> y, error = np.random.default_rng(0).normal(size=(2, 1000))
            >>> yhat = y + 0.5 * error
            >>> summary = PPI(y[:100], pred=yhat[:100], pred_unlabeled=yhat[100:]).fit().summary2()
            >>> summary.as_html().splitlines()[1]
            '<caption>Prediction-Powered Inference Results</caption>'
        """
        return self._shown.as_html()

    def as_latex(self, label: str = "") -> str:
        r"""Give the summary as LaTeX tables, followed by its notes.

        Args:
            label: It is accepted so that code written for statsmodels runs, and has no effect.

        Examples:
            >>> import numpy as np
            >>> from ppistat import PPI
            >>> y, error = np.random.default_rng(0).normal(size=(2, 1000))
            >>> yhat = y + 0.5 * error
            >>> summary = PPI(y[:100], pred=yhat[:100], pred_unlabeled=yhat[100:]).fit().summary2()
            >>> print(*summary.as_latex().splitlines()[:2], sep="\n")
            \begin{center}
            \begin{tabular}{cccc}
        """
        return self._shown.as_latex()
