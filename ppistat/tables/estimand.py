"""What is estimated, in terms of a table's columns."""

from __future__ import annotations

import ast
import re
from collections import ChainMap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from patsy import INTERCEPT, Term

from ..errors import PPIError, listing, show
from ..families.base import Family
from ..families.trials import with_failures
from .columns import Column, require, unique
from .formulas.absorbed import Key, split_absorbed
from .formulas.factors import Factor
from .formulas.parsing import parse
from .inputs import Heading


@dataclass(frozen=True)
class Estimand:
    family: Family
    title: str
    outcome: Factor
    #: A regression's terms and their factors. None for a mean, total, ratio or quantile.
    terms: list[Term] | None = None
    factors: dict[str, Factor] = field(default_factory=dict)
    by: tuple[Column, ...] = ()
    offset: Column = None
    exposure: Column = None
    denominator: Column = None
    #: The factors whose effects are absorbed.
    absorbed: Sequence[Key] = ()
    #: Further columns that every row must have, for an estimand that reads them itself.
    further: tuple[Column, ...] = ()
    #: A user's function of the rows may read any column.
    reads_all: bool = False

    @classmethod
    def regression(
        cls, formula: str, family: Family, table: Heading, scope: Mapping[str, object]
    ) -> Estimand:
        formula, absorbed = split_absorbed(formula, table.columns, table.role)
        sides, terms = parse(formula)
        if absorbed:
            _check_absorbed(family, absorbed, terms)
        if absorbed or family.needs_constant:
            terms = unique([INTERCEPT], terms)  # so that a factor's first level gets no column
        codes = unique(factor.code for term in terms for factor in term.factors)
        outcome, left = _left_side(sides, table, scope), " + ".join(sides)
        factors = {code: Factor.parse(code, table.columns, table.role, scope) for code in codes}
        if len(sides) == 2:
            if absorbed:
                raise PPIError("Successes with failures do not go with '|'. Write + C(...).")
            family = with_failures(family)
        if any(factor.code == left for term in terms for factor in term.factors):
            raise PPIError(f"The outcome {show(left)} is on both sides of the formula.")
        return cls(family, family.title, outcome, terms, factors, absorbed=absorbed)

    @classmethod
    def descriptive(
        cls,
        title: str,
        family: Family,
        outcome: Column,
        table: Heading,
        scope: Mapping[str, object],
        by: object = None,
        denominator: Column = None,
    ) -> Estimand:
        by = () if by is None else tuple(by) if isinstance(by, list | tuple) else (by,)
        columns = [outcome, *by] + [denominator] * (denominator is not None)
        for name in columns:
            if not isinstance(name, str | int):
                raise PPIError(
                    f"Give a column's name, not {type(name).__name__}; or use ppistat.PPI."
                )
        if isinstance(outcome, str) and "~" in outcome and outcome not in table.columns:
            raise PPIError(
                f"Give the outcome's name, not the formula {show(outcome)}; or use ppi_glm."
            )
        left = Factor.column(outcome)
        if isinstance(outcome, str) and _is_expression(outcome, table.columns):
            left = Factor.parse(outcome.strip(), table.columns, table.role, scope, is_outcome=True)
        require([*left.columns, *columns[1:]], table.columns, table.role)
        return cls(family, title, left, by=by, denominator=denominator)

    @property
    def soft(self) -> bool:
        """A prediction stands for the outcome's mean. A quantile needs a value instead."""
        return self.family.takes_means

    @property
    def calls_user_code(self) -> bool:
        scopes = (value for factor in self.all_factors for value in factor.scope.values())
        return self.family.is_custom or any(value is not np for value in scopes)

    @property
    def all_factors(self) -> list[Factor]:
        return [self.outcome, *self.factors.values()]

    @property
    def variables(self) -> list[Column]:
        """The columns in the formula's right side."""
        return unique(*(factor.columns for factor in self.factors.values()))

    @property
    def extras(self) -> list[Column]:
        named = (self.offset, self.exposure, self.denominator)
        return [*self.by, *self.further, *(name for name in named if name is not None)]

    @property
    def levels(self) -> list[Column]:
        """The columns that, if they hold text, are taken as levels."""
        factors = (
            f for f in self.all_factors if f.is_column or re.match(r"C\([\w.]+[,)]|C\(Q", f.code)
        )
        return unique(*(factor.columns for factor in factors), self.by, self.further)

    @property
    def outcome_variables(self) -> list[Column]:
        """The columns of the left side that predictions may stand in for."""
        columns = [name for name in self.outcome.columns if name not in self.variables]
        if not columns:
            raise PPIError(
                f"The outcome {listing(self.outcome.columns)} is on both sides of the formula."
            )
        return columns


def _left_side(sides: list[str], table: Heading, scope: Mapping[str, object]) -> Factor:
    """One outcome, or successes and failures side by side."""
    if len(sides) == 1:
        return Factor.parse(sides[0], table.columns, table.role, scope, is_outcome=True)
    scope = ChainMap({"_side_by_side": np.column_stack}, dict(scope))
    both = Factor.parse(f"_side_by_side([{', '.join(sides)}])", table.columns, table.role, scope)
    return replace(both, code=" + ".join(sides), width=2)


def _check_absorbed(family: Family, absorbed: list[Key], terms: list[Term]) -> None:
    if not family.absorbs:
        raise PPIError(
            f"Fixed effects after '|' go with least squares and Poisson regression, not with "
            f"{family.title}, whose slopes they bias unless each level has many labels. Write "
            f"+ C({absorbed[-1][0]}) instead. For a bitwise or, write I(a | b)."
        )
    if len(absorbed) > family.absorbs:
        raise PPIError(
            f"{family.title} absorbs one factor: with more, levels with few labels would bias the "
            f"slopes. Absorb the largest, and write the others as + C({absorbed[-1][0]})."
        )
    if not any(term.factors for term in terms):
        raise PPIError(
            "The formula has no covariate before '|'. For each level's mean, use ppi_mean."
        )


def _is_expression(outcome: str, columns: list[Column]) -> bool:
    """Whether this is code about some column, and not a name, right or mistyped."""
    if outcome in columns:
        return False
    try:
        tree = ast.parse(outcome.strip(), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return False
    names = [node for node in ast.walk(tree) if isinstance(node, ast.Name | ast.Attribute)]
    return tree not in names and any(ast.unparse(name) in [*columns, "Q"] for name in names)
