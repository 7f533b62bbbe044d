"""Rows that were handed in as arrays."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..core.blocks import Array, Block
from ..core.pools import HeldBlocks, Pool
from ..equation.options import Feature
from ..errors import PPIError, show
from ..families.base import Family
from ..families.descriptive import Mean
from ..predictors import leakage
from ..predictors.binding import LearnerUse
from ..sampling.first_phase import FirstPhase
from ..tables.alignment import in_order
from ..tables.columns import numbers
from ..tables.domains import DomainLayout
from ..tables.formulas.factors import Factor
from ..tables.outcome import Outcome
from .balance import Profile
from .checks import Probes, Screening
from .first_phase import with_clusters
from .groups import columns_of
from .labels import Parameters, check_label_count, check_range
from .problem import Predictions, Rows
from .survey import PhaseReader


@dataclass(kw_only=True, eq=False)
class ArrayRows(Rows):
    #: The labeled and the other rows, with their predictions.
    proxy: Block
    others: Block
    expects_probabilities: bool

    def clustered(self, groups: object, finite: bool) -> ArrayRows:
        if groups is None:
            return self
        sizes = [len(self.labeled), len(self.others)]
        if not isinstance(groups, tuple | list) or [np.shape(part)[:1] for part in groups] != [
            (size,) for size in sizes
        ]:
            raise PPIError(
                f"For arrays, cov_kwds['groups'] is a pair of arrays with {sizes[0]:,} and "
                f"{sizes[1]:,} rows: the groups of the labeled and of the unlabeled rows."
            )
        own, others = (
            pd.DataFrame(
                {f"groups {at + 1}": np.asarray(way) for at, way in enumerate(columns_of(part))}
            )
            for part in groups
        )
        if own.shape[1] != others.shape[1]:
            raise PPIError(
                "The two arrays of cov_kwds['groups'] have different numbers of columns."
            )
        phase, read = with_clusters(FirstPhase(), PhaseReader(), [(name,) for name in own])
        labeled, proxy = read(own, self.labeled), read(own, self.proxy)
        return replace(
            self, labeled=labeled, proxy=proxy, others=read(others, self.others), first_phase=phase
        )

    def predict(self, use: LearnerUse) -> Predictions:
        proxy, others = self.proxy, self.others
        blocks = others.split() if len(others) else []
        own, rest = ({"pred": b.endog[:, 0], "x": b.exog[:, -1]} for b in (proxy, others))
        profile = Profile.of(proxy, self.expects_probabilities, self.family.is_regression)
        screening = Screening(profile, Probes.of(own, list(own)), whole=True)
        if proxy.endog.shape[1] == 1:
            leakage.check("pred", None, self.labeled.endog[:, 0], proxy.endog[:, 0], self.notes)
        pool = Pool(HeldBlocks(blocks), len(others) + len(proxy), proxy)
        return Predictions(proxy, pool, ["pred"], screening, screening(rest, others))


def read_arrays(
    endog: ArrayLike,
    exog: ArrayLike | None,
    pred: ArrayLike,
    exog_unlabeled: ArrayLike | None,
    pred_unlabeled: ArrayLike,
    declared: Family,
) -> ArrayRows:
    """Without `exog` the model is the mean, and the declared family only says what is valid."""
    family = Mean() if exog is None and declared.has_residuals else declared
    name, labels = str(getattr(endog, "name", None) or "y"), _as_pandas(endog, "endog")
    if labels.ndim != 1:
        raise PPIError(f"endog has shape {labels.shape}, but must be one column.")
    frame = labels.to_frame(name)
    if isinstance(endog, pd.Series | pd.DataFrame):
        exog, pred = in_order(exog, labels, "exog"), in_order(pred, labels, "pred")
    if isinstance(exog_unlabeled, pd.Series | pd.DataFrame):
        pred_unlabeled = in_order(pred_unlabeled, exog_unlabeled, "pred_unlabeled")
    check_label_count(len(frame), 1)
    outcome = Outcome.learn(Factor.column(name), name, frame, family.classes)
    labeled = Block(_matrix(exog, "exog", len(frame)), outcome.labels(frame))
    check_range(declared, labeled.endog, "endog", frame.index)
    proxy = labeled.with_endog(_predictions(outcome, pred, "pred"))
    others = _predictions(outcome, pred_unlabeled, "pred_unlabeled")
    if len(proxy) != len(labeled):
        raise PPIError(f"pred has {len(proxy):,} rows, but endog has {len(labeled):,}.")
    columns = _column_names(exog, exog_unlabeled, labeled.exog)
    bulk = Block(_matrix(exog_unlabeled, "exog_unlabeled", len(others)), others)
    if bulk.exog.shape[1] != len(columns):
        raise PPIError(
            f"exog_unlabeled has {bulk.exog.shape[1]} columns, but exog has {len(columns)}."
        )
    if family.is_regression:
        parameters = Parameters.of_regression(family, outcome, columns, {})
    else:
        parameters = Parameters.of_domains(family, outcome, DomainLayout(), name)
    return ArrayRows(
        family=family,
        outcome=outcome,
        labeled=labeled,
        index=frame.index,
        parameters=parameters,
        title=family.title,
        predictor="pred",
        features=Feature(0),
        proxy=proxy,
        others=bulk,
        expects_probabilities=declared.expects_probabilities,
    )


def _as_pandas(values: Any, what: str) -> pd.Series | pd.DataFrame:
    if not isinstance(values, pd.Series | pd.DataFrame):
        array = values if isinstance(values, pd.Categorical) else np.asarray(values)
        if array.ndim not in (1, 2):
            raise PPIError(
                f"{what} must be an array with one entry for each row, not {show(values)}."
            )
        values = (pd.Series if array.ndim == 1 else pd.DataFrame)(array, copy=False)
    return values.iloc[:, 0] if values.ndim == 2 and values.shape[1] == 1 else values


def _predictions(outcome: Outcome, values: ArrayLike, what: str) -> Array:
    raw = _as_pandas(values, what)
    if not len(raw):
        return np.empty((0, max(len(outcome.modelled), 1)))
    return outcome.predictions(raw, raw, what, modelled=True)


def _matrix(exog: ArrayLike | None, what: str, rows: int) -> Array:
    if exog is None:
        return np.broadcast_to(1.0, (rows, 1))
    matrix = numbers(
        exog, what, getattr(exog, "index", None) if not isinstance(exog, list) else None
    )
    if matrix.ndim not in (1, 2) or len(matrix) != rows:
        raise PPIError(f"{what} has shape {matrix.shape}, but there are {rows:,} such rows.")
    return matrix[:, None] if matrix.ndim == 1 else matrix


def _column_names(
    exog: ArrayLike | None, exog_unlabeled: ArrayLike | None, matrix: Array
) -> list[str]:
    """The frame's names, or statsmodels' `const`, `x1`, `x2`, ..."""
    if isinstance(exog, pd.DataFrame):
        if isinstance(exog_unlabeled, pd.DataFrame) and not exog.columns.equals(
            exog_unlabeled.columns
        ):
            raise PPIError("exog and exog_unlabeled must have the same columns in the same order.")
        if exog.columns.is_unique:
            return list(map(str, exog.columns))
    names = [f"x{at}" for at in range(1, matrix.shape[1] + 1)]
    constant = np.flatnonzero((matrix == 1).all(axis=0))
    if constant.size:
        names.insert(constant[0], "const")
    return names[: matrix.shape[1]]
