"""The model matrix. patsy decides the columns; this fills them in, for any chunk of rows."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from patsy import EvalEnvironment, PatsyError, Term, design_matrix_builders
from patsy.builtins import C

from ...core.blocks import Array
from ...errors import PPIError, listing, show
from .. import limits
from ..columns import (
    Column,
    Level,
    codes_of,
    levels_of,
    numbers,
    refuse_numbers_as_text,
    unique,
    where,
)
from .factors import Factor, as_categories, is_categorical
from .parsing import too_many_columns

#: A product of factors: each one's code, with its contrast matrix if it is categorical.
Subterm = tuple[tuple[str, Array | None], ...]


@dataclass(frozen=True)
class FormulaLayout:
    """One encoding for all rows. Levels come from the labeled rows, since each needs a label."""

    factors: dict[str, Factor]
    levels: dict[str, list[Level]]
    subterms: list[Subterm]
    names: list[str]
    terms: dict[str, list[int]]

    @classmethod
    def learn(
        cls, terms: Sequence[Term], factors: Mapping[str, Factor], labeled: pd.DataFrame
    ) -> FormulaLayout:
        samples = {code: _Sample.of(factor, labeled) for code, factor in factors.items()}
        terms = [Term([samples[factor.code] for factor in term.factors]) for term in terms]
        _check_size(terms)
        try:
            (info,) = design_matrix_builders([terms], lambda: iter([{}]), EvalEnvironment([]))
        except (PatsyError, ValueError) as error:
            raise PPIError(f"Cannot build the model's columns: {error}") from None
        if len(info.column_names) > limits.MODEL_COLUMNS:
            raise too_many_columns(f"The model has {len(info.column_names):,} columns")
        subterms = [
            tuple(
                (s.code, None if s.levels is None else subterm.contrast_matrices[s].matrix)
                for s in subterm.factors
            )
            for coding in info.term_codings.values()
            for subterm in coding
        ]
        slices = {name: list(range(s.start, s.stop)) for name, s in info.term_name_slices.items()}
        levels = {code: s.levels for code, s in samples.items() if s.levels is not None}
        return cls(dict(factors), levels, subterms, info.column_names, slices)

    @property
    def variables(self) -> list[list[Column]]:
        """For each model column, the tables' columns behind it."""
        spans = [len(at) for at in self.terms.values()]
        used = [
            unique(*(f.columns for code, f in self.factors.items() if f":{code}:" in f":{term}:"))
            for term in self.terms
        ]
        return [each for each, span in zip(used, spans, strict=True) for _ in range(span)]

    def matrix(self, frame: pd.DataFrame) -> Array:
        values = {code: self._evaluate(code, frame) for code in self.factors}
        # In column order each column is one contiguous copy, and blocks of rows are still views.
        matrix = np.empty((len(frame), len(self.names)), order="F")
        out = iter(matrix.T)
        for subterm in self.subterms:
            parts = [
                list(values[code].T if contrast is None else contrast.T.take(values[code], axis=1))
                for code, contrast in subterm
            ]
            # As in patsy, the leftmost factor's columns vary fastest.
            for combination in itertools.product(*parts[::-1]):
                column = next(out)
                column[:] = combination[0] if combination else 1.0
                for part in combination[1:]:
                    column *= part
        return matrix

    def _evaluate(self, code: str, frame: pd.DataFrame) -> Array:
        factor = self.factors[code]
        value = factor(frame)
        if code not in self.levels:
            what = f"Column {show(factor.columns[0])}" if factor.is_column else f"Term {show(code)}"
            values = numbers(value, what, frame.index)
            return values[:, None] if values.ndim == 1 else values
        column = as_categories(value, frame.index).values
        codes = codes_of(column, self.levels[code])
        if (unknown := codes < 0).any():
            if column[unknown].isna().any():
                rows = where(frame.index, column.isna().to_numpy())
                raise PPIError(
                    f"Term {show(code)} is missing in {rows}. Correct or drop such rows."
                )
            if set(map(str, column[unknown])) <= set(map(str, self.levels[code])):
                raise PPIError(
                    f"{show(code)} is text in some rows and numbers in others. Give it one type."
                )
            raise PPIError(
                f"Level {listing(column[unknown].unique())} of {show(code)} has no labeled row "
                f"(it is in {where(frame.index, unknown)}; the labeled levels are "
                f"{listing(self.levels[code])}). Label such rows, merge the level or drop them."
            )
        return codes


@dataclass(frozen=True, eq=False)
class _Sample:
    """Stands in for a factor before patsy, and tells it the type and levels without any rows."""

    code: str
    value: object
    levels: list[Level] | None = None
    origin = None

    @classmethod
    def of(cls, factor: Factor, labeled: pd.DataFrame) -> _Sample:
        value = factor(labeled)
        if not is_categorical(value):
            return cls(factor.code, np.zeros((1, math.prod(np.shape(value)[1:]))))
        categories = as_categories(value, labeled.index)
        levels = levels_of(categories.values)
        if categories.declared is not None:
            seen = set(levels)
            levels = [level for level in categories.declared if level in seen]
            if seen - set(levels):
                stray = listing(seen - set(levels))
                raise PPIError(f"{stray} is not among the levels of {show(factor.code)}. Add it.")
        if factor.is_column:
            what = f"Column {show(factor.columns[0])}"
            remedy = f"For a factor, write C({factor.code})."
            if categories.values.dtype.kind in "mM":
                raise PPIError(f"{what} holds dates or times. Convert it to numbers. {remedy}")
            refuse_numbers_as_text(categories.values, levels, what, remedy)
        if not levels:
            raise PPIError(f"Term {show(factor.code)} is missing in every labeled row.")
        if len(levels) > limits.MODEL_COLUMNS or 20 < len(levels) == len(labeled):
            raise too_many_columns(
                f"{show(factor.code)} has {len(levels):,} levels in {len(labeled):,} labeled rows, "
                "as an id column would"
            )
        return cls(factor.code, C([], categories.contrast, levels), levels)

    def name(self) -> str:
        return self.code

    def memorize_passes_needed(self, state: object, eval_env: EvalEnvironment) -> int:
        return 0

    def eval(self, state: object, data: object) -> object:
        return self.value


def _check_size(terms: Sequence[Term]) -> None:
    """Refuse a huge model before patsy builds its contrast matrices and names."""
    fewest = 0
    for term in terms:
        if sum(s.levels is not None for s in term.factors) > limits.FACTORS_IN_INTERACTION:
            raise PPIError(
                f"The term {show(term.name())} crosses more than the limit of "
                f"{limits.FACTORS_IN_INTERACTION} categorical factors. Combine them into one."
            )
        fewest += math.prod(
            s.value.shape[1] if s.levels is None else len(s.levels) - 1 for s in term.factors
        )
        if fewest > limits.MODEL_COLUMNS:
            raise too_many_columns(
                f"With {show(term.name())} the model has over {fewest:,} columns"
            )
