"""The labeled rows as arrays, checked against the family, and the names of the parameters."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import compress

import pandas as pd

from ..core.blocks import Array
from ..errors import PPIError
from ..families.base import Family
from ..tables import limits
from ..tables.columns import Column, Level, where
from ..tables.domains import DomainLayout, level_name
from ..tables.formulas.parsing import too_many_columns
from ..tables.outcome import Outcome

Comparisons = dict[str, dict[str, list[tuple[int, float]]]]


@dataclass(frozen=True)
class Parameters:
    #: The model's columns. Each class of the outcome has a parameter for each.
    columns: list[str]
    #: Every parameter, and those that are estimated: a domain without a label is not.
    names: list[str]
    estimated: list[str]
    #: The parameters of each term of the formula.
    terms: dict[str, list[int]] = field(default_factory=dict)
    #: The tables' columns behind each model column, where a formula made them.
    variables: list[list[Column]] = field(default_factory=list)
    #: For each term whose levels can be compared: each level as parameters and their factors.
    comparisons: Comparisons = field(default_factory=dict)

    def variable_of(self, column: int) -> Column:
        variables = self.variables[column] if self.variables else []
        return variables[0] if len(variables) == 1 else "a column that names the groups"

    @classmethod
    def of_regression(
        cls,
        family: Family,
        outcome: Outcome,
        columns: list[str],
        terms: dict[str, list[int]],
        comparisons: Comparisons | None = None,
    ) -> Parameters:
        """`terms` and `comparisons` name the model's columns, and here come to name parameters."""
        parameters = family.parameters(columns, outcome.levels or [])
        if len(names := [each.name for each in parameters]) > limits.MODEL_COLUMNS:
            raise too_many_columns(f"The model has {len(names):,} columns")
        places: list[list[int]] = [[] for _ in columns]
        for at, each in enumerate(parameters):
            if each.column is not None:
                places[each.column].append(at)
        terms = {term: sorted(at for c in own for at in places[c]) for term, own in terms.items()}
        moved = {
            term: {name: [(places[c][0], x) for c, x in parts] for name, parts in levels.items()}
            for term, levels in (comparisons or {}).items()
            if max(map(len, places)) == 1
        }
        return cls(columns, names, names, {t: at for t, at in terms.items() if at}, [], moved)

    @classmethod
    def of_domains(
        cls, family: Family, outcome: Outcome, domains: DomainLayout, title: str
    ) -> Parameters:
        classes = [level_name(title, level) for level in outcome.modelled]
        if family.q:
            classes = [f"q{q:.10g}" for q in family.q]
            if not domains.by:
                return cls([title], classes, classes)
            if sum(domains.has_label) * len(classes) > limits.DOMAIN_QUANTILES:
                raise PPIError(
                    f"{len(classes)} quantile(s) of {sum(domains.has_label):,} groups pass the "
                    f"limit of {limits.DOMAIN_QUANTILES}. Estimate a part of them at a time."
                )
        names = columns = list(domains.names) if domains.by else [title]
        if len(classes) > 1:
            names = class_names(classes, columns) if domains.by else classes
        has_label = domains.has_label * max(len(classes), 1)
        if sum(has_label) > limits.GROUPS:
            raise PPIError(
                f"{sum(domains.has_label):,} groups of {len(classes):,} classes pass the limit of "
                f"{limits.GROUPS:,} estimates. Merge some, or estimate a part of them at a time."
            )
        comparisons = by_group(classes, columns) if len(classes) > 1 and domains.by else {}
        columns, estimated = (
            list(compress(columns, domains.has_label)),
            list(compress(names, has_label)),
        )
        return cls(columns, names, estimated, {}, [list(domains.by)], comparisons)


def by_group(kinds: Sequence[str], groups: Sequence[str]) -> Comparisons:
    """The comparisons among parameters that run through the groups for one kind after another."""
    return {
        kind: {group: [(k * len(groups) + at, 1.0)] for at, group in enumerate(groups)}
        for k, kind in enumerate(kinds)
    }


def class_names(classes: Sequence[Level], columns: list[str]) -> list[str]:
    return [f"{level}:{column}" for level in classes for column in columns]


def check_label_count(n: int, columns: int) -> None:
    if n <= max(columns, 1):
        raise PPIError(
            f"Too few labels: {n} labeled row(s) for {columns} model column(s). At least "
            f"{max(columns, 1) + 1} are needed, and several times that for a reliable interval."
        )


def check_range(family: Family, labels: Array, what: str, index: pd.Index) -> None:
    for values in labels.T if family.classes == "refuse" else ():
        _check_values(family, values, what, index)


def _check_values(family: Family, values: Array, what: str, index: pd.Index) -> None:
    bad, allowed = family.invalid(values)
    if bad.any():
        raise PPIError(
            f"{what} is {values[bad][0]:g} in {where(index, bad)}, but for the "
            f"{family.title.split()[0]} family it must be {allowed}. Recode it or change the "
            "family."
        )
