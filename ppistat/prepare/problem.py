"""The one road to a `Problem`: labels, then predictions, then the sampling, then the checks."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd

from ..core.blocks import Array, Block
from ..core.factored import Factored
from ..core.linalg import condition, conditioner, gram
from ..core.pools import HeldBlocks, Pool
from ..equation.options import Feature
from ..equation.problem import Problem, Smoother
from ..errors import Notes
from ..families.base import Family
from ..predictors.binding import LearnerUse
from ..sampling.first_phase import FirstPhase
from ..sampling.stages import Sampling
from ..tables.outcome import Outcome
from ..tables.reader import BlockReader
from .absorbed import without_effects
from .checks import Screening
from .first_phase import labeled_clusters
from .labels import Parameters, check_label_count
from .second_phase import drawn_by_groups, label_sampling

_WORST_WITH_CODES = 2e4  # a condition number whose square leaves seven digits


@dataclass(frozen=True)
class Predictions:
    """What the first pass over all rows gives. The fields are those of `Problem`."""

    proxy: Block
    pool: Pool
    names: list[str]
    #: What was looked for in that pass, and what was found.
    screening: Screening
    found: tuple[Array, Array] | None
    levels: dict[int, int] = field(default_factory=dict)
    outcome_known: bool = False
    learned: bool = False
    misclassified: Block | None = None
    smoother: Smoother | None = None
    rescaled: bool = False


@dataclass(kw_only=True, eq=False)
class Rows(ABC):
    """Tables or arrays, with their labeled rows read and all others still to be predicted."""

    family: Family
    outcome: Outcome
    labeled: Block
    index: pd.Index
    parameters: Parameters
    #: The summary's words for the model and the predictor.
    title: str
    predictor: str
    features: Feature
    #: Turns new rows into a block. None for arrays.
    reader: BlockReader | None = None
    notes: Notes = field(default_factory=Notes)
    first_phase: FirstPhase | None = None
    #: The labels' design, with weights 1/π; and the rows in each domain of `by`.
    designed: Sampling | None = None
    domain_sizes: tuple[int, ...] = ()
    #: If the other rows keep a large factor as codes: the model's other columns.
    plain_columns: list[int] | None = None
    #: The names of the factors whose effects are absorbed.
    absorbed: Sequence[str] = ()

    @property
    def calls_user_code(self) -> bool:
        return self.family.is_custom

    @abstractmethod
    def clustered(self, groups: object, finite: bool) -> Rows:
        """These rows, with the clusters that `cov_kwds["groups"]` and the target call for."""

    @abstractmethod
    def predict(self, use: LearnerUse) -> Predictions: ...

    def sampling(self, nobs: int) -> Sampling:
        phase, correlated = self.first_phase, labeled_clusters(self.first_phase, self.labeled)
        sampling = label_sampling(self.labeled, nobs, self.designed, self.domain_sizes, correlated)
        if phase is not None and phase.replicates is not None:
            sampling = replace(sampling, most_df=min(sampling.most_df, phase.replicates.df))
        if correlated and self.designed is None and phase is not None and not phase.is_survey:
            return drawn_by_groups(sampling, min(correlated, key=lambda each: each.count).codes)
        return sampling


@dataclass(frozen=True)
class ModelData:
    """A problem, with what its results need to know of the rows that it came from."""

    problem: Problem
    rows: Rows
    notes: list[str]
    #: How many predictions should be probabilities, and are nowhere near 0 to 1.
    non_probabilities: int
    #: Warnings that depend on the clusters, and so wait for a fit to declare them.
    doubts: list[str]
    #: The labeled rows' predictions, before any effects are absorbed.
    predicted: Array
    #: The predictions are scores that the labels put on the outcome's scale.
    rescaled: bool = False


def prepare(rows: Rows, use: LearnerUse) -> ModelData:
    if rows.family.is_regression:
        check_label_count(len(rows.labeled), len(rows.parameters.columns))
    predictions = rows.predict(use)
    pool, nobs = predictions.pool, predictions.pool.size
    if Feature.NO_OTHER_ROWS in rows.features and rows.designed is not None:
        # The weights say what N is, and the labeled rows stand for all.
        weights = rows.designed.weights
        nobs = max(round(weights.sum()), nobs)
        pool = Pool(
            HeldBlocks([]),
            len(weights),
            replace(predictions.proxy, weights=weights / weights.mean()),
        )
    problem = Problem(
        rows.family,
        rows.labeled,
        rows.sampling(nobs),
        nobs,
        rows.parameters.estimated,
        predictions.proxy,
        pool,
        predictions.names,
        levels=predictions.levels,
        learned=predictions.learned,
        outcome_known=predictions.outcome_known,
        predicted_exog=Feature.PREDICTED_COVARIATES in rows.features,
        misclassified=predictions.misclassified,
        smoother=predictions.smoother,
        first_phase=rows.first_phase,
        totals_only=Feature.TOTALS in rows.features,
        is_coded=rows.plain_columns is not None,
    )
    doubts, non_probabilities = predictions.screening.report(predictions.found, problem, rows)
    if rows.absorbed:
        problem = without_effects(problem, rows.absorbed, rows.notes)
    problem = _conditioned(problem, rows.parameters.columns, rows.plain_columns)
    notes = [*rows.notes.lines, *filter(None, [problem.family.remark])]
    predicted, rescaled = predictions.proxy.endog, predictions.rescaled
    return ModelData(problem, rows, notes, non_probabilities, doubts, predicted, rescaled)


def _conditioned(problem: Problem, columns: list[str], plain: list[int] | None) -> Problem:
    """Refuse collinear columns, and move badly conditioned ones to an orthonormal basis."""
    family = problem.family
    transform = conditioner(problem.labeled.exog, columns) if family.is_regression else None
    size = problem.first_phase and problem.first_phase.size
    problem = replace(problem, family=family.bind(problem.labeled, size or problem.nobs))
    if transform is None or not family.rotatable:
        return problem
    rotate = partial(_rotate, transform)
    if plain is not None:
        if (milder := _beside_codes(problem.labeled.exog, plain, columns)) is None:
            problem = replace(problem, is_coded=False)
        else:
            transform, rotate = milder, partial(_rotate_plain_columns, milder)
    if problem.transform is not None:
        whole = problem.transform @ transform
    else:
        whole = np.kron(np.eye(len(problem.names) // len(transform)), transform)
    return replace(
        problem.map_predictions(rotate),
        labeled=rotate(problem.labeled),
        misclassified=None if problem.misclassified is None else rotate(problem.misclassified),
        transform=whole,
    )


def _rotate(transform: Array, block: Block) -> Block:
    return replace(block, exog=block.exog @ transform)


def _rotate_plain_columns(transform: Array, block: Block) -> Block:
    if not isinstance(block.exog, Factored):
        return _rotate(transform, block)
    terms = [
        (left @ (right @ transform @ right.T) if isinstance(left, np.ndarray) else left, right)
        for left, right in block.exog.terms
    ]
    return replace(block, exog=Factored(block.exog.shape, None, terms))


def _beside_codes(exog: Array, plain: list[int], names: list[str]) -> Array | None:
    """A transform of the `plain` columns alone, which leaves the others sparse, if that will do."""
    transform = np.eye(len(names))
    if plain and (own := conditioner(exog[:, plain], [names[at] for at in plain])) is not None:
        transform[np.ix_(plain, plain)] = own
    return transform if condition(gram(exog @ transform)) < _WORST_WITH_CODES else None
