"""`Design(calibrated_to=)`: its variables as a matrix, for the labels or for a whole survey."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from ..core.blocks import Array
from ..errors import Notes, PPIError, listing
from ..sampling.calibration import CalibratedRows, CalibratedSurvey, row_variance
from ..sampling.first_phase import FirstPhase
from ..sampling.groups import group_sums
from ..tables.columns import Column, is_numeric, numbers, plain
from ..tables.ids import joint_ids, positions
from ..tables.split import SplitRows
from .design import Design, as_names, term_parts
from .draws import given_weights

_NEEDED = "Every sampled row needs it."


@dataclass(frozen=True)
class _Term:
    """The product of some numbers, within each cell of some factors."""

    amounts: list[Column]
    factors: list[Column]
    cells: Array

    @classmethod
    def learn(cls, term: str, frame: pd.DataFrame) -> _Term:
        parts = term_parts(term, frame.columns.tolist())
        amounts = [name for name, said in parts if not said and _is_amount(frame[name])]
        factors: list[Column] = [name for name, _ in parts if name not in amounts]
        return cls(list(amounts), factors, np.unique(joint_ids(frame, factors)))

    def __call__(self, frame: pd.DataFrame) -> Array:
        values = 1.0 * (
            positions(joint_ids(frame, self.factors), self.cells)[:, None]
            == np.arange(len(self.cells))
        )
        for name in self.amounts:
            what = f"The calibration variable {name!r}"
            values = values * numbers(frame[name], what, frame.index, _NEEDED)[:, None]
        return values


def _is_amount(column: pd.Series) -> bool:
    return not isinstance(column.dtype, pd.CategoricalDtype) and is_numeric(plain(column))


@dataclass(frozen=True)
class Variables:
    design: Design
    terms: list[_Term]

    @classmethod
    def learn(cls, design: Design, frame: pd.DataFrame) -> Variables:
        terms = [_Term.learn(term, frame) for term in as_names(design.calibrated_to)]
        if 2 * sum(len(term.cells) for term in terms) > len(frame) + 2:
            raise PPIError(
                f"calibrated_to={listing(as_names(design.calibrated_to))} has more cells than half "
                f"of the {len(frame):,} rows, which would hide most of the variance. Is it an id, "
                "or a number that was read as text?"
            )
        return cls(design, terms)

    def rows(self, frame: pd.DataFrame) -> tuple[Array, Array, Array]:
        """The variables, the final weights, and the weights of the regression."""
        weights, named = given_weights(self.design, frame), self.design.calibration_weights
        assert weights is not None
        parts = [term(frame) for term in self.terms]
        if named is None:
            return np.hstack([np.ones((len(frame), 1)), *parts]), weights, weights
        return np.hstack(parts), weights, numbers(frame[named], named, frame.index)

    def __call__(self, frame: pd.DataFrame) -> Array:
        """For `Block.design`: the variables, and last the ratio of the two weights."""
        variables, weights, base = self.rows(frame)
        ratios = np.divide(base, weights, out=np.zeros(len(base)), where=weights > 0)
        return np.column_stack([variables, ratios])


def calibrated_rows(design: Design, sample: pd.DataFrame) -> CalibratedRows:
    return CalibratedRows.of(*Variables.learn(design, sample).rows(sample))


def check_calibration(design: Design, known: set[str], tables: SplitRows, notes: Notes) -> None:
    """Calibrated weights give the means of all rows, up to a sliver of the sampling error."""
    sample, variables = tables.sample, Variables.learn(design, tables.sample)
    weights = variables.rows(sample)[1]
    for name, term in zip(as_names(design.calibrated_to), variables.terms, strict=True):
        if not known >= set(columns := term.amounts + term.factors):
            continue
        sums, rows = tables.reduce_unfiltered(partial(_sums, term), columns) or (0, 1)
        values = term(sample)
        gaps = np.abs(weights @ values / weights.sum() - sums / rows)
        if (gaps > 0.1 * values.std(axis=0) / np.sqrt(len(sample)) + 1e-9).any():
            notes.warn(
                f"The weights {design.weights!r} do not give the total of {name!r} that all rows "
                "have. If they were not calibrated to it, take it out of calibrated_to=, or the "
                "interval is too short."
            )


def _sums(term: _Term, frame: pd.DataFrame) -> tuple[Array, int]:
    return term(frame).sum(axis=0), len(frame)


def calibrated_survey(
    phase: FirstPhase, variables: Variables, frame: pd.DataFrame, ids: list[Array], mean: float
) -> FirstPhase:
    """`frame` has every row, dropped ones too, and `ids` their units at each stage."""
    values, weights, base = variables.rows(frame)
    rows = CalibratedRows.of(values, weights / mean, base / mean)
    inverse = rows.coefficients(np.eye(values.shape[1]))
    if phase.rows is None:
        known = [each.ids for each in phase.clusterings if each.ids is not None]
        sums = tuple(
            group_sums(rows.carried, np.searchsorted(units, own), len(units))
            for own, units in zip(ids, known, strict=True)
        )
        return replace(phase, calibration=CalibratedSurvey(inverse, sums))
    strata = np.searchsorted(phase.rows.ids, ids[0])
    by_stratum = group_sums(rows.carried, strata, len(phase.rows.ids))
    variance = row_variance(rows.carried, strata, phase.rows.scale, by_stratum, phase.rows.counts)
    return replace(phase, calibration=CalibratedSurvey(inverse, (by_stratum,), variance))
