"""From tables to a problem: rows, then predictions, then blocks."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..core.blocks import Block, Pool
from ..equation.problem import Problem
from ..errors import Notes, PPIError, listing
from ..families.descriptive import Quantile, Total
from ..families.glm import Binomial
from ..predictors.binding import Bound, bind_fixed, check_leakage, train_learner
from ..predictors.resolve import Predictors
from ..tables import limits
from ..tables.columns import codes_of, levels_of, require, unique
from ..tables.domains import DomainLayout, level_name
from ..tables.estimand import Estimand
from ..tables.formulas import stateful
from ..tables.formulas.encoding import FormulaLayout
from ..tables.formulas.factors import Factor, check_row_by_row
from ..tables.formulas.parsing import too_many_columns
from ..tables.inputs import InputTables, report_lost, split_rows
from ..tables.outcome import Outcome
from ..tables.reader import BlockReader, first_pass
from . import checks
from .design import Design, design_columns
from .frame import design_sampling
from .problem import ModelData, class_names, condition, plain_sampling

_FEW_LEVELS = 20


class Assembly:
    """The labeled rows, encoded, and the way to encode all others alike."""

    def __init__(
        self,
        estimand: Estimand,
        inputs: InputTables,
        predictors: Predictors,
        design: Design | None,
        missing: str,
        groups: Any,
        notes: Notes,
    ) -> None:
        self.estimand, self.inputs, self.design, self.notes = estimand, inputs, design, notes
        targets, factors = predictors.targets, [estimand.outcome, *estimand.factors.values()]
        used = unique(
            *(f.columns for f in factors), estimand.extras, [groups] * (groups is not None)
        )
        required = unique(*(f.required for f in factors), estimand.extras)
        #: What the model reads of the other rows, before any predictor.
        self.known = [name for name in used if name not in targets]
        if inputs.rest is not None:
            require(self.known + (predictors.columns or []), inputs.rest.columns, inputs.rest.role)
        columns = None
        if predictors.columns is not None and predictors.learner is None:
            columns = unique(used, predictors.columns, design_columns(design))
        require(design_columns(design), inputs.first.columns, inputs.first.role)
        required = [name for name in required if name not in targets]
        self.tables = split_rows(inputs, targets, required, columns, missing, notes)

        frame = self.tables.labeled
        checks.check_label_count(len(frame), 1)
        outcome = self._memorize(estimand.outcome, predictors, labeled_only=True)
        self.outcome = Outcome.learn(outcome, predictors.variable, frame, estimand.classes)
        self.predictors = predictors.with_class_columns(self.outcome.levels, frame)
        self.layout = self._layout()
        self.reader = BlockReader(
            self.layout, estimand.offset, estimand.exposure, estimand.denominator, groups
        )
        self.labeled = self.reader(frame, self.outcome.labels(frame))
        checks.check_range(
            estimand.family, self.labeled.endog, f"The outcome {outcome.code!r}", frame.index
        )
        self._check_size()
        self._learned: dict[bool, Bound] = {}

    def _memorize(
        self, factor: Factor, predictors: Predictors, labeled_only: bool = False
    ) -> Factor:
        """A copy of the factor whose stateful transforms have seen the rows."""
        frame, substitute = self.tables.labeled, predictors.substitute
        if factor.memorize_calls:
            factor = replace(
                factor, transforms={k: type(v)() for k, v in factor.transforms.items()}
            )
            columns: Any = factor.columns
            if predictors.covariates:
                columns = None if predictors.columns is None else self.known + predictors.columns

            def reduce(function: Callable[[pd.DataFrame], Any]) -> Any:
                if labeled_only:
                    return function(frame)
                return self.tables.reduce(lambda rows: function(substitute(rows)), columns)

            stateful.learn(factor, frame, reduce, labeled_only or self.tables.in_memory)
        check_row_by_row(factor, frame)
        return factor

    def _layout(self) -> Any:
        estimand = self.estimand
        if estimand.terms is None:
            return DomainLayout.learn(estimand.by, self.tables, self.notes)
        factors = {code: self._memorize(f, self.predictors) for code, f in estimand.factors.items()}
        return FormulaLayout.learn(estimand.terms, factors, self.tables.labeled)

    def _check_size(self) -> None:
        width, classes = self.labeled.exog.shape[1], self.labeled.endog.shape[1]
        if self.estimand.terms is not None:
            if width * classes > limits.MODEL_COLUMNS:
                raise too_many_columns(
                    f"With its classes the model has {width * classes:,} columns"
                )
            checks.check_label_count(len(self.labeled), width)
        elif width * classes > limits.GROUPS:
            raise PPIError(
                f"{width:,} groups of {classes:,} classes pass the limit of {limits.GROUPS:,} "
                "estimates. Merge some, or estimate a part of them at a time."
            )
        elif self.estimand.by and (lonely := self.labeled.exog.sum(axis=0) == 1).any():
            names = np.array(self.layout.names)[list(self.layout.has_label)][lonely]
            self.notes.warn(
                f"Domain {listing(names)} has a single labeled row, so its standard error means "
                "little. Label more of its rows or merge it."
            )

    def check_learner(self) -> None:
        """Refuse a kernel that is too large before any work is done."""
        learner = self.predictors.learner
        if learner is not None and hasattr(learner.estimator, "_check_size"):
            learner.estimator._check_size(len(self.labeled))

    def _bind(self, learned: bool, tuned: bool) -> Bound:
        predictors, tables = self.predictors, self.tables
        if not learned or predictors.learner is None:
            return bind_fixed(predictors, self.outcome, tables.labeled)
        self._learned = self._learned or train_learner(
            predictors.learner,
            self.estimand,
            predictors.variable,
            tables,
            self.labeled.endog,
            self.design,
            self.reader.groups,
            self.notes,
        )
        return self._learned[tuned]

    def _screening(self, proxy: Block, columns: list[Any] | None) -> checks.Screening:
        tables, targets = self.tables, self.predictors.targets
        shared = [name for name in columns or self.inputs.shared if name not in targets]
        may_repeat = tables.source is not None and tables.source.role == "unlabeled"
        return checks.Screening(
            checks.Profile.of(proxy, isinstance(self.estimand.family, Binomial)),
            checks.Probes.of(tables.labeled, shared if may_repeat else []),
            tables.in_memory,
        )

    def prepare(
        self, learned: bool = False, tuned: bool = False, held_out: bool = False
    ) -> ModelData:
        """Pass over all rows. A learner is trained only if `learned`, and then only once.

        With `held_out`, a label's out-of-fold prediction enters both sums (Theorem 5.1's form).
        """
        notes, tables, bound = self.notes, self.tables, self._bind(learned, tuned)
        make = partial(_proxy_block, self.reader, self.predictors.substitute, bound.predict)
        columns = None if bound.columns is None else unique(self.known, bound.columns)
        like_others = make(tables.labeled)
        proxy = like_others if bound.held_out is None else like_others.with_endog(bound.held_out)
        screening = self._screening(proxy, columns) if self.predictors.fixed else None
        bulk, found, rows, lost = first_pass(tables, columns, make, screening or _nothing)
        report_lost(tables, lost, notes)
        pool = self._pool(bulk, rows, like_others, proxy if held_out else like_others)

        all_names, names, terms = self.names()
        problem = self._problem(names, proxy, pool, lost[None])
        problem = replace(problem, learned=learned, smoother=bound.smoother)
        non_probabilities = 0
        if screening is not None:
            others = getattr(tables.source, "frame", None)
            non_probabilities = screening.report(found, problem, tables.labeled, others, notes)
            check_leakage(self.predictors, self.labeled.endog, proxy.endog, notes)
        regression = self.estimand.terms is not None
        return ModelData(
            problem=condition(problem, self.layout.names) if regression else problem,
            outcome=self.outcome.title,
            model=self.estimand.title,
            predictor=self.predictors.title,
            notes=list(notes.lines),
            index=tables.labeled.index,
            all_names=all_names,
            terms=terms,
            reader=replace(self.reader, groups=None) if regression else None,
            levels=self.outcome.levels,
            non_probabilities=non_probabilities,
        )

    def _problem(self, names: list[str], proxy: Block, pool: Pool, dropped: int) -> Problem:
        if self.design is None:
            nobs, sampling = pool.size, plain_sampling(self.labeled, pool.size)
        else:
            nobs, sampling = design_sampling(
                self.design, self.tables, pool.size, dropped, self.notes
            )
        family = self.estimand.family
        if isinstance(family, Total):
            if self.tables.source is None and sampling.normalized:
                raise PPIError("A total needs N: give population=, or a design with weights.")
            family = replace(family, nobs=nobs)
        predictors = self.predictors
        return Problem(
            family,
            self.labeled,
            sampling,
            nobs,
            names,
            proxy,
            pool,
            predictors.names,
            predicted_exog=bool(predictors.covariates),
            misclassified=self._misclassified(),
        )

    def _misclassified(self) -> Block | None:
        frame, wrong = self.tables.labeled, {}
        for name in self.predictors.covariates:
            if len(levels := levels_of(frame[name])) <= _FEW_LEVELS:
                codes = codes_of(frame[name], levels)
                examples = np.unique(codes, return_index=True)[1]
                wrong[name] = frame[name].array[examples[(codes + 1) % len(levels)]]
        return self.reader(frame.assign(**wrong), self.labeled.endog) if wrong else None

    def _pool(self, bulk: Any, rows: int, like_others: Block, pooled: Block) -> Pool:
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

    def names(self) -> tuple[list[str], list[str], dict[str, list[int]]]:
        """All parameters, those that are estimated, and the parameters of each term."""
        estimand, outcome, layout = self.estimand, self.outcome, self.layout
        if estimand.terms is not None:
            classes, width = outcome.modelled, len(layout.names)
            if estimand.classes != "multinomial":
                return layout.names, layout.names, layout.terms
            names = class_names(classes, layout.names)
            starts = range(0, len(names), width)
            return (
                names,
                names,
                {t: [s + i for s in starts for i in at] for t, at in layout.terms.items()},
            )
        if isinstance(estimand.family, Quantile):
            names = [f"q{q:.10g}" for q in estimand.family.q]
            return names, names, {}
        own = outcome.factor.code
        if estimand.denominator is not None:
            own = f"{own}/{estimand.denominator}"
        classes = [level_name(own, level) for level in outcome.modelled]
        names = list(layout.names) if estimand.by else [own]
        if len(classes) > 1:
            names = class_names(classes, names) if estimand.by else classes
        has_label = layout.has_label * max(len(classes), 1)
        return names, [name for name, has in zip(names, has_label, strict=True) if has], {}


def _proxy_block(
    reader: BlockReader, substitute: Callable, predict: Callable, frame: pd.DataFrame
) -> Block:
    covariates = substitute(frame)
    endog, features = predict(frame, covariates)
    return replace(reader(covariates, endog), features=features)


def _nothing(frame: pd.DataFrame, blocks: list[Block]) -> None:
    return None
