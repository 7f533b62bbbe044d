"""The meanings of the arguments that the model functions share, each written once."""

from __future__ import annotations

import inspect
import re
from collections.abc import Callable
from typing import TypeVar

F = TypeVar("F", bound=Callable[..., object])

_SHARED = """
    formula: The model, as a patsy formula such as `"y ~ x1 + C(g)"`. As in statsmodels, it is
        run as code and may call your own functions. With least squares or Poisson regression,
        `"y ~ x | firm"` absorbs a fixed effect for each firm.
    outcome: The name of the column that holds the true values, which only the labeled rows
        have. It may also be an expression such as `"bmi >= 30"` or `"ya - yb"`, which is run as
        code.
    labeled: The rows whose true outcome is known, as a DataFrame, a file's path or another
        table. They must be a simple random sample of all rows, unless `design` says how they
        were drawn or they come from `ppistat.sample`.
    unlabeled: The other rows, which have a prediction but no true outcome. This table must not
        repeat the labeled rows.
    predictor: Where each row's prediction of the outcome comes from. Give a column's name, a
        function of a DataFrame, a fitted model, or a pair of arrays for the labeled and the
        unlabeled rows. It must not have been trained on the labeled rows; to learn from those,
        give a `CrossFit`. A list gives several predictors, which `fit("auto")` combines. A dict
        such as `{"y": "yhat", "x": "xhat"}` gives a predictor for each column that only the
        labeled rows have. Without a predictor, only `fit("classical")` works.
    link: The link function, which connects the outcome's mean to the covariates. Give a name
        such as `"probit"` or `"log"`, or a statsmodels link. By default it is the family's own.
    by: A column, or a list of columns, that divides the rows into groups (a survey's domains).
        Each group gets its own estimate, and the results can compare the groups.
    data: One table of all rows, in place of `labeled` and `unlabeled`. A row counts as
        unlabeled if its outcome is missing.
    population: A table of all rows, the labeled ones included, in place of `unlabeled`. For a
        mean, a total or a ratio it may be a `Totals`, if only the number of rows and the totals
        of the predictors are known.
    on: The id column, or a list of them, by which the rows of `labeled` are found in
        `population`. `labeled` then needs only the ids and the labels. Several rows with the
        same id are taken as several raters of one item, and are averaged into one label.
    design: How the labeled rows were drawn from all rows, if not by simple random sampling.
        Give a `Design`, a `ReplicateDesign`, or a design object of R's survey package.
    survey: How all rows were drawn from a larger population, given in the same way as `design`.
        The estimates are then for that population. If the rows just have weights, give
        `Design(weights="column")`.
    subset: The rows to analyse, as a condition such as `"age >= 18"` or as one boolean for each
        row. A condition may use only columns that all rows have. The other rows still count in
        the variance of a design, as with `subset()` in R's survey package.
    offset: Values that are added to the linear predictor with a coefficient of 1. Give a
        column's name, or a pair of arrays for the labeled and the unlabeled rows.
    exposure: The time or size over which each row's count was taken, given in the same way as
        `offset`. Its logarithm is added to the linear predictor, so it needs the log link.
    missing: What to do about missing values. `"drop"` drops the rows that lack a covariate, and
        counts rows of `labeled` that lack the outcome as unlabeled, each with a warning.
        `"raise"` makes both an error.
    missing_predictions: What to do about rows on which the predictor failed, such as those
        where a judge gave no verdict. `"raise"` makes them an error. `"fill"` gives them all
        the same prediction, which the labels correct like any other, so the interval stays
        valid.
"""

_ENTRY = re.compile(r"^    (\w+): .*\n(?:        .*\n)*", re.MULTILINE)


def shared_docs(function: F) -> F:
    """Give the docstring an `Args:` entry for each argument, in the order of the signature.

    An entry of the function's own replaces the shared one. The docstring must have `Returns:`.
    """
    if function.__doc__ is None:  # python -OO
        return function
    head, returns, tail = inspect.cleandoc(function.__doc__).partition("\nReturns:\n")
    summary, _, own = head.partition("\nArgs:\n")
    entries = {entry[1]: entry[0] for entry in _ENTRY.finditer(_SHARED + own)}
    arguments = "".join(entries.get(name, "") for name in inspect.signature(function).parameters)
    function.__doc__ = f"{summary}\nArgs:\n{arguments}{returns}{tail}"
    return function
