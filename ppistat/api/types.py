"""What the model functions take."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Protocol, TypeAlias

import pandas as pd
from numpy.typing import ArrayLike

from ..families.base import Family
from ..predictors.crossfit import CrossFit
from ..predictors.singlefit import SingleFit
from ..prepare.design import Design

if TYPE_CHECKING:
    from rpy2.robjects import RObject
    from statsmodels.genmod.families import Family as StatsmodelsFamily


class FittedModel(Protocol):
    predict: Callable[..., ArrayLike]


#: A column's name or an array for all rows; or a pair of arrays, for labeled and other rows.
Values: TypeAlias = str | ArrayLike | tuple[ArrayLike, ArrayLike]
FixedPredictor: TypeAlias = "Values | Callable[[pd.DataFrame], ArrayLike] | FittedModel | RObject"
Several: TypeAlias = "FixedPredictor | Sequence[FixedPredictor]"
Predictor: TypeAlias = "Several | Mapping[str, Several] | CrossFit | SingleFit"
FamilyLike: TypeAlias = "str | Family | type[Family] | StatsmodelsFamily"
DesignLike: TypeAlias = "Design | RObject"
