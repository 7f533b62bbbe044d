"""What `sample` reads: all rows' predictions and groups, and the sheets of earlier rounds."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from ..core.blocks import Array
from ..core.linalg import least_norm
from ..core.threads import one_thread
from ..errors import PPIError
from ..families.descriptive import Mean
from ..predictors.doubt import given_doubt, keys_and_doubt
from ..predictors.fixed import Fixed
from ..predictors.resolve import resolve_predictors
from ..sampling.groups import group_means
from ..tables.columns import Column, as_floats, is_missing, require, unique
from ..tables.estimand import Estimand
from ..tables.formulas.factors import Factor
from ..tables.ids import joint_ids
from ..tables.inputs import InputTables
from ..tables.sheet import positions_of
from ..tables.sources.base import FrameSource, Source, stack
from .choosing import Strata, Units
from .drawn import ROUND, ROW, SIZE, STRATUM, Stratum

_NO_LABEL = "<label>"


@dataclass(frozen=True)
class Candidates:
    source: Source
    units: Units
    #: For each row: its unit, and the prediction that errors are measured from.
    unit_codes: Array
    predictions: Array
    clusters: str | None
    #: The rows' ids, with the rows' index.
    ids: pd.DataFrame

    @classmethod
    def read(
        cls,
        source: Source,
        predictor: object,
        uncertainty: object,
        by: list[Column],
        clusters: str | None,
        on: list[Column],
    ) -> Candidates:
        if not (source.local and source.keeps_order):  # the drawn rows are fetched by position
            source = FrameSource(source.collect(None), source.role)
        own = unique(on, by, [clusters] * (clusters is not None))
        require(own, source.columns, source.role)
        read, predictors = _predictors(source, predictor)
        read, doubts = _predictors(read, uncertainty)
        frame, values = _collect(read, own, predictors + doubts)

        keys, doubt = np.zeros(len(frame)), np.ones(len(frame))
        if predictors:
            keys, doubt = keys_and_doubt(values[: len(predictors)])
        predictions = np.where(np.isfinite(keys), keys, 0.0)
        if doubts:
            keys, doubt = given_doubt(values[-1], doubts[0].name)
        groups = np.zeros(len(frame), int)
        if by:  # rows without a group are one too
            groups = frame.groupby(by, dropna=False, observed=True).ngroup().to_numpy()
        units, codes = Units(keys, doubt, groups), np.arange(len(frame))
        if clusters is not None:
            codes = np.unique(joint_ids(frame, [clusters]), return_inverse=True)[1]
            units = units.of_clusters(codes)
        return cls(source, units, codes, predictions, clusters, frame[on])

    @property
    def rows_in_unit(self) -> float:
        return len(self.unit_codes) / len(self.units.keys)

    def rows_of(self, units: Array, rng: np.random.Generator) -> Array:
        """The units' rows, with those of a cluster together but shuffled."""
        turns = np.full(len(self.units.keys), -1)
        turns[units] = np.arange(len(units))
        rows = rng.permutation(np.flatnonzero(turns[self.unit_codes] >= 0))
        return rows[np.argsort(turns[self.unit_codes[rows]], kind="stable")]

    def fetch(self, positions: Array) -> pd.DataFrame:
        wanted, start = np.sort(positions), 0

        def pick(frame: pd.DataFrame) -> list[pd.DataFrame]:
            nonlocal start
            start += len(frame)
            at = wanted - (start - len(frame))
            return [frame.iloc[at[(at >= 0) & (at < len(frame))]]]

        with one_thread():
            return stack(self.source.reduce(pick, None)).iloc[np.searchsorted(wanted, positions)]


def _predictors(source: Source, predictor: object) -> tuple[Source, list[Fixed]]:
    """As a model would resolve them, had it no labels. Arrays widen the source."""
    if predictor is None:
        return source, []
    if isinstance(predictor, dict):
        predictor = list(predictor.values())
    estimand = Estimand(Mean(), "", Factor.column(_NO_LABEL))
    blank = FrameSource(
        pd.DataFrame(columns=[*source.columns, _NO_LABEL], dtype=float), source.role
    )
    inputs: InputTables = _Unlabeled(None, source, (), blank)
    predictors, inputs = resolve_predictors({_NO_LABEL: predictor}, [_NO_LABEL], estimand, inputs)
    if predictors.learner is not None:
        raise PPIError("sample needs predictions that exist already, so it takes no learner.")
    require(predictors.columns or (), inputs.first.columns, source.role)
    return inputs.first, predictors.fixed


@dataclass(frozen=True)
class _Unlabeled(InputTables):
    blank: Source | None = None

    def with_labels(self, targets: Sequence[Column]) -> Source:
        assert self.blank is not None
        return self.blank


def _collect(
    source: Source, own: list[Column], predictors: list[Fixed]
) -> tuple[pd.DataFrame, list[pd.Series | pd.DataFrame]]:
    parts = [each.columns for each in predictors]
    columns = None if None in parts else unique(own, *filter(None, parts))
    with one_thread():
        frames, *values = source.reduce(partial(_predicted, own, predictors), columns)
    if not frames:
        raise PPIError(f"`{source.role}` has no rows.")
    return pd.concat(frames), [pd.concat(each) for each in values]


