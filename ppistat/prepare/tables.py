"""Rows that were handed in as tables."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from ..core.blocks import Array, Block
from ..core.pools import Blocks, HeldBlocks, Pool
from ..equation.options import Feature
from ..errors import Notes, PPIError, listing
from ..predictors.binding import (
    ChunkPredictor,
    LearnerUse,
    bind_fixed,
    check_leakage,
    feature_columns,
    train_learner,
)
from ..predictors.failures import Substitution
from ..tables.columns import Column, codes_of, levels_of, unique
from ..tables.passes import first_pass
from ..tables.reader import BlockReader
from ..tables.split import SplitRows, report_lost
from .balance import Profile
from .checks import Probes, Screening
from .design import design_columns
from .drawn import DrawnDesign
from .encoding import Encoder, encode
from .first_phase import first_phase_of
from .frame import Frame
from .groups import group_columns
from .labels import check_label_count, check_range
from .lonely import check_domains
from .problem import Predictions, Rows
from .second_phase import design_sampling
from .specification import Specification, counting_failures, failures, split_tables, stand_ins
from .stale import check_predictions_match
from .totals import StandIns

_FEW_LEVELS = 20


def read_tables(spec: Specification, notes: Notes, encoder: Encoder = encode) -> TableRows:
    """Find the labeled rows and encode them, which fixes the encoding of all others."""
    if spec.estimand.absorbed and spec.predictors.covariates:
        raise PPIError(
            "Absorbed fixed effects do not go with predicted covariates: the covariates are "
            "demeaned on all rows, so all rows must have them. Write the effects as + C(...) "
            "instead."
        )
    estimand, family, tables = spec.estimand, spec.estimand.family, split_tables(spec, notes)
    frame = tables.labeled
    if not len(frame):
        raise PPIError(
            f"Too few labels: no usable row has a value in {listing(spec.predictors.targets)}. "
            "Fill in the labels, or check that this is the table that has them."
        )
    check_label_count(len(frame), 1)
    if isinstance(spec.design, DrawnDesign):
        check_predictions_match(spec.inputs, spec.predictors, notes)
    tables.supply(spec.predictors.reading(()).predictors)
    substitute = Substitution.learn(spec.predictors.substitutes, frame, spec.fills_predictions)
    encoding = encoder(spec, tables, substitute, notes)
    outcome, layout, rated = encoding.outcome, encoding.layout, tables.rated
    spec = replace(spec, predictors=spec.predictors.with_class_columns(outcome.classes, frame))
    others = stand_ins(spec, tables)
    if others is not None and (tables.lost or others.size < len(tables.sample)):
        raise PPIError(_unfit_totals(tables, others))
    if others is not None:
        others.check_against(frame, notes)
    census = None if spec.design is None else Frame.of(spec.design, tables, others)
    check_domains(spec.design, spec.survey, estimand.by, tables)
    designed = None if spec.design is None else design_sampling(spec.design, census, tables, notes)
    first_phase, phase_reader = first_phase_of(spec, census, tables, notes)
    reader = BlockReader(
        layout,
        estimand.offset,
        estimand.exposure,
        estimand.denominator,
        phase_reader,
        estimand.absorbed,
    )
    labels = outcome.labels(rated)
    check_range(family, labels, f"The outcome {outcome.factor.code!r}", rated.index)
    labeled = reader(frame, tables.averaged(labels))
    weighted = (designed and designed.classes is None) or (first_phase and first_phase.size)
    if family.is_total and tables.source is None and not (weighted or others):
        raise PPIError("A total needs N: give population=, or a design with weights.")
    _check_learner(spec, labeled)
    facts = {
        Feature.DESIGN: spec.design,
        Feature.DRAWN: isinstance(spec.design, DrawnDesign),
        Feature.SURVEY: spec.survey,
        Feature.POPULATION: tables.includes_labeled or others,
        Feature.NO_OTHER_ROWS: spec.inputs.rest is None and others is None,
        Feature.TOTALS: others,
    }
    return TableRows(
        family=family,
        outcome=outcome,
        labeled=labeled,
        index=frame.index,
        parameters=encoding.parameters,
        title=estimand.title,
        predictor=spec.predictors.title,
        features=spec.predictors.features | Feature.those(facts),
        reader=reader,
        notes=notes,
        first_phase=first_phase,
        designed=designed,
        domain_sizes=getattr(layout, "sizes", ()),
        plain_columns=getattr(layout, "plain_columns", None) if family.rotatable else None,
        absorbed=["^".join(map(str, key)) for key in estimand.absorbed],
        phase_columns=[] if phase_reader is None else phase_reader.columns,
        spec=spec,
        tables=tables,
        substitute=substitute,
        encoder=encoder,
        stand_ins=others,
    )


def _unfit_totals(tables: SplitRows, others: StandIns) -> str:
    if tables.lost:
        return (
            f"{listing(filter(None, tables.lost))} is missing in some labeled rows. They cannot be "
            "dropped, since Totals counts them. Fill those values in."
        )
    return f"Totals has {others.size:,} rows, fewer than the {len(tables.sample):,} sampled ones."


def _check_learner(spec: Specification, labeled: Block) -> None:
    """Refuse what a learner cannot do before any work is done."""
    estimand, family, learner = spec.estimand, spec.estimand.family, spec.predictors.learner
    is_mean = family.has_residuals and not (family.is_regression or family.is_total)
    one_mean = is_mean and not estimand.extras and labeled.endog.shape[1] == 1
    if Feature.SINGLE_FIT in spec.predictors.features and (
        spec.design or spec.survey or not one_mean
    ):
        raise PPIError(
            "SingleFit corrects the variance of one mean from a simple random sample: ppi_mean "
            "without by=, design=, survey= or classes. For anything else, use CrossFit."
        )
    if learner is not None and hasattr(learner.estimator, "_check_size"):
        learner.estimator._check_size(len(labeled))


@dataclass(kw_only=True, eq=False)
class TableRows(Rows):
    reader: BlockReader
    spec: Specification
    tables: SplitRows
    substitute: Substitution
    encoder: Encoder
    stand_ins: StandIns | None
    #: What the first phase reads of all rows.
    phase_columns: list[Column]

    @property
    def calls_user_code(self) -> bool:
        return self.spec.estimand.calls_user_code

    def clustered(self, groups: object, finite: bool) -> TableRows:
        spec, inputs = self.spec, self.spec.inputs
        names: list[Column] = []
        if groups is not None:
            if spec.design and inputs.rest is None and not (finite or spec.totals):
                raise PPIError(
                    "With a design and only its labeled rows, give clusters as "
                    "Design(clusters=...)."
                )
            inputs, names = group_columns(groups, inputs, spec.predictors.targets)
        elif finite == spec.finite or not (spec.survey or (spec.design and spec.design.clusters)):
            return self
        spec = replace(spec, inputs=inputs, groups=tuple(names), finite=finite)
        return read_tables(spec, Notes(list(self.notes.lines)), self.encoder)

    def predict(self, use: LearnerUse) -> Predictions:
        spec, tables, fills = self.spec, self.tables, self.spec.fills_predictions
        if use == LearnerUse.UNUSED:
            predictor = bind_fixed(
                spec.predictors, self.outcome, tables.labeled, self.substitute, fills
            )
        else:
            predictor = self._trained[use]
        checked = predictor.checked + self.substitute.checked
        for failure in failures(spec, tables, checked) if fills else ():
            self.notes.add(f"{failure} All such rows got one typical value.")
        with counting_failures(spec, tables, checked):
            return self._predictions(predictor, use)

    def _predictions(self, predictor: ChunkPredictor, use: LearnerUse) -> Predictions:
        tables, predictors, learned = self.tables, self.spec.predictors, use != LearnerUse.UNUSED
        make = partial(_proxy_block, self.reader, self.substitute, predictor.predict)
        columns = unique(self.spec.known, self.phase_columns, predictor.reading.columns)
        proxy = like_others = make(tables.labeled)
        if predictor.held_out is not None:
            proxy = like_others.with_endog(predictor.held_out)
        probed = unique(
            columns,
            *(each.columns or self.spec.inputs.shared for each in predictor.reading.predictors),
        )
        screening = self._screening(proxy, probed, learned, predictor.levels)
        in_place = partial(self.reader.in_place, self.plain_columns is not None)
        bulk, found, rows, lost = first_pass(
            tables,
            replace(predictor.reading, columns=columns),
            partial(_proxy_block, in_place, self.substitute, predictor.predict),
            screening,
            row_bytes=8
            * (
                len(columns)
                if self.plain_columns is not None or self.domain_sizes
                else proxy.exog.shape[1]
            ),
            sampled=not (self.family.linear or self.family.q),
        )
        report_lost(tables, lost, self.spec.estimand.outcome.columns, self.notes)
        if predictors.fixed:
            check_leakage(predictors, self.labeled.endog, proxy.endog, self.notes)
        pool = self._pool(
            bulk, rows, like_others, like_others if use == LearnerUse.AVERAGED else proxy
        )
        if self.stand_ins is not None:
            every = replace(make(self.stand_ins.rows), weights=self.stand_ins.weights)
            pool = Pool(HeldBlocks([every]), self.stand_ins.size, proxy, proxy)
        return Predictions(
            proxy,
            pool,
            predictors.names,
            screening,
            found,
            levels=predictor.levels,
            outcome_known=predictors.variable not in predictors.targets,
            learned=learned,
            misclassified=self._misclassified(),
            smoother=predictor.smoother,
            rescaled=predictor.rescaled,
        )

    @cached_property
    def _trained(self) -> dict[LearnerUse, ChunkPredictor]:
        spec, tables, design = self.spec, self.tables, self.spec.design
        learner = spec.predictors.learner
        assert learner is not None
        own = [c for c in design_columns(design) if design and c != design.strata]
        ids = unique(own, spec.groups, spec.subset, spec.inputs.on, design_columns(spec.survey))
        columns = feature_columns(learner, spec.estimand, spec.predictors.targets, tables, ids)
        sampling = self.sampling(len(self.labeled))  # for its clusters and strata
        labels, soft = self.labeled.endog, spec.estimand.soft
        if self.outcome.original is not self.outcome:
            labels = tables.averaged(self.outcome.original.labels(tables.rated))
        uses = train_learner(learner, columns, tables.labeled, labels, sampling, soft, self.notes)
        return {use: each.made_into(self.outcome, tables.labeled) for use, each in uses.items()}

    def _screening(
        self, proxy: Block, columns: list[Column], learned: bool, levels: dict[int, int]
    ) -> Screening:
        tables, targets = self.tables, self.spec.predictors.targets
        shared = [name for name in columns if name not in targets]
        may_repeat = tables.source is not None and tables.source.role == "unlabeled"
        if learned:  # its predictions for the labeled rows come from other models than the rest
            proxy = proxy.with_endog(proxy.endog[:, :0])
        return Screening(
            Profile.of(
                proxy,
                self.family.expects_probabilities and not learned,
                self.family.is_regression,
                tuple(at * self.labeled.endog.shape[1] for at in levels),
            ),
            Probes.of(tables.labeled, shared if may_repeat and self.spec.predictors.fixed else []),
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
    reader: Callable[[pd.DataFrame, Array], Block],
    substitute: Callable,
    predict: Callable,
    frame: pd.DataFrame,
) -> Block:
    covariates = substitute(frame)
    endog, features = predict(frame, covariates)
    return replace(reader(covariates, endog), features=features)
