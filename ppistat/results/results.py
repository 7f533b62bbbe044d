"""The object that `fit` returns."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from ..equation.options import Options
from ..errors import PPIError, check_fraction, check_option, known_keywords
from ..prepare.problem import ModelData
from . import pickles, storage
from .derived import transformed
from .estimates import Estimates
from .fitted import Fitted
from .pairwise import Adjustment, Systems, differences, ranks
from .prediction import RegressionFunction
from .record import Record
from .terms import Sort, Terms, chosen
from .tested import Tested

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, SubFigure
    from rpy2.robjects import ListVector

    from .planning import Plan

_PICKLE_VERSION = 3


@dataclass(frozen=True)
class Names:
    """Stands in for the model once the results have been parted from its rows."""

    endog_names: str
    exog_names: list[str]


class PPIResults(Estimates, Tested, Fitted):
    """What `fit` returns. It has statsmodels' names wherever statsmodels has one.

    Results can be pickled or saved. They then leave their rows behind, so call what needs the rows
    first: `compare`, `margins`, `get_margeff`, `resid` and the plots of predictions.

    Attributes:
        model: The model that was fitted. After loading, it has only `endog_names` and `exog_names`.

    Examples:
        >>> import numpy as np, pandas as pd, ppistat
        >>> x, noise, error = np.random.default_rng(0).normal(size=(3, 900))
        >>> rows = pd.DataFrame({"x": x, "g": list("ABC") * 300, "y": x + noise})
        >>> rows["yhat"] = rows["y"] + 0.3 * error
        >>> results = ppistat.ppi_ols("y ~ x", rows[:90], rows[90:], "yhat").fit()
        >>> results.params.round(2).to_dict()
        {'Intercept': -0.04, 'x': 0.93}
        >>> results.n_labeled, results.nobs
        (90, 900)
    """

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

        Returns:
            A row for each pair, with the columns `a`, `b`, `estimate` (a - b), `std_error`,
                `conf_low`, `conf_high` and `p_value`.

        Examples:
            >>> import numpy as np, pandas as pd, ppistat
            >>> x, noise, error = np.random.default_rng(0).normal(size=(3, 900))
            >>> rows = pd.DataFrame({"x": x, "g": list("ABC") * 300, "y": x + noise})
            >>> rows["yhat"] = rows["y"] + 0.3 * error
            >>> results = ppistat.ppi_mean("y", rows[:90], rows[90:], "yhat", by="g").fit()
            >>> results.pairwise()[["a", "b", "estimate"]].round(2).to_numpy().tolist()
            [['A', 'B', -0.3], ['A', 'C', -0.09], ['B', 'C', 0.21]]
        """
        return self._naming_the_outcome(differences(Systems.of(self._record, term), alpha, adjust))

    @known_keywords
    def rank(self, term: str | None = None, alpha: float = 0.05) -> pd.DataFrame:
        """Each group's rank, where 1 is highest, with ranges that hold for all groups together.

        Args:
            term: Whose levels to rank, if there is a choice, as for `pairwise`.
            alpha: The chance that any range misses its group's true rank.

        Returns:
            A row for each group, with the columns `estimate`, `rank`, `rank_low` (the best rank
                that it may have) and `rank_high` (the worst).

        Examples:
            >>> import numpy as np, pandas as pd, ppistat
            >>> x, noise, error = np.random.default_rng(0).normal(size=(3, 900))
            >>> rows = pd.DataFrame({"x": x, "g": list("ABC") * 300, "y": x + noise})
            >>> rows["yhat"] = rows["y"] + 0.3 * error
            >>> results = ppistat.ppi_mean("y", rows[:90], rows[90:], "yhat", by="g").fit()
            >>> results.rank()["rank"].to_dict()
            {'B': 1, 'C': 2, 'A': 3}
        """
        return self._naming_the_outcome(ranks(Systems.of(self._record, term), alpha))

    @known_keywords
    def transform(self, function: Callable[[pd.Series], object]) -> PPIResults:
        """Any smooth function of the estimates, with its interval by the delta method.

        Args:
            function: It takes `params`, and returns a number, or a Series or dict of numbers.

        Returns:
            Results for the function's values, with `params`, `conf_int`, `summary` and the rest.

        Examples:
            >>> import numpy as np, pandas as pd, ppistat
            >>> x, noise, error = np.random.default_rng(0).normal(size=(3, 900))
            >>> rows = pd.DataFrame({"x": x, "g": list("ABC") * 300, "y": x + noise})
            >>> rows["yhat"] = rows["y"] + 0.3 * error
            >>> results = ppistat.ppi_mean("y", rows[:90], rows[90:], "yhat", by="g").fit()
            >>> gap = results.transform(lambda p: {"A over B": p["A"] - p["B"]})
            >>> gap.params.round(2).to_dict()
            {'A over B': -0.3}
        """
        return PPIResults(transformed(self._record, function))

    @known_keywords
    def compare(self, alpha: float = 0.05) -> pd.DataFrame:
        """Every method that suits this model, side by side, with its effective n.

        Choose a method before you look: the narrowest of five intervals is too narrow.

        Args:
            alpha: One less the level of the intervals.

        Returns:
            A row for each parameter and method, with its estimate, interval, width and effective n.

        Examples:
            >>> import numpy as np, pandas as pd, ppistat
            >>> x, noise, error = np.random.default_rng(0).normal(size=(3, 900))
            >>> rows = pd.DataFrame({"x": x, "g": list("ABC") * 300, "y": x + noise})
            >>> rows["yhat"] = rows["y"] + 0.3 * error
            >>> results = ppistat.ppi_ols("y ~ x", rows[:90], rows[90:], "yhat").fit()
            >>> results.compare()["method"].unique().tolist()
            ['classical', 'ppi', 'ppi++', 'calibrated', 'auto']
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
            alpha: The chance that the interval misses, or the test's significance level.
            term: The parameters to plan for, or contrasts such as "A - B". By default all
                parameters but the intercept.
            budget: What the whole study may cost. It needs `label_cost`.
            label_cost: The cost of one label.
            prediction_cost: The cost of one row with its prediction. With it, N is planned too.

        Examples:
            >>> import numpy as np, pandas as pd, ppistat
            >>> x, noise, error = np.random.default_rng(0).normal(size=(3, 900))
            >>> rows = pd.DataFrame({"x": x, "g": list("ABC") * 300, "y": x + noise})
            >>> rows["yhat"] = rows["y"] + 0.3 * error
            >>> results = ppistat.ppi_ols("y ~ x", rows[:90], rows[90:], "yhat").fit()
            >>> results.plan(width=0.15).n_labeled
            287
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
        *,
        terms: Terms | None = None,
        sort: Sort = False,
        predictions_alone: bool = False,
        labels_alone: bool = True,
        exponentiate: bool = False,
    ) -> Figure | SubFigure:
        """Draw with matplotlib, which the extra `plot` installs. Returns the figure.

        Args:
            kind: "coefficients" draws each estimate with its interval. "leaderboard" draws groups
                from the highest down, with the ranks that each may have. "predictions" draws the
                labels against their predictions, with a panel for each predictor.
            alpha: One less the level of the intervals.
            ax: matplotlib axes to draw on, instead of a new figure. Of several panels, they get
                the first.
            term: For a leaderboard, what to rank, as for `pairwise`. For predictions, the
                variable, predictor or class to draw.
            terms: The coefficients to draw, in this order: parameters, terms of the formula,
                classes or groups. A dict gives each a new name. By default, all but a
                regression's intercepts and cut points, and groups without labels. In a
                leaderboard, the groups to draw, which keep their ranks among all.
            sort: True or "descending" puts the highest coefficient on top, and "ascending" the
                lowest.
            predictions_alone: Also draw what taking the predictions for the truth would give.
            labels_alone: Draw the labels' own interval beside each coefficient.
            exponentiate: Draw a regression's coefficients as odds or rate ratios.

        Examples:
            >>> import numpy as np, pandas as pd, ppistat
            >>> x, noise, error = np.random.default_rng(0).normal(size=(3, 900))
            >>> rows = pd.DataFrame({"x": x, "g": list("ABC") * 300, "y": x + noise})
            >>> rows["yhat"] = rows["y"] + 0.3 * error
            >>> results = ppistat.ppi_ols("y ~ x", rows[:90], rows[90:], "yhat").fit()
            >>> figure = results.plot(terms={"x": "Dose"}, predictions_alone=True)
            >>> figure.axes[0].get_xlabel().splitlines()
            ['Change in the mean of y', '(95% confidence intervals)']
        """
        from .plots import intervals
        from .plots.predictions import plot_predictions

        check_option("kind", kind, ("coefficients", "predictions", "leaderboard"))
        check_fraction("alpha", alpha)
        if kind != "coefficients" and (sort or exponentiate):
            raise PPIError(f"sort= and exponentiate= do not go with kind={kind!r}.")
        if kind == "predictions" and terms is not None:
            raise PPIError("terms= does not go with kind='predictions'. Choose with term=.")
        if kind == "predictions":
            return plot_predictions(self._rows("A plot of predictions"), term, ax).figure
        record, naive = self._record, self._predictions_alone() if predictions_alone else None
        if kind == "leaderboard":
            return intervals.plot_leaderboard(record, term, terms, alpha, ax, naive).figure
        names = chosen(record, term if terms is None else terms, sort)
        classes = (self._function and self._function.levels) or []
        return intervals.plot_coefficients(
            record, names, alpha, ax, labels_alone, naive, exponentiate, classes
        ).figure

    def _predictions_alone(self) -> Record:
        if self._prepared is None:
            raise PPIError(
                "predictions_alone= needs the results of fit itself. Those of margins, transform "
                "and load hold no rows, so leave it out for them."
            )
        return self.model._predictions_alone(self._options)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the results as JSON, with no rows of data. `ppistat.load` reads them back.

        Args:
            path: The file to write. One that exists is replaced.

        Examples:
            >>> import os, tempfile, ppistat
            >>> results = ppistat.PPI([1, 2, 4], None, [1, 2, 3], None, [3, 3, 4]).fit()
            >>> with tempfile.TemporaryDirectory() as folder:
            ...     results.save(f"{folder}/fit.json")
            ...     os.listdir(folder)
            ['fit.json']
        """
        storage.save(self._record, path)

    def to_r(self) -> ListVector:
        """The results as an R object that answers `coef`, `vcov`, `confint` and the like.

        It needs R, and the extra `r`.

        Examples:
            >>> import ppistat
            >>> results = ppistat.PPI([1, 2, 4], None, [1, 2, 3], None, [3, 3, 4]).fit()
            >>> list(results.to_r().rx2("coefficients"))
            [3.0]
        """
        from ..r.session import call
        from .to_r import fields

        fit = call("new_fit", fields(self._record))
        from rpy2.robjects import ListVector

        return ListVector(fit)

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

        Returns:
            Results for the effects, which are named like `x` and `g[T.b]`.

        Examples:
            >>> import numpy as np, pandas as pd, ppistat
            >>> x, noise, error = np.random.default_rng(0).normal(size=(3, 900))
            >>> rows = pd.DataFrame({"x": x, "g": list("ABC") * 300, "y": x + noise})
            >>> rows["yhat"] = rows["y"] + 0.3 * error
            >>> results = ppistat.ppi_ols("y ~ x * g", rows[:90], rows[90:], "yhat").fit()
            >>> results.margins("x").params.round(2).to_dict()
            {'x': 0.93}
        """
        from .margins import margins

        function, rows = self._regression("margins"), self._rows("margins")
        return PPIResults(margins(rows, function, self._record, variables, by, at))


def load(path: str | PathLike[str]) -> PPIResults:
    """Read results that `save` wrote. They have all that does not need the rows or the formula.

    Args:
        path: The JSON file, from this or any earlier release. Reading it runs no code.

    Examples:
        >>> import tempfile, ppistat
        >>> results = ppistat.PPI([1, 2, 4], None, [1, 2, 3], None, [3, 3, 4]).fit()
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     results.save(f"{folder}/fit.json")
        ...     ppistat.load(f"{folder}/fit.json").params.tolist()
        [3.0]
    """
    return PPIResults(storage.load_record(path))


def _unpickle(version: int, fields: dict[str, object], function: bytes | None) -> PPIResults:
    if version > _PICKLE_VERSION:
        raise PPIError("These results were pickled by a newer ppistat. Upgrade ppistat.")
    record = storage.from_fields(fields, lambda array: array)
    return PPIResults(record, function=pickles.loads(function))


_unpickle.__module__ = "ppistat"  # the one name of ours that a pickle holds