def _predicted(own: list[Column], predictors: list[Fixed], frame: pd.DataFrame) -> tuple[list, ...]:
    if not len(frame):
        return ([],) * (1 + len(predictors))
    return [frame[own]], *([each(frame)] for each in predictors)


@dataclass(frozen=True)
class EarlierRounds:
    candidates: Candidates
    outcome: str
    #: For each unit: whether a round drew it, and whether it was labeled before the first round.
    drawn: Array
    pilot: Array
    #: Their rows, and each one's position among all rows.
    sheet: pd.DataFrame
    positions: Array

    @classmethod
    def none(cls, candidates: Candidates, outcome: str | None) -> EarlierRounds:
        if outcome is None and "label" in candidates.source.columns:
            raise PPIError(
                "`rows` has a column 'label' already. Name the new label's with outcome=."
            )
        nobody = np.zeros(len(candidates.units.keys), bool)
        sheet = pd.DataFrame(columns=[outcome or "label", STRATUM, SIZE, ROUND])
        return cls(candidates, outcome or "label", nobody, nobody, sheet, np.zeros(0, int))

    @classmethod
    def read(cls, labeled: Source, candidates: Candidates, outcome: str | None) -> EarlierRounds:
        outcome = outcome or "label"
        if outcome not in labeled.columns:
            raise PPIError(f"`labeled` has no column {outcome!r}. Name the label's with outcome=.")
        sheet = labeled.collect(None)
        sheet = sheet.assign(
            **{name: np.nan for name in (STRATUM, SIZE, ROUND) if name not in sheet}
        )
        sheet = sheet[~(is_missing(sheet[STRATUM]) & is_missing(sheet[outcome]))]
        positions, earlier = _positions(sheet, candidates), is_missing(sheet[STRATUM])
        units = np.arange(len(candidates.units.keys))
        drawn, pilot = (
            np.isin(units, candidates.unit_codes[positions[m]]) for m in (~earlier, earlier)
        )
        return cls(candidates, outcome, drawn, pilot & ~drawn, sheet, positions)

    @property
    def rounds(self) -> int:
        return int(self.sheet[ROUND].max()) if self.drawn.any() else 0

    @property
    def counts(self) -> dict[int, int]:
        """How many strata each group was given in the first round."""
        names = map(Stratum.parse, self.sheet[STRATUM].dropna().unique())
        return {name.group: name.count for name in names}

    def check(self, strata: Strata) -> None:
        known = ~is_missing(self.sheet[STRATUM])
        codes = strata.codes[self.candidates.unit_codes[self.positions[known]]]
        names, sheet = np.array(list(map(str, strata.names)))[codes], self.sheet[known]
        if (names != sheet[STRATUM].to_numpy(str)).any() or (
            strata.sizes[codes] != sheet[SIZE]
        ).any():
            raise PPIError(
                "The earlier sheets were drawn from other strata. Give every round the same rows, "
                "predictor, by=, clusters= and uncertainty=, and all earlier labels. If the rows "
                "are in another order now, name their ids with on=."
            )

    def rates(self, strata: Strata) -> Array:
        """Each stratum's rate, learned from how far its labels lie off the predictions."""
        labels, known = self.sheet[self.outcome], ~is_missing(self.sheet[self.outcome])
        known &= strata.codes[self.candidates.unit_codes[self.positions]] >= 0
        if not known.any():
            return strata.rates
        labels, positions = labels[known], self.positions[known]
        values = as_floats(labels).to_numpy()[:, None]
        if not np.isfinite(values).all():
            values = pd.get_dummies(labels.astype(str)).to_numpy(float)
        line = np.column_stack([np.ones(len(values)), self.candidates.predictions[positions]])
        errors = values - line @ least_norm(line, values, np.ones(len(values)))
        units, codes = np.unique(self.candidates.unit_codes[positions], return_inverse=True)
        sizes = np.bincount(self.candidates.unit_codes)[units, None]
        return strata.rates_after(strata.codes[units], group_means(errors, codes) * sizes)


def _positions(sheet: pd.DataFrame, candidates: Candidates) -> Array:
    ids, count = candidates.ids, len(candidates.unit_codes)
    if ids.shape[1]:
        require(ids.columns, sheet.columns.tolist(), "labeled")
        return positions_of(sheet, ids)
    positions = (
        as_floats(sheet[ROW]).to_numpy().copy() if ROW in sheet else np.full(len(sheet), np.nan)
    )
    unplaced = np.isnan(positions)
    if unplaced.any() and ids.index.is_unique and _keeps_index(sheet[unplaced], candidates):
        positions[unplaced] = ids.index.get_indexer(sheet.index[unplaced])
    if not ((positions >= 0) & (positions < count)).all():
        raise PPIError(
            "The rows of `labeled` cannot be found among `rows`. Name their ids with on=."
        )
    return positions.astype(int)


def _keeps_index(sheet: pd.DataFrame, candidates: Candidates) -> bool:
    """Whether these are the rows of the same index, by the columns that both have."""
    at = candidates.ids.index.get_indexer(sheet.index)
    if (at < 0).any():
        return False
    rows = candidates.fetch(at)
    agree = [rows[name].equals(sheet[name]) for name in rows if name in sheet]
    return sum(agree) >= max(len(agree) - 1, 1)  # the outcome may differ
