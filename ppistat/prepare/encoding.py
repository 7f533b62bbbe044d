"""How an estimand turns rows into an outcome and the model's columns."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import pandas as pd

from ..core.blocks import Sum
from ..errors import Notes, listing
from ..predictors.failures import Substitution
from ..tables.columns import Column
from ..tables.domains import DomainLayout
from ..tables.formulas import stateful
from ..tables.formulas.encoding import FormulaLayout
from ..tables.formulas.factors import Factor, check_row_by_row
from ..tables.outcome import Outcome
from ..tables.reader import Layout
from ..tables.split import SplitRows
from .labels import Parameters
from .specification import Specification, counting_failures, stand_ins


@dataclass(frozen=True)
class Encoding:
    outcome: Outcome
    layout: Layout
    parameters: Parameters


#: An estimand that is no plain regression or mean brings its own.
Encoder = Callable[[Specification, SplitRows, Substitution, Notes], Encoding]


def encode(
    spec: Specification, tables: SplitRows, substitute: Substitution, notes: Notes
) -> Encoding:
    estimand, family, rated = spec.estimand, spec.estimand.family, tables.rated
    left = _memorized(estimand.outcome, rated, lambda columns, function: function(rated), True)
    outcome = Outcome.learn(left, spec.predictors.variable, rated, family.classes)
    if outcome.ordered and outcome.unseen:
        notes.warn(
            f"No label has the class {listing(outcome.unseen)}, so the model leaves it out and has "
            "fewer cut points. Label more rows, or merge it with its neighbor."
        )
    if estimand.terms is None:
        others = stand_ins(spec, tables) if estimand.by else None
        sizes = None if others is None else others.counts(estimand.by)
        domains = DomainLayout.learn(estimand.by, tables, notes, sizes)
        title = left.code + f"/{estimand.denominator}" * (estimand.denominator is not None)
        return Encoding(outcome, domains, Parameters.of_domains(family, outcome, domains, title))

    reduce = partial(_reduce_covariates, spec, tables, substitute)
    with counting_failures(spec, tables, substitute.checked):
        factors = {
            code: _memorized(factor, tables.labeled, reduce, tables.in_memory)
            for code, factor in estimand.factors.items()
        }
    layout = FormulaLayout.learn(estimand.terms, factors, tables.labeled)
    layout = layout.without_intercept() if estimand.absorbed else layout
    named = layout.names, layout.terms, layout.comparisons
    parameters = Parameters.of_regression(family, outcome, *named)
    return Encoding(outcome, layout, replace(parameters, variables=layout.variables))


def _reduce_covariates(
    spec: Specification,
    tables: SplitRows,
    substitute: Substitution,
    columns: Sequence[Column],
    function: Callable[[pd.DataFrame], Sum],
) -> Sum | None:
    """Reduce all rows, with predicted covariates in the place of the true ones."""
    reading = spec.predictors.reading(spec.known) if spec.predictors.substitutes else columns
    return tables.reduce(lambda rows: function(substitute(rows)), reading)


def _memorized(factor: Factor, labeled: pd.DataFrame, reduce: Callable, in_memory: bool) -> Factor:
    """A copy of the factor whose stateful transforms have seen the rows that `reduce` covers."""
    if factor.memorize_calls:
        factor = replace(factor, transforms={k: type(v)() for k, v in factor.transforms.items()})
        stateful.learn(factor, labeled, partial(reduce, factor.columns), in_memory)
    check_row_by_row(factor, labeled)
    return factor
