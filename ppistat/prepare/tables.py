"""Rows that were handed in as tables."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from ..core.blocks import Block, Blocks, Pool, Sum
from ..equation.options import Feature, Missing
from ..errors import Notes, PPIError, listing
from ..predictors.binding import (
    ChunkPredictor,
    LearnerUse,
    bind_fixed,
    check_leakage,
    feature_columns,
    train_learner,
)
from ..predictors.resolve import Predictors
from ..sampling.stages import Sampling
from ..tables.columns import Column, codes_of, levels_of, require, unique
from ..tables.domains import DomainLayout
from ..tables.estimand import Estimand
from ..tables.formulas import stateful
from ..tables.formulas.encoding import FormulaLayout
from ..tables.formulas.factors import Factor, check_row_by_row
from ..tables.inputs import InputTables, SplitRows, report_lost, split_rows
from ..tables.outcome import Outcome
from ..tables.reader import BlockReader, first_pass
from .checks import Probes, Profile, Screening
from .design import Design, design_columns, sampling_of
from .frame import design_sampling
from .labels import Parameters, check_label_count, check_range
from .problem import Predictions, Rows, plain_sampling

_FEW_LEVELS = 20


@dataclass(frozen=True)
class Specification:
    """A model function's arguments, resolved."""

    estimand: Estimand
    inputs: InputTables
    predictors: Predictors
    design: Design | None
    missing: Missing
    groups: Column = None

    @property
    def used(self) -> list[Column]:
        """The columns that the model reads, before any predictor or design."""
        groups = [self.groups] * (self.groups is not None)
        return unique(*(f.columns for f in self.estimand.all_factors), self.estimand.extras, groups)

    @property
    def known(self) -> list[Column]:
        """Those of them that every row has."""
        return [name for name in self.used if name not in self.predictors.targets]


def read_tables(spec: Specification, notes: Notes) -> TableRows:
    """Find the labeled rows and encode them, which fixes the encoding of all others."""
    estimand, family, tables = spec.estimand, spec.estimand.family, _split(spec, notes)
    frame = tables.labeled
    check_label_count(len(frame), 1)
    left = _memorized(estimand.outcome, frame, lambda columns, function: function(frame), True)
    outcome = Outcome.learn(left, spec.predictors.variable, frame, family.classes)
    spec = replace(spec, predictors=spec.predictors.with_class_columns(outcome.levels, frame))

    layout: DomainLayout | FormulaLayout
    if estimand.terms is None:
        layout = DomainLayout.learn(estimand.by, tables, notes)
        title = left.code + f"/{estimand.denominator}" * (estimand.denominator is not None)
        parameters = Parameters.of_domains(family, outcome, layout, title)
    else:
        reduce = partial(_reduce_covariates, spec, tables)
        factors = {
            code: _memorized(factor, frame, reduce, tables.in_memory)
            for code, factor in estimand.factors.items()
        }
        layout = FormulaLayout.learn(estimand.terms, factors, frame)
        parameters = Parameters.of_regression(family, outcome, layout.names, layout.terms)
    reader = BlockReader(
        layout, estimand.offset, estimand.exposure, estimand.denominator, spec.groups
    )
    labeled = reader(frame, outcome.labels(frame))
    check_range(family, labeled, f"The outcome {left.code!r}", frame.index)
    if estimand.by and (lonely := labeled.exog.sum(axis=0) == 1).any():
        notes.warn(
            f"Domain {listing(np.array(parameters.columns)[lonely])} has a single labeled row, so "
            "its standard error means little. Label more of its rows or merge it."
        )
    _check_learner(spec, labeled)
    facts = {Feature.DESIGN: spec.design, Feature.NO_OTHER_ROWS: spec.inputs.rest is None}
    return TableRows(
        family=family,
        outcome=outcome,
        labeled=labeled,
        index=frame.index,
        parameters=parameters,
        title=estimand.title,
        predictor=spec.predictors.title,
        features=spec.predictors.features | Feature.those(facts),
        reader=reader,
        notes=notes,
        spec=spec,
        tables=tables,
    )


def _split(spec: Specification, notes: Notes) -> SplitRows:
    estimand, inputs, predictors = spec.estimand, spec.inputs, spec.predictors
    if inputs.rest is not None:
        require(spec.known + (predictors.columns or []), inputs.rest.columns, inputs.rest.role)
    require(design_columns(spec.design), inputs.first.columns, inputs.first.role)
    columns = None
    if predictors.columns is not None and predictors.learner is None:
        columns = unique(spec.used, predictors.columns, design_columns(spec.design))
    required = unique(*(factor.required for factor in estimand.all_factors), estimand.extras)
    required = [name for name in required if name not in predictors.targets]
    return split_rows(inputs, predictors.targets, required, columns, spec.missing, notes)


def _reduce_covariates(
    spec: Specification,
    tables: SplitRows,
    columns: list[Column] | None,
    function: Callable[[pd.DataFrame], Sum],
) -> Sum | None:
    """Reduce all rows, with predicted covariates in the place of the true ones."""
    predictors = spec.predictors
    if predictors.covariates:
        columns = None if predictors.columns is None else spec.known + predictors.columns
    return tables.reduce(lambda rows: function(predictors.substitute(rows)), columns)


def _memorized(factor: Factor, labeled: pd.DataFrame, reduce: Callable, in_memory: bool) -> Factor:
    """A copy of the factor whose stateful transforms have seen the rows that `reduce` covers."""
    if factor.memorize_calls:
        factor = replace(factor, transforms={k: type(v)() for k, v in factor.transforms.items()})
        stateful.learn(factor, labeled, partial(reduce, factor.columns), in_memory)
    check_row_by_row(factor, labeled)
    return factor


