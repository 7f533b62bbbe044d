"""A problem with what its results need to know of the rows it came from."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..core.blocks import Array, Block
from ..core.linalg import conditioner
from ..equation.problem import Problem
from ..errors import PPIError
from ..families.custom import Custom
from ..sampling.stages import Sampling


@dataclass(frozen=True)
class ModelData:
    problem: Problem
    #: The titles of the summary.
    outcome: str
    model: str
    predictor: str
    notes: list[str]
    #: The labeled rows' index, for messages.
    index: Any = None
    #: Every parameter, with domains that have no label; and the parameters of each term.
    all_names: list[str] | None = None
    terms: dict[str, list[int]] = field(default_factory=dict)
    #: Turns new rows into a block, for a regression's predictions.
    reader: Any = None
    #: The outcome's classes, for a multinomial model.
    levels: list[Any] | None = None
    #: How many predictions of a binary outcome are nowhere near 0 to 1.
    non_probabilities: int = 0


def condition(problem: Problem, columns: list[str]) -> Problem:
    """Refuse collinear columns, and move badly conditioned ones to an orthonormal basis."""
    transform = conditioner(problem.labeled.exog, columns)
    problem = replace(problem, family=problem.family.bind(problem.labeled))
    if transform is None or isinstance(problem.family, Custom):  # a custom score sees its own x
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


def class_names(classes: list[Any], columns: list[str]) -> list[str]:
    return [f"{level}:{column}" for level in classes for column in columns]
