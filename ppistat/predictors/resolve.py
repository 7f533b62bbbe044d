"""The predictors, from whatever `predictor=` was given."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ..equation.options import Feature
from ..errors import PPIError, listing, show
from ..tables.columns import Column, Level, as_floats, unique
from ..tables.estimand import Estimand
from ..tables.inputs import InputTables
from ..tables.kept import Kept
from ..tables.split import Reading
from .crossfit import CrossFit
from .fixed import Fixed, as_fixed, from_columns, is_unfitted
from .singlefit import SingleFit


@dataclass(frozen=True)
class Predictors:
    """The outcome's predictors, fixed or to be learned, and those of any covariates."""

    variable: Column
    fixed: list[Fixed] = field(default_factory=list)
    learner: CrossFit | SingleFit | None = None
    covariates: dict[Column, Fixed] = field(default_factory=dict)
    #: Those of the left side's further variables, such as `yb` in `ya - yb`.
    parts: dict[Column, Fixed] = field(default_factory=dict)
    #: The columns that only labeled rows have.
    targets: list[Column] = field(default_factory=list)
    #: The outcome's predictors came as a list, in which text is calibrated level by level.
    listed: bool = False
    #: They predict a left side of several labels as a whole.
    whole: bool = False

    @property
    def substitutes(self) -> dict[Column, Fixed]:
        return self.parts | self.covariates

    @property
    def columns(self) -> list[Column] | None:
        """The columns that the fixed predictors read; None if any may be."""
        parts = [each.columns for each in (*self.fixed, *self.substitutes.values())]
        return None if None in parts else unique(*filter(None, parts))

    def reading(self, columns: Sequence[Column]) -> Reading:
        """What a pass needs for these columns and the fixed predictors."""
        every = (*self.fixed, *self.substitutes.values())
        kept = [each.function for each in every if isinstance(each.function, Kept)]
        read = (each.columns or () for each in every if not isinstance(each.function, Kept))
        return Reading(unique(columns, *read), kept)

    @property
    def names(self) -> list[str]:
        if self.learner is not None:
            return [repr(self.learner)]
        return [each.name for each in self.fixed]

    @property
    def title(self) -> str:
        own = self.names if self.variable in self.targets else []
        return ", ".join(own + [each.name for each in self.substitutes.values()]) or "none"

    @property
    def features(self) -> Feature:
        return Feature.those(
            {
                Feature.NO_PREDICTOR: not self.names,
                Feature.SEVERAL_PREDICTORS: len(self.names) > 1,
                Feature.PREDICTED_COVARIATES: self.covariates,
                Feature.CROSS_FIT: isinstance(self.learner, CrossFit),
                Feature.SINGLE_FIT: isinstance(self.learner, SingleFit),
            }
        )

    def with_class_columns(self, levels: Sequence[Level] | None, frame: pd.DataFrame) -> Predictors:
        """Read a list of columns as class probabilities, if there is one for each class."""
        if levels is None or len(levels) < 3 or len(self.fixed) != len(levels):
            return self
        columns = self.columns
        if columns is None or len(columns) != len(levels) or any(f.model for f in self.fixed):
            return self
        sums = frame[columns].apply(as_floats).sum(axis=1, skipna=False).dropna()
        if (
            sums.empty
            or not np.allclose(sums, 1, atol=0.05)
            or all(frame[c].dtype.kind in "biu" for c in columns)
        ):
            return self
        named = [[c for c in levels if str(name).endswith(str(c))] for name in columns]
        classes = [max(found, key=lambda c: len(str(c))) for found in named if found]
        order = pd.Index(classes, dtype=object) if len(set(classes)) == len(levels) else None
        return replace(self, fixed=[from_columns(listing(columns), columns, order)])


def _is_array(value: object) -> bool:
    if isinstance(value, list):
        return bool(value) and isinstance(value[0], int | float | np.number)
    return hasattr(value, "__array__") and not hasattr(value, "predict")


def resolve_predictors(
    given: Mapping[Column, Any], targets: list[Column], estimand: Estimand, inputs: InputTables
) -> tuple[Predictors, InputTables]:
    """From what `by_target` gives. Arrays become hidden columns, so the tables come back too."""
    left = estimand.outcome_variables
    variable = next((name for name in left if name in given), left[0])
    own: Any = given.get(variable)
    if list(given) == [variable]:
        own = CrossFit(own) if is_unfitted(own) else own
        if own is None or isinstance(own, CrossFit | SingleFit):
            return Predictors(variable, learner=own, targets=targets), inputs
    others = [name for name in inputs.shared if name not in targets]

    def one(item: Any, target: Column) -> Fixed:
        nonlocal inputs
        if isinstance(item, CrossFit | SingleFit) or is_unfitted(item):
            raise PPIError("CrossFit and SingleFit cannot be part of a list or dict of predictors.")
        if _is_pair(item, inputs) or _is_array(item):
            parts = tuple(item) if _is_pair(item, inputs) else item
            inputs, columns = inputs.attach(parts, "predictor", targets)
            first = parts[0] if isinstance(parts, tuple) else parts
            return from_columns("the arrays", columns, getattr(first, "columns", None))
        fixed = as_fixed(item, estimand, target, others, inputs.with_labels(targets))
        if leaked := [name for name in fixed.columns or () if name in targets]:
            raise PPIError(
                f"The predictor {fixed.name} reads {listing(leaked)}, which is what it should "
                "predict. It may use only columns that unlabeled rows have too."
            )
        return fixed.kept()

    several = isinstance(own, list | tuple) and not (_is_pair(own, inputs) or _is_array(own))
    if several and not own:
        raise PPIError("predictor= is empty. Name at least one predictor.")
    if variable in given:
        fixed = [one(item, variable) for item in (own if several else [own])]
    else:
        fixed = [from_columns(show(variable), [variable])]  # known everywhere, it predicts itself
    further = {name: one(_single(item), name) for name, item in given.items() if name != variable}
    parts = {name: further.pop(name) for name in left if name in further.keys() - estimand.extras}
    whole = len(targets) > len(given)
    return Predictors(variable, fixed, None, further, parts, targets, several, whole), inputs


def _single(item: Any) -> Any:
    if not isinstance(item, list) or not item or _is_array(item) or _is_array(item[0]):
        return item
    if len(item) > 1:
        raise PPIError(
            f"Only the outcome's first variable takes several predictors, so {listing(item)} "
            "cannot be combined. Choose one."
        )
    return item[0]


def _is_pair(value: object, inputs: InputTables) -> bool:
    if not isinstance(value, list | tuple) or len(value) != 2:
        return False
    if isinstance(value, tuple):
        return all(_is_array(part) or isinstance(part, list) for part in value)
    return inputs.labeled is not None and all(map(_is_array, value))