def _check_learner(spec: Specification, labeled: Block) -> None:
    """Refuse what a learner cannot do before any work is done."""
    estimand, family, learner = spec.estimand, spec.estimand.family, spec.predictors.learner
    is_mean = family.has_residuals and not (family.is_regression or family.is_total)
    one_mean = is_mean and not estimand.extras and labeled.endog.shape[1] == 1
    if Feature.SINGLE_FIT in spec.predictors.features and (spec.design or not one_mean):
        raise PPIError(
            "SingleFit corrects the variance of one mean from a simple random sample: ppi_mean "
            "without by=, design= or classes. For anything else, use CrossFit."
        )
    if learner is not None and hasattr(learner.estimator, "_check_size"):
        learner.estimator._check_size(len(labeled))


@dataclass(kw_only=True, eq=False)
class TableRows(Rows):
    reader: BlockReader
    spec: Specification
    tables: SplitRows

    def grouped(self, groups: object) -> TableRows:
        if not isinstance(groups, str | int):
            raise PPIError(
                "cov_kwds['groups'] must name a column that labeled and other rows have."
            )
        return read_tables(replace(self.spec, groups=groups), self.notes)

    def predict(self, use: LearnerUse) -> Predictions:
        tables, predictors, learned = self.tables, self.spec.predictors, use != LearnerUse.UNUSED
        predictor = (
            self._trained[use] if learned else bind_fixed(predictors, self.outcome, tables.labeled)
        )
        make = partial(_proxy_block, self.reader, predictors.substitute, predictor.predict)
        columns = None if predictor.columns is None else unique(self.spec.known, predictor.columns)
        proxy = like_others = make(tables.labeled)
        if predictor.held_out is not None:
            proxy = like_others.with_endog(predictor.held_out)
        screening = self._screening(proxy, columns) if predictors.fixed else None
        bulk, found, rows, lost = first_pass(tables, columns, make, screening or _nothing)
        report_lost(tables, lost, self.notes)
        if screening is not None:
            check_leakage(predictors, self.labeled.endog, proxy.endog, self.notes)
        pooled = like_others if use == LearnerUse.AVERAGED else proxy
        return Predictions(
            proxy,
            self._pool(bulk, rows, like_others, pooled),
            predictors.names,
            screening,
            found,
            dropped=lost[None],
            learned=learned,
            misclassified=self._misclassified(),
            smoother=predictor.smoother,
        )

    def sampling(self, predictions: Predictions) -> tuple[int, Sampling]:
        design, size = self.spec.design, predictions.pool.size
        if design is None:
            nobs, sampling = super().sampling(predictions)
        else:
            nobs, sampling = design_sampling(
                design, self.tables, size, predictions.dropped, self.notes
            )
        if self.family.is_total and self.tables.source is None and sampling.normalized:
            raise PPIError("A total needs N: give population=, or a design with weights.")
        return nobs, sampling

    @cached_property
    def _trained(self) -> dict[LearnerUse, ChunkPredictor]:
        spec, tables, design = self.spec, self.tables, self.spec.design
        learner = spec.predictors.learner
        assert learner is not None
        ids = [c for c in design_columns(design) if design and c != design.strata] + [spec.groups]
        columns = feature_columns(learner, spec.estimand, spec.predictors.variable, tables, ids)
        sampling = plain_sampling(self.labeled, len(self.labeled))
        if design is not None:
            sampling = sampling_of(design, tables.sample, tables.kept)
        labels, soft = self.labeled.endog, spec.estimand.soft
        return train_learner(learner, columns, tables.labeled, labels, sampling, soft, self.notes)

    def _screening(self, proxy: Block, columns: list[Column] | None) -> Screening:
        tables, targets = self.tables, self.spec.predictors.targets
        shared = [name for name in columns or self.spec.inputs.shared if name not in targets]
        may_repeat = tables.source is not None and tables.source.role == "unlabeled"
        return Screening(
            Profile.of(proxy, self.family.expects_probabilities),
            Probes.of(tables.labeled, shared if may_repeat else []),
            tables.in_memory,
            getattr(tables.source, "frame", None),
        )

    def _misclassified(self) -> Block | None:
        frame, discrete = self.tables.labeled, False
        wrong = frame.copy(deep=False)
        for name in self.spec.predictors.covariates:
            if len(levels := levels_of(frame[name])) <= _FEW_LEVELS:
                discrete, codes = True, codes_of(frame[name], levels)
                examples = np.unique(codes, return_index=True)[1]
                wrong[name] = frame[name].array[examples[(codes + 1) % len(levels)]]
        return self.reader(wrong, self.labeled.endog) if discrete else None

    def _pool(self, bulk: Blocks, rows: int, like_others: Block, pooled: Block) -> Pool:
        """All rows, with the labeled ones entering as `pooled`."""
        n = len(pooled)
        if not self.tables.includes_labeled:
            return Pool(bulk, rows + n, added=pooled)
        if rows < n:
            raise PPIError(
                f"`population` has {rows:,} rows, fewer than the {n:,} labeled rows that it must "
                "include. If these are other rows, hand them in as unlabeled=."
            )
        return Pool(bulk, rows, added=pooled, removed=like_others)


def _proxy_block(
    reader: BlockReader, substitute: Callable, predict: Callable, frame: pd.DataFrame
) -> Block:
    covariates = substitute(frame)
    endog, features = predict(frame, covariates)
    return replace(reader(covariates, endog), features=features)


def _nothing(frame: pd.DataFrame, blocks: list[Block]) -> None:
    return None
