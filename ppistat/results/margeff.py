"""statsmodels' marginal effects, column by column, over all N rows."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..core.blocks import Array, Block, Sum, total
from ..core.inference import Inference
from ..core.linalg import dense, whitener
from ..equation.options import Feature
from ..errors import PPIError, check_fraction, check_option, listing, show, suggest, warn
from ..families.base import Family
from ..prepare.labels import class_names
from ..prepare.problem import ModelData
from ..tables.formulas.encoding import FormulaLayout
from .record import Record
from .summary import Tables, estimate_rows

_STEP = 1e-3  # of a standard error, for the numerical derivative


class Margins:
    """The marginal effects that `get_margeff` returns, under statsmodels' names.

    A marginal effect is the change in the fitted mean for a change in one column of the model,
    while the other columns are held fixed.

    Attributes:
        margeff (pandas.Series): The effect of each column but the constant.
        margeff_se (pandas.Series): The standard error of each effect.
        margeff_cov (pandas.DataFrame): The covariance matrix of the effects.
        tvalues (pandas.Series): Each effect divided by its standard error.
        pvalues (pandas.Series): The two-sided p-value of each effect against zero.

    Examples:
        The probability of passing rises by this much for each unit of `x`, on average:

        >>> import numpy as np
        >>> import pandas as pd
        >>> from ppistat import ppi_logit
        >>> x, noise, error = np.random.default_rng(0).normal(size=(3, 1000))
        >>> rows = pd.DataFrame({"x": x, "passed": x + noise > 0})
        >>> rows["judge"] = x + noise + error / 4 > 0
        >>> results = ppi_logit("passed ~ x", rows[:200], rows[200:], "judge").fit()
        >>> effects = results.get_margeff()
        >>> effects.margeff.round(2).to_dict()
        {'x': 0.29}
    """

    def __init__(
        self, names: list[str], inference: Inference, record: Record, at: str, method: str
    ) -> None:
        self._names, self._inference, self._method = names, inference, method
        self._facts = [
            ("Dep. Variable:", record.outcome, "At:", at),
            ("Model:", record.model, "Method:", method),
        ]
        self.margeff = pd.Series(inference.params, names)
        self.margeff_se = pd.Series(inference.bse, names)
        self.margeff_cov = pd.DataFrame(inference.cov, names, names)
        self.tvalues = pd.Series(inference.tvalues, names)
        self.pvalues = pd.Series(inference.pvalues, names)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Give a confidence interval for each effect.

        Args:
            alpha: The chance that an interval misses the true value. The default gives 95%
                intervals.

        Returns:
            A table with a row for each effect, the lower bound in column 0 and the upper bound in
            column 1.

        Examples:
            >>> import numpy as np
            >>> import pandas as pd
            >>> from ppistat import ppi_logit
            >>> x, noise, error = np.random.default_rng(0).normal(size=(3, 1000))
            >>> rows = pd.DataFrame({"x": x, "passed": x + noise > 0})
            >>> rows["judge"] = x + noise + error / 4 > 0
            >>> results = ppi_logit("passed ~ x", rows[:200], rows[200:], "judge").fit()
            >>> effects = results.get_margeff()
            >>> effects.conf_int().loc["x"].round(2).tolist()
            [0.26, 0.31]
        """
        check_fraction("alpha", alpha)
        return pd.DataFrame(self._inference.interval(alpha), self._names)

    @property
    def _heading(self) -> str:
        y, x = (
            ("d(lny)" if self._method[0] == "e" else "dy"),
            ("d(lnx)" if self._method[2] == "e" else "dx"),
        )
        return f"{y}/{x}"

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Give the effects with their standard errors, tests and intervals as a DataFrame.

        Args:
            alpha: The chance that an interval misses the true value. The default gives 95%
                intervals.

        Returns:
            A table with a row for each effect. The columns have statsmodels' names, including its
            spelling `Cont. Int. Hi.` for the upper bound.

        Examples:
            >>> import numpy as np
            >>> import pandas as pd
            >>> from ppistat import ppi_logit
            >>> x, noise, error = np.random.default_rng(0).normal(size=(3, 1000))
            >>> rows = pd.DataFrame({"x": x, "passed": x + noise > 0})
            >>> rows["judge"] = x + noise + error / 4 > 0
            >>> results = ppi_logit("passed ~ x", rows[:200], rows[200:], "judge").fit()
            >>> effects = results.get_margeff()
            >>> effects.summary_frame().loc["x", ["dy/dx", "Std. Err."]].round(2).to_dict()
            {'dy/dx': 0.29, 'Std. Err.': 0.01}
        """
        parts = [self.margeff, self.margeff_se, self.tvalues, self.pvalues, self.conf_int(alpha)]
        # The last name is spelled as statsmodels spells it, so that code written for it works.
        columns = [self._heading, "Std. Err.", "z", "Pr(>|z|)", "Conf. Int. Low", "Cont. Int. Hi."]
        return pd.DataFrame(np.column_stack(parts), self._names, columns)

    def summary(self, alpha: float = 0.05) -> Tables:
        """Give the effects with their standard errors, tests and intervals as a table to print.

        Args:
            alpha: The chance that an interval misses the true value. The default gives 95%
                intervals.

        Returns:
            The summary. Print it, or call its `as_latex`, `as_html`, `as_markdown` or `as_csv`
            method.

        Examples:
            >>> import numpy as np
            >>> import pandas as pd
            >>> from ppistat import ppi_logit
            >>> x, noise, error = np.random.default_rng(0).normal(size=(3, 1000))
            >>> rows = pd.DataFrame({"x": x, "passed": x + noise > 0})
            >>> rows["judge"] = x + noise + error / 4 > 0
            >>> results = ppi_logit("passed ~ x", rows[:200], rows[200:], "judge").fit()
            >>> effects = results.get_margeff()
            >>> print(effects.summary().tables[1])
            ====================================================================================
                        dy/dx        std err             z       P>|z|       [0.025       0.975]
            ------------------------------------------------------------------------------------
            x          0.2859         0.0114        25.104       0.000       0.2636       0.3082
            ====================================================================================
        """
        check_fraction("alpha", alpha)
        rows = estimate_rows(self._names, self._inference, alpha, self._heading)
        return Tables("Marginal Effects", self._facts, rows, [])


def marginal_effects(
    prepared: ModelData,
    record: Record,
    at: str,
    method: str,
    dummy: bool,
    atexog: Mapping[int | str, float] | ArrayLike | None,
    count: bool,
) -> Margins:
    check_option("at", at, ("overall", "mean", "median", "zero"))
    check_option("method", method, ("dydx", "eyex", "dyex", "eydx"))
    problem, inference = prepared.problem, record.inference
    if Feature.PREDICTED_COVARIATES in prepared.rows.features:
        raise PPIError(
            "get_margeff averages over all N rows, so it needs their true covariates. Use margins."
        )
    if (dummy or count) and method[2] == "e":
        raise PPIError(
            f"dummy= or count= does not go with method={method!r}. Use 'dydx' or 'eydx'."
        )
    pool = problem.predictions[1]

    def add(function: Callable[[Block], Sum]) -> Sum:
        return pool.sum(partial(_in_dense_pieces, function, problem.transform))

    first = in_user_columns(problem.transform, problem.labeled).exog
    varying = np.flatnonzero(np.ptp(first, axis=0) > 1e-9 * np.abs(first).max(axis=0))
    if not varying.size:
        raise PPIError("The model has only an intercept, so it has no marginal effects.")
    _warn_of_terms(prepared)
    fixed, steps = _fixed_columns(atexog, prepared.rows.parameters.columns), {}
    if dummy or count:
        fractions, others = add(_off_the_grid)
        steps = {int(k): False for k in varying if count and not fractions[k] and others[k]}
        steps |= {int(k): True for k in varying if dummy and not others[k]}

    # Steps along the covariance's own axes stay accurate however correlated the estimates are.
    whiten = whitener(inference.cov)
    axes = _STEP * (inference.cov @ whiten).T
    points = inference.params + np.vstack([np.zeros(axes.shape[1]), axes, -axes])

    def sums(block: Block) -> Array:
        block = replace(block, exog=np.where(np.isnan(fixed), block.exog, fixed))
        return np.array(
            [_effects(problem.family, p, block, method, steps)[:, varying].ravel() for p in points]
        )

    if at == "overall":
        effects = add(sums) / pool.size
    else:
        exog, offset = add(
            lambda b: (
                b.weighted(b.exog).sum(axis=0),
                0.0 if b.offset is None else b.weighted(b.offset[:, None]).sum(),
            )
        )
        exog[varying] *= at == "mean"
        if at == "median":
            exog = _medians(prepared) * pool.size
        effects = sums(
            Block(exog[None] / pool.size, np.empty((1, 0)), np.array([offset / pool.size]))
        )
    slopes = (effects[1 : len(axes) + 1] - effects[len(axes) + 1 :]) / (2 * _STEP)

    names = [prepared.rows.parameters.columns[column] for column in varying]
    if effects.shape[1] > len(varying):
        names = class_names(problem.family.fitted_names(prepared.rows.outcome.levels or []), names)
    df = inference.df_of((whiten @ slopes).T)
    return Margins(names, Inference(effects[0], slopes.T @ slopes, df), record, at, method)


def _medians(prepared: ModelData) -> Array:
    """Over all rows, unweighted."""
    problem = prepared.problem
    pool, gather = problem.predictions[1], partial(_in_dense_pieces, _gathered, problem.transform)
    parts = pool.bulk.reduce(gather) or []
    if pool.removed is None and pool.added is not None:
        parts += gather(pool.added)
    return np.median(np.vstack(parts), axis=0)


def _gathered(block: Block) -> list[Array]:
    return [block.exog]


def _off_the_grid(block: Block) -> tuple[Array, Array]:
    """For each column, its rows that are no counts, and those that are not 0 or 1."""
    fractions = np.abs(block.exog - block.exog.round().clip(0))
    return (fractions > 1e-9).sum(axis=0), (np.abs(np.abs(block.exog - 0.5) - 0.5) > 1e-9).sum(
        axis=0
    )


def _fixed_columns(
    atexog: Mapping[int | str, float] | ArrayLike | None, columns: list[str]
) -> Array:
    """The value at which each column is held, or NaN."""
    fixed = np.full(len(columns), np.nan)
    if isinstance(atexog, Mapping):
        for key, value in atexog.items():
            if key not in columns and key not in range(len(columns)):
                raise PPIError(f"atexog has no column {show(key)}. {suggest(key, columns)}")
            fixed[columns.index(key) if isinstance(key, str) else key] = value
    elif atexog is not None:
        if np.size(atexog) != len(columns):
            raise PPIError(f"atexog takes a dict, or one value for each of {listing(columns)}.")
        fixed[:] = np.ravel(atexog)
    return fixed


def _warn_of_terms(prepared: ModelData) -> None:
    """One column moves while the others are held, which a variable in several cannot do."""
    layout = prepared.rows.reader and prepared.rows.reader.layout
    if not isinstance(layout, FormulaLayout):
        return
    columns = Counter(name for names in layout.variables for name in names)
    tangled = {name for name, count in columns.items() if count > 1}
    if prepared.problem.family.linear:  # each level's column is then its whole effect
        alone = {layout.factors[code].columns for code in layout.comparisons}
        tangled -= {
            names[0]
            for names in alone
            if sum(names[0] in layout.variables[at[0]] for at in layout.terms.values()) == 1
        }
    for code, factor in layout.factors.items():
        if not (factor.is_column or code in layout.levels):
            tangled |= set(factor.columns)
    if tangled:
        warn(
            "get_margeff goes column by column, as in statsmodels, so its numbers are not the "
            f"effects of {listing(sorted(tangled, key=str))}. For those, use results.margins()."
        )


def _in_dense_pieces(
    function: Callable[[Block], Sum], transform: Array | None, block: Block
) -> Sum:
    pieces = (replace(each, exog=dense(each.exog)) for each in block.split(block.exog.shape[1]))
    return total(function(in_user_columns(transform, piece)) for piece in pieces)


def in_user_columns(transform: Array | None, block: Block) -> Block:
    if transform is None:
        return block
    width = block.exog.shape[1]
    return replace(block, exog=block.exog @ np.linalg.inv(transform[:width, :width]))


def _effects(
    family: Family, params: Array, block: Block, method: str, steps: dict[int, bool]
) -> Array:
    """The sum over rows of each column's effect on each mean, shape (c, q).

    Columns in `steps` change from 0 to 1 if they are binary, and else by one to each side.
    """
    effects = family.slopes(params, block)
    if method[0] == "e":
        effects = effects / family.fitted(params, block)[:, :, None]
    if method[2] == "e":
        effects = effects * block.exog[:, None, :]
    weights = np.ones(len(block)) if block.weights is None else block.weights
    effects = np.tensordot(weights, effects, 1)
    for column, binary in steps.items():
        exog, means = block.exog.copy(), []
        for value in (0.0, 1.0) if binary else block.exog[:, column] + [[-1], [1]]:
            exog[:, column] = value
            mean = family.fitted(params, replace(block, exog=exog))
            means.append(np.log(mean) if method[0] == "e" else mean)
        effects[:, column] = weights @ (means[1] - means[0]) / (1 if binary else 2)
    return effects
