"""The one road to a `Problem`: labels, then predictions, then the sampling, then the checks."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd

from ..core.blocks import Array, Block, Pool
from ..core.linalg import conditioner
from ..equation.options import Feature
from ..equation.problem import Problem, Smoother
from ..errors import Notes, PPIError
from ..families.base import Family
from ..predictors.binding import LearnerUse
from ..sampling.stages import Sampling
from ..tables.outcome import Outcome
from ..tables.reader import BlockReader
from .checks import Screening
from .labels import Parameters, check_label_count


@dataclass(frozen=True)
class Predictions:
    """What the first pass over all rows gives. The fields are those of `Problem`."""

    proxy: Block
    pool: Pool
    names: list[str]
    #: What was looked for in that pass, and what was found. None for a learner.
    screening: Screening | None
    found: tuple[Array, Array] | None
    #: The rows that were dropped for a missing value.
    dropped: int = 0
    learned: bool = False
    misclassified: Block | None = None
    smoother: Smoother | None = None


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

    @abstractmethod
    def grouped(self, groups: object) -> Rows:
        """These rows, with each one's cluster read from `cov_kwds["groups"]`."""

    @abstractmethod
    def predict(self, use: LearnerUse) -> Predictions: ...

    def sampling(self, predictions: Predictions) -> tuple[int, Sampling]:
        """N, and how the labels were drawn. Without a design, that is at random."""
        return predictions.pool.size, plain_sampling(self.labeled, predictions.pool.size)


@dataclass(frozen=True)
class ModelData:
    """A problem, with what its results need to know of the rows that it came from."""

    problem: Problem
    rows: Rows
    notes: list[str]
    #: How many predictions should be probabilities, and are nowhere near 0 to 1.
    non_probabilities: int


def prepare(rows: Rows, use: LearnerUse) -> ModelData:
    if rows.family.is_regression:
        check_label_count(len(rows.labeled), len(rows.parameters.columns))
    predictions = rows.predict(use)
    nobs, sampling = rows.sampling(predictions)
    problem = Problem(
        rows.family,
        rows.labeled,
        sampling,
        nobs,
        rows.parameters.estimated,
        predictions.proxy,
        predictions.pool,
        predictions.names,
        learned=predictions.learned,
        predicted_exog=Feature.PREDICTED_COVARIATES in rows.features,
        misclassified=predictions.misclassified,
        smoother=predictions.smoother,
    )
    non_probabilities = 0
    if predictions.screening is not None:
        non_probabilities = predictions.screening.report(predictions.found, problem, rows.notes)
    problem = _conditioned(problem, rows.parameters.columns)
    return ModelData(problem, rows, list(rows.notes.lines), non_probabilities)


def _conditioned(problem: Problem, columns: list[str]) -> Problem:
    """Refuse collinear columns, and move badly conditioned ones to an orthonormal basis."""
    family = problem.family
    transform = conditioner(problem.labeled.exog, columns) if family.is_regression else None
    problem = replace(problem, family=family.bind(problem.labeled, problem.nobs))
    if transform is None or not family.rotatable:
        return problem
    rotate = partial(_rotate, transform)
    return replace(
        problem.map_predictions(rotate),
        labeled=rotate(problem.labeled),
        misclassified=None if problem.misclassified is None else rotate(problem.misclassified),
        transform=np.kron(np.eye(problem.labeled.endog.shape[1]), transform),
    )


def _rotate(transform: Array, block: Block) -> Block:
    return replace(block, exog=block.exog @ transform)


def plain_sampling(labeled: Block, nobs: int) -> Sampling:
    """The sampling of labels that no design describes."""
    if labeled.groups is None:
        return Sampling.simple(len(labeled), nobs)
    codes = pd.factorize(labeled.groups)[0]
    if not codes.any():
        raise PPIError(
            "cov_type='cluster' needs labels in at least two groups, but all are in one."
        )
    return Sampling.clustered(codes)
