"""The model matrix. patsy decides the columns; this fills them in, for any chunk of rows."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
import pandas as pd
from patsy import EvalEnvironment, PatsyError, Term, design_matrix_builders
from patsy.builtins import C
from scipy import sparse

from ...core.blocks import Array, Columns
from ...core.factored import WIDE, Factored, one_hot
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
_FEW_LEVELS = 12  # dense columns are quicker than codes up to here


@dataclass(frozen=True)
class FormulaLayout:
    """One encoding for all rows. Levels come from the labeled rows, since each needs a label."""

    factors: dict[str, Factor]
    levels: dict[str, list[Level]]
    subterms: list[Subterm]
    names: list[str]
    terms: dict[str, list[int]]
    #: If some subterm has so many indicators that it had better stay codes: the other columns.
    plain_columns: list[int] | None = None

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
        widths = [each.num_columns for coding in info.term_codings.values() for each in coding]
        plain = np.repeat([not _is_large(subterm) for subterm in subterms], widths)
        places = np.flatnonzero(plain).tolist() if len(plain) > WIDE and not plain.all() else None
        return cls(dict(factors), levels, subterms, info.column_names, slices, places)

    @property
    def variables(self) -> list[list[Column]]:
        """For each model column, the tables' columns behind it."""
        spans = [len(at) for at in self.terms.values()]
        used = [
            unique(*(f.columns for code, f in self.factors.items() if f":{code}:" in f":{term}:"))
            for term in self.terms
        ]
        return [each for each, span in zip(used, spans, strict=True) for _ in range(span)]

    @property
    def comparisons(self) -> dict[str, dict[str, list[tuple[int, float]]]]:
        """For each factor that is a term by itself, what each of its levels adds to the model."""
        alone = {s[0][0]: s[0][1] for s in self.subterms if len(s) == 1 and s[0][1] is not None}
        return {
            code: {
                str(level): [
                    (self.terms[code][at], float(row[at])) for at in np.flatnonzero(row).tolist()
                ]
                for level, row in zip(self.levels[code], contrast, strict=True)
            }
            for code, contrast in alone.items()
            if len(self.terms.get(code, ())) == contrast.shape[1]
        }

    def without_intercept(self) -> FormulaLayout:
        """For absorbed effects. Demeaned indicators are dense, so none stays a code."""
        terms = {name: [at - 1 for at in each] for name, each in list(self.terms.items())[1:]}
        return FormulaLayout(self.factors, self.levels, self.subterms[1:], self.names[1:], terms)

    def matrix(self, frame: pd.DataFrame) -> Array:
        values = {code: self._evaluate(code, frame) for code in self.factors}
        return _columns(self.subterms, values, len(frame)).toarray()

    def in_place(self, frame: pd.DataFrame, coded: bool) -> Columns | Factored:
        """The same matrix without a copy, from rows whose plain columns are known to be finite.

        If `coded`, each large factor stays as its codes times its contrasts.
        """
        values = {code: self._evaluate(code, frame, checked=True) for code in self.factors}
        if not coded:
            return _columns(self.subterms, values, len(frame))
        starts = np.cumsum([0, *(_width(subterm, values) for subterm in self.subterms)])
        terms = []
        for subterm, (start, end) in zip(self.subterms, itertools.pairwise(starts), strict=True):
            if _is_large(subterm):
                rows, contrasts = _indicators(subterm, values, len(frame))
                terms.append((rows, contrasts @ one_hot(np.arange(start, end), starts[-1])))
        if plain := [subterm for subterm in self.subterms if not _is_large(subterm)]:
            selector = one_hot(np.array(self.plain_columns), starts[-1]).toarray()
            terms.append((_columns(plain, values, len(frame)).toarray(), selector))
        return Factored((len(frame), starts[-1]), None, terms)

    def _evaluate(self, code: str, frame: pd.DataFrame, checked: bool = False) -> Array:
        factor = self.factors[code]
        value = factor(frame)
        if code not in self.levels:
            if checked and factor.is_column and value.dtype == np.float64:
                return value.to_numpy()[:, None]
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


def _is_large(subterm: Subterm) -> bool:
    return math.prod(len(contrast) for _, contrast in subterm if contrast is not None) > _FEW_LEVELS


def _width(subterm: Subterm, values: dict[str, Array]) -> int:
    return math.prod((values[code] if c is None else c).shape[1] for code, c in subterm)


def _columns(subterms: Sequence[Subterm], values: dict[str, Array], rows: int) -> Columns:
    columns = []
    for subterm in subterms:
        parts = [
            list(values[code].T if contrast is None else contrast.T.take(values[code], axis=1))
            for code, contrast in subterm
        ]
        # As in patsy, the leftmost factor's columns vary fastest.
        for factors in itertools.product(*parts[::-1]):
            columns.append(reduce(np.multiply, factors) if factors else np.broadcast_to(1.0, rows))
    return Columns(columns)


def _indicators(
    subterm: Subterm, values: dict[str, Array], rows: int
) -> tuple[sparse.csr_array, sparse.csr_array]:
    """A column for each combination of levels, holding the numeric factors; and its contrasts."""
    places, data = np.zeros((rows, 1), int), np.ones((rows, 1))
    contrasts = sparse.csr_array(np.ones((1, 1)))
    for code, contrast in subterm:
        own = values[code][:, None]
        if contrast is None:
            data = (values[code][:, :, None] * data[:, None, :]).reshape(rows, -1)
            own, contrast = np.arange(own.shape[2])[None], np.eye(own.shape[2])
        places = (own[:, :, None] * contrasts.shape[0] + places[:, None, :]).reshape(rows, -1)
        contrasts = sparse.csr_array(sparse.kron(sparse.csr_array(contrast), contrasts, "csr"))
    starts = np.arange(rows + 1) * data.shape[1]
    shape = rows, contrasts.shape[0]
    return sparse.csr_array((data.ravel(), places.ravel(), starts), shape), contrasts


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
