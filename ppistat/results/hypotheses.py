"""Linear hypotheses, parsed by patsy and returned in statsmodels' result classes."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from patsy import DesignInfo, PatsyError
from scipy import special
from statsmodels.stats.contrast import ContrastResults, WaldTestResults

from ..core.blocks import Array
from ..core.inference import standardized, two_sided_p
from ..core.linalg import whitener
from ..errors import PPIError, check_fraction, listing, show, suggest, warn
from .record import Record


class Restrictions:
    """R θ = q, over the parameters that it involves."""

    def __init__(self, record: Record, hypothesis: object) -> None:
        if isinstance(hypothesis, tuple) and len(hypothesis) == 2:
            hypothesis = tuple(np.asarray(part) for part in hypothesis)
        for text in [hypothesis] if isinstance(hypothesis, str) else _texts(hypothesis):
            _check_names(text, record)
        try:
            parsed = DesignInfo(record.names).linear_constraint(hypothesis)
        except (PatsyError, ValueError, TypeError) as error:
            raise PPIError(
                f"Cannot read the hypothesis: {error}\nThe {len(record.names)} parameter(s) are "
                f"{listing(record.names, 20)}."
            ) from None
        inference, matrix = record.inference, parsed.coefs
        self._inference, self.matrix, self.null = inference, matrix, parsed.constants[:, 0]
        used = matrix.any(axis=0)
        if (absent := used & np.isnan(inference.params)).any():
            raise PPIError(f"{listing(np.array(record.names)[absent])} has no label to test.")
        if (lonely := used & np.isnan(inference.bse)).any():
            raise PPIError(
                f"{listing(np.array(record.names)[lonely])} has no interval to test with."
            )
        self._combined = inference.combined(matrix)
        self.effect, self.cov = self._combined.params, self._combined.cov
        self.sd, self.df = self._combined.bse, self._combined.df
        #: For each row that is about a single parameter: which, and its coefficient.
        self.single = {
            row: (int(at[0]), values[at[0]])
            for row, values in enumerate(self.matrix)
            if len(at := np.flatnonzero(values)) == 1
        }

    def statistics(self) -> Array:
        statistics = standardized(self.effect - self.null, self.sd)
        for row, (at, factor) in self.single.items():
            statistics[row] = np.sign(factor) * self._inference.statistic(
                at, self.null[row] / factor
            )
        return statistics

    @property
    def joint_df(self) -> float:
        return self._inference.joint_df(self.matrix)

    def pvalues(self) -> Array:
        """A row about one parameter takes that parameter's pivot, to agree with its interval."""
        pvalues = two_sided_p(standardized(self.effect - self.null, self.sd), self.df)
        for row, (at, factor) in self.single.items():
            pvalues[row] = self._inference.pvalue(at, self.null[row] / factor)
        return pvalues

    def interval(self, alpha: float) -> Array:
        bounds = self._combined.interval(alpha)
        own = self._inference.interval(alpha)
        for row, (at, factor) in self.single.items():
            bounds[row] = np.sort(factor * own[at])
        return bounds


def _texts(hypothesis: object) -> list[str]:
    return [t for t in hypothesis if isinstance(t, str)] if isinstance(hypothesis, list) else []


def _check_names(text: str, record: Record) -> None:
    """Refuse "claude-3-5" where there is only "claude-3", which patsy would read as that less 5."""
    names = sorted(record.names, key=len, reverse=True)
    # Among variables, x-1 is arithmetic. Among groups, it is more likely a name.
    hyphenated = not record.terms and any(re.search(r"\w-\w", name) for name in names)
    are_groups = not record.terms and len(names) > 1 and record.model in ("Mean", "Total", "Ratio")
    known = re.compile("|".join(map(re.escape, names)))
    if are_groups:
        _check_numbers(known.sub(" ", text), names)
    for found in known.finditer(text):
        tail = re.match(r"-?[\w.][-\w.]*", text[found.end() :])
        if not tail or found[0].endswith("]") or known.match(tail[0].removeprefix("-")):
            continue
        word = found[0] + tail[0]
        if hyphenated or not re.fullmatch(r"-[\d.].*", tail[0]):
            raise PPIError(
                f"The hypothesis names {show(word)}, which is no parameter. {suggest(word, names)} "
                "For a subtraction, put spaces around the minus."
            )
        if are_groups:
            warn(
                f"There is no group {show(word)}, so that was read as {found[0]} - {tail[0][1:]}. "
                "If a subtraction is meant, put spaces around the minus."
            )


def _check_numbers(rest: str, names: list[str]) -> None:
    """`rest` is a hypothesis without the names of groups. What is left may be meant as one."""
    if (span := re.search(r"(?<![\w.])\d[\d.]*(-\d[\d.]*)+", rest)) is not None:
        raise PPIError(
            f"The hypothesis names {show(span[0])}, which is no parameter. "
            f"{suggest(span[0], names)} For a subtraction, put spaces around the minus."
        )
    numbered = {found[1]: name for name in names if (found := re.search(r"\[(.*)\]$", name))}
    for number in re.findall(r"[\d.]+", rest) if len(numbered) < len(names) else ():
        if number in numbered and number not in ("0", "1"):  # which are the usual constants
            warn(f"{number} was read as a number. For the group, write {numbered[number]}.")


