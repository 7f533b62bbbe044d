"""Average effects of variables, through the whole formula and over all N rows."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..core.blocks import Array, Block, total
from ..core.inference import Inference
from ..core.linalg import dense, gram
from ..errors import PPIError, listing, show, suggest
from ..prepare.design import as_names
from ..prepare.labels import by_group
from ..prepare.problem import ModelData
from ..prepare.tables import TableRows
from ..sampling.groups import GroupSums
from ..tables.columns import Column, as_floats, is_numeric, plain, require, unique
from ..tables.domains import DomainLayout, count_rows, level_name
from ..tables.formulas.encoding import FormulaLayout
from .changes import Nudge, Switch, changes_of, held
from .derived import mapped
from .gain import labels_worth
from .prediction import RegressionFunction
from .record import Record

_PIECE = 20_000  # rows whose gradients are held at once


@dataclass(frozen=True)
class _Effects:
    """Each row's effects. Columns run through settings, then fitted values, then groups fastest."""

    function: RegressionFunction
    params: Array
    settings: list[tuple[Switch | Nudge, dict[Column, object]]]
    groups: DomainLayout

    def __call__(self, frame: pd.DataFrame, weights: Array) -> tuple[Array, Array, Array]:
        """The effects; each one's group as a mask; and the weighted sum of their gradients."""
        members, effects, gradients = dense(self.groups.matrix(frame)), [], []
        for change, fixed in self.settings:
            before, after, distance = change(held(frame, fixed))
            (low, low_slopes), (high, high_slopes) = self._fitted(before), self._fitted(after)
            effects.append((high - low) / distance[:, None])
            shares = members * (weights / distance)[:, None]
            gradients.append(
                np.einsum("ng,nkp->kgp", shares, high_slopes - low_slopes, optimize=True)
            )
        values = np.hstack(effects)
        mask = np.tile(members, values.shape[1])
        return (
            np.repeat(values, members.shape[1], axis=1) * mask,
            mask,
            np.vstack(gradients).reshape(mask.shape[1], -1),
        )

    def _fitted(self, frame: pd.DataFrame) -> tuple[Array, Array]:
        assert self.function.reader is not None
        block = self.function.reader(frame, np.empty((len(frame), 0)))
        link, eta, gradient = self.function.family.linearized(self.params, block)
        gradient = gradient * link.inverse_deriv(eta)[:, None]
        return link.inverse(eta).reshape(len(frame), -1), gradient.reshape(
            len(frame), -1, len(self.params)
        )


def margins(
    prepared: ModelData,
    function: RegressionFunction,
    record: Record,
    variables: object,
    by: object,
    at: object,
) -> Record:
    rows = prepared.rows
    if not isinstance(rows, TableRows) or not isinstance(rows.reader.layout, FormulaLayout):
        raise PPIError("margins works through a formula. For a model of arrays, use get_margeff.")
    layout, groups = rows.reader.layout, _groups(rows, as_names(by))
    known = unique(*(factor.columns for factor in layout.factors.values()))
    chosen, grid = as_names(variables) or known, _grid(at, known, rows.tables.labeled)
    if not chosen:
        raise PPIError("The model has only an intercept, so it has no effects.")
    for name in (name for name in chosen if name not in known):
        raise PPIError(f"{show(name)} is no variable of the formula. {suggest(name, known)}")
    changes = [
        c
        for name in chosen
        for c in changes_of(name, layout, rows.tables.labeled, _span(rows, name))
    ]
    effects = _Effects(
        function, record.inference.params, list(itertools.product(changes, grid)), groups
    )
    values, jacobian, extra = _averages(prepared, effects, record.target == "finite")

    classes = (
        function.levels if len(values) > len(effects.settings) * len(groups.keys or [0]) else [None]
    )
    kinds = [
        ":".join(
            [
                *map(str, [each] * (each is not None)),
                change.name,
                *(f"{k}={v}" for k, v in fixed.items()),
            ]
        )
        for change, fixed in effects.settings
        for each in classes or []
    ]
    names = [f"{kind}:{group}" for kind in kinds for group in groups.names] if groups.by else kinds
    result = mapped(record, lambda p: (values + jacobian @ (p - effects.params), jacobian), names)
    fit, baseline = (
        _plus(result.inference, extra),
        result.baseline and _plus(result.baseline, extra),
    )
    worth = result.effective_n
    if baseline is not None:
        census = (record.target == "finite") / record.nobs
        worth = labels_worth(fit.bse**2, baseline.bse**2, record.n_labeled, census)
    return replace(
        result,
        inference=fit,
        baseline=baseline,
        effective_n=worth,
        model=f"Average effects: {record.model}",
        comparisons=by_group(kinds, groups.names) if groups.by else {},
    )


def _plus(inference: Inference, extra: Array) -> Inference:
    return replace(inference, cov=inference.cov + extra)


