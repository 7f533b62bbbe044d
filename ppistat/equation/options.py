"""The options of a fit, and the features of it that a method or a covariance may refuse."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Flag, auto
from typing import Literal

from ..errors import Refused

Target = Literal["superpopulation", "finite"]
Missing = Literal["drop", "raise"]


@dataclass(frozen=True)
class Options:
    method: str
    lam: float | None
    cov_type: str
    groups: object
    use_correction: bool
    pool: bool
    target: Target
    #: The method keeps its small-sample correction, whatever else `cov_type` says.
    few_labels: bool = False


class Feature(Flag):
    """What a model has, or a fit asks for. `A | B` is both at once."""

    NO_PREDICTOR = auto()
    NO_OTHER_ROWS = auto()
    POPULATION = auto()
    SEVERAL_PREDICTORS = auto()
    PREDICTED_COVARIATES = auto()
    CROSS_FIT = auto()
    SINGLE_FIT = auto()
    NOT_SINGLE_FIT = auto()
    GENERAL_SCORE = auto()
    TOTAL = auto()
    DESIGN = auto()
    #: The design came with the labels, and was not asked for.
    DRAWN = auto()
    SURVEY = auto()
    TOTALS = auto()
    NO_CLASSES = auto()
    FIXED_LAM = auto()
    NO_LAM = auto()
    UNPOOLED = auto()
    FINITE = auto()
    NO_GROUPS = auto()

    @classmethod
    def those(cls, holds: Mapping[Feature, object]) -> Feature:
        return cls(sum(feature.value for feature, true in holds.items() if true))

    @property
    def words(self) -> str:
        return " and ".join(_WORDS[each] for each in self)


_WORDS = {
    Feature.NO_PREDICTOR: "predictor=None",
    Feature.NO_OTHER_ROWS: "labeled rows alone",
    Feature.POPULATION: "population=",
    Feature.SEVERAL_PREDICTORS: "a list of predictors",
    Feature.PREDICTED_COVARIATES: "predicted covariates",
    Feature.CROSS_FIT: "CrossFit",
    Feature.SINGLE_FIT: "SingleFit",
    Feature.NOT_SINGLE_FIT: "this predictor or method",
    Feature.GENERAL_SCORE: "a family whose score has no residual",
    Feature.TOTAL: "a total",
    Feature.DESIGN: "design=",
    Feature.DRAWN: "a sheet from sample",
    Feature.SURVEY: "survey=",
    Feature.TOTALS: "Totals",
    Feature.NO_CLASSES: "anything but the shares of classes",
    Feature.FIXED_LAM: "lam=",
    Feature.NO_LAM: "a tuned lam",
    Feature.UNPOOLED: "pool=False",
    Feature.NO_GROUPS: "rows without groups",
    Feature.FINITE: "target='finite'",
}

#: For each feature that is refused, the reason and the remedy.
Refusals = Mapping[Feature, str]

UNPOOLED_REFUSES = {
    Feature.DESIGN: "the rows that a design leaves out are no random sample of the whole.",
    Feature.SURVEY: "a survey's weights are for all of its rows together.",
    Feature.TOTALS: "they are totals of all rows together.",
}


def refuse(who: str, refusals: Refusals, features: Feature) -> None:
    for feature, reason in refusals.items():
        if feature in features:
            raise Refused(f"{who} does not go with {feature.words}: {reason}")