class Contrasts(ContrastResults):
    """The tests that `t_test` returns, with one entry for each hypothesis.

    It is a statsmodels `ContrastResults`, so you can print it, and `summary_frame()` gives its
    numbers as a DataFrame. A test of a single parameter agrees with that parameter's interval.

    Attributes:
        effect (numpy.ndarray): The estimate of each combination of parameters. The value that it is
            tested against is not subtracted.
        sd (numpy.ndarray): The standard error of each estimate.
        statistic (numpy.ndarray): The t or z statistic of each test.
        pvalue (numpy.ndarray): The two-sided p-value of each test. For a single hypothesis, this
            array has no dimensions.

    Examples:
        >>> import numpy as np
        >>> import pandas as pd
        >>> from ppistat import ppi_ols
        >>> noise, error = np.random.default_rng(0).normal(size=(2, 900))
        >>> rows = pd.DataFrame({"g": list("abc") * 300, "y": np.tile([0, 0, 1], 300) + noise})
        >>> rows["yhat"] = rows["y"] + 0.5 * error
        >>> results = ppi_ols("y ~ g", rows[:150], rows[150:], "yhat").fit("auto")
        >>> test = results.t_test("g[T.c] = g[T.b]")
        >>> test.effect.round(2).tolist(), test.sd.round(2).tolist()
        ([0.92], [0.1])
    """

    def __init__(self, restrictions: Restrictions) -> None:
        effect, sd, df = restrictions.effect, restrictions.sd, restrictions.df
        statistic = restrictions.statistics()
        if np.isinf(df).all():
            super().__init__(effect=effect, statistic=statistic, sd=sd, distribution="norm")
        else:
            super().__init__(
                effect=effect, t=statistic, sd=sd, df_denom=df if np.ptp(df) else df[0]
            )
        self.pvalue = np.squeeze(restrictions.pvalues())
        self._restrictions = restrictions

    def conf_int(self, alpha: float = 0.05) -> Array:
        """Give a confidence interval for each combination of parameters that was tested.

        Args:
            alpha: The chance that an interval misses the true value. The default gives 95%
                intervals.

        Returns:
            An array with the lower and the upper bound in a row for each hypothesis.

        Examples:
            >>> import numpy as np
            >>> import pandas as pd
            >>> from ppistat import ppi_ols
            >>> x, noise, error = np.random.default_rng(0).normal(size=(3, 1000))
            >>> rows = pd.DataFrame({"x": x, "y": 1 + 2 * x + noise})
            >>> rows["yhat"] = rows["y"] + 0.5 * error
            >>> results = ppi_ols("y ~ x", rows[:100], rows[100:], "yhat").fit("auto")
            >>> results.t_test("Intercept + x").conf_int().round(2).tolist()
            [[2.84, 3.16]]
        """
        check_fraction("alpha", alpha)
        return self._restrictions.interval(alpha)


def wald_test(record: Record, hypothesis: object, use_f: bool | None) -> ContrastResults:
    restrictions = Restrictions(record, hypothesis)
    gap = restrictions.effect - restrictions.null
    if len(gap) == 1:
        statistic, rank = float(restrictions.statistics()[0] ** 2), 1
        df = float(restrictions.df[0])
    else:
        whiten = whitener(restrictions.cov)
        statistic, rank = float(np.square(gap @ whiten).sum()), whiten.shape[1]
        if not rank:
            raise PPIError("These restrictions have no variance, so they cannot be tested jointly.")
        df = restrictions.joint_df
        if rank < len(gap):
            warn(
                f"Only {rank} of the {len(gap)} restrictions are independent; the test uses those."
            )
    if use_f:
        result = ContrastResults(F=statistic / rank, df_denom=min(df, 1e12), df_num=rank)
    else:
        result = ContrastResults(statistic=statistic, df_denom=rank, distribution="chi2")
    if use_f is None and len(gap) == 1:
        result.pvalue = restrictions.pvalues()[0]
    elif use_f is None and np.isfinite(df):
        result.pvalue = special.fdtrc(rank, df, statistic / rank)
    result.pvalue = np.float64(result.pvalue)
    return result


def wald_test_terms(
    record: Record,
    skip_single: bool,
    extra_constraints: Sequence[tuple[str, object]] | None,
    combine_terms: Sequence[str] | None,
) -> WaldTestResults:
    estimated = np.isfinite(record.inference.bse)
    terms = record.terms or {name: [at] for at, name in enumerate(record.names) if estimated[at]}
    chosen = {name: at for name, at in terms.items() if not (skip_single and len(at) == 1)}
    for part in combine_terms or ():
        chosen[part] = [i for name, at in terms.items() if part in name for i in at]
        if not chosen[part]:
            raise PPIError(f"combine_terms has {part!r}, which is in none of {listing(terms)}.")
    identity = np.eye(len(record.names))
    hypotheses: list[tuple[str, object]] = [(name, identity[at]) for name, at in chosen.items()]
    hypotheses.extend(extra_constraints or ())
    tests = [wald_test(record, hypothesis, None) for _, hypothesis in hypotheses]
    table = pd.DataFrame(
        [(test.statistic, test.pvalue, test.df_denom) for test in tests],
        [name for name, _ in hypotheses],
        ["statistic", "pvalue", "df_constraint"],
    )
    return WaldTestResults(None, "chi2", None, table=table)