def _groups(rows: TableRows, by: list[Column]) -> DomainLayout:
    """A group needs no label, since the model serves all."""
    if not by:
        return DomainLayout()
    require(by, rows.tables.labeled.columns.tolist(), "labeled")
    counts = _over_all_rows(rows, partial(count_rows, by), by)
    keys = tuple(sorted(counts, key=lambda key: [(isinstance(v, str), v) for v in key]))
    return DomainLayout(tuple(by), keys, tuple(":".join(map(level_name, by, k)) for k in keys))


def _grid(at: object, known: Sequence[Column], labeled: pd.DataFrame) -> list[dict[Column, object]]:
    if at is None:
        return [{}]
    if not isinstance(at, Mapping) or not set(at) <= set(known):
        raise PPIError(f"at= takes a dict of values for some of {listing(known)}, not {show(at)}.")
    values = [np.ravel(np.asarray(each, object)).tolist() for each in at.values()]
    for name, given in zip(at, values, strict=True):
        column, tried = plain(labeled[name]), pd.Series(given or [None])
        fits = np.isfinite(as_floats(tried)) if is_numeric(column) else tried.isin(column)
        if not fits.all():
            wanted = "numbers" if is_numeric(column) else f"some of {listing(column.unique())}"
            raise PPIError(f"at= gives {show(name)} as {show(at[name])}, but it takes {wanted}.")
    return [dict(zip(at, each, strict=True)) for each in itertools.product(*values)]


def _over_all_rows(
    rows: TableRows, function: Callable[[pd.DataFrame], Any], more: Sequence[Column]
) -> Any:
    """With predicted covariates in the place of the true ones."""
    spec = rows.spec
    columns = [
        name
        for name in unique(spec.known, rows.phase_columns, more)
        if name not in spec.predictors.targets
    ]
    reading = spec.predictors.reading(columns) if spec.predictors.covariates else columns
    substitute = rows.substitute if spec.predictors.covariates else _unchanged
    return rows.tables.reduce(lambda frame: function(substitute(frame)), reading)


def _unchanged(frame: pd.DataFrame) -> pd.DataFrame:
    return frame


def _span(rows: TableRows, name: Column) -> tuple[float, float]:
    def ends(frame: pd.DataFrame) -> list[float]:
        return as_floats(frame[name]).agg(["min", "max"]).tolist()

    if not is_numeric(plain(rows.tables.labeled[name])):
        return np.nan, np.nan
    found = _over_all_rows(rows, ends, []) + ends(rows.tables.labeled)
    return np.nanmin(found), np.nanmax(found)


def _averages(prepared: ModelData, effects: _Effects, finite: bool) -> tuple[Array, Array, Array]:
    """The average effects, their Jacobian, and the variance that comes from the covariates."""
    rows, problem = prepared.rows, prepared.problem
    assert isinstance(rows, TableRows)
    weights, labeled = problem.sampling.weights * problem.nobs, rows.tables.labeled
    only_labels = rows.tables.source is None and rows.designed is not None
    sums: Any = (0.0, 0.0, 0.0)
    if not only_labels:
        *sums, spread, by_cluster = _over_all_rows(
            rows, partial(_sums, rows, effects), effects.groups.by
        )

    # The labels correct an average over predicted covariates, as they do any other.
    errors = None
    if only_labels or rows.spec.predictors.covariates:
        own: Any = effects(labeled, weights)
        if not only_labels:
            own = tuple(
                a - b for a, b in zip(own, effects(rows.substitute(labeled), weights), strict=True)
            )
        errors, sums = own[:2], total([tuple(sums), (weights @ own[0], weights @ own[1], own[2])])
    values, sizes = sums[0] / sums[1], sums[1]
    centering = np.vstack([np.diag(1 / sizes), -np.diag(values / sizes)])
    extra = np.zeros((len(values), len(values)))
    if errors is not None:
        extra += problem.sampling.variance(np.hstack(errors) @ centering * problem.nobs)
    if not (finite or only_labels):
        extra += (
            centering.T
            @ (spread if by_cluster is None else gram(by_cluster.totals()[1]))
            @ centering
        )
    return values, sums[2] / sizes[:, None], extra


def _sums(rows: TableRows, effects: _Effects, frame: pd.DataFrame) -> tuple:
    """Of the effects, their masks and gradients; and the first two's squares, or cluster sums."""

    def of(piece: pd.DataFrame) -> tuple:
        block = Block(np.empty((len(piece), 0)), np.ones((len(piece), 1)))
        block = block if rows.reader.phase is None else rows.reader.phase(piece, block)
        weights = block.weighted(block.endog)[:, 0]
        values, mask, gradient = effects(piece, weights)
        terms = block.weighted(np.hstack([values, mask]))
        clustered = rows.first_phase is not None and rows.first_phase.clusterings
        spreads = (None, GroupSums.of(block.ids[:, 0], terms)) if clustered else (gram(terms), None)
        return weights @ values, weights @ mask, gradient, *spreads

    return total(of(frame.iloc[at : at + _PIECE]) for at in range(0, len(frame), _PIECE))
