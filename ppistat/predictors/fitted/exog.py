"""The `exog` of a statsmodels model, built from any rows."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ...core.blocks import Array
from ...errors import PPIError, listing, show
from ...tables.columns import Column, codes_of, plain, unique
from .setting import Setting

if TYPE_CHECKING:
    from statsmodels.base.model import Model

# A quoted name; other text; or a name that is no attribute, function or keyword argument.
_TOKENS = re.compile(
    r"""Q\(\s*(["'])(?P<quoted>.*?)\1\s*\) | `(?P<ticked>[^`]*)` | "[^"]*" | '[^']*'
    | (?<![\w.])(?P<name>[^\W\d]\w*)\b(?!\s*(?:\(|=(?!=)))""",
    re.VERBOSE,
)


@dataclass(frozen=True)
class FormulaRows:
    """The columns that a formula reads, with the types that they had in training."""

    columns: list[Column]
    categorical: dict[Column, pd.CategoricalDtype]

    @classmethod
    def of(cls, model: Model, right: str, setting: Setting) -> FormulaRows:
        trained = getattr(model.data, "frame", None)
        types = dict(trained.dtypes) if isinstance(trained, pd.DataFrame) else {}
        names = [t["quoted"] or t["ticked"] or t["name"] for t in _TOKENS.finditer(right)]
        # Only formulaic lists its variables; its formulas may say "." for all columns.
        names += sorted(getattr(getattr(model.data, "model_spec", None), "required_variables", ()))
        names = [name for name in unique(names) if name in (types or setting.table.columns)]
        columns = setting.columns_for(names, type(model).__name__)
        categorical = {
            c: types[c] for c in columns if isinstance(types.get(c), pd.CategoricalDtype)
        }
        return cls(columns, categorical)

    def __call__(self, frame: pd.DataFrame) -> pd.DataFrame:
        values = {name: self._values(frame[name]) for name in self.columns}
        return pd.DataFrame(values, pd.RangeIndex(len(frame)))

    def _values(self, column: pd.Series) -> Array | pd.Categorical:
        if (dtype := self.categorical.get(column.name)) is None:
            return plain(column if column.dtype.kind != "O" else column.astype(object)).to_numpy()
        codes = codes_of(column, dtype.categories.tolist())
        if len(new := column[(codes < 0) & column.notna().to_numpy()].unique()):
            raise PPIError(
                f"The statsmodels predictor was fitted without the level {listing(new)} of "
                f"{show(column.name)}. Merge that level with another, or refit the predictor."
            )
        return pd.Categorical.from_codes(codes, dtype=dtype)


@dataclass(frozen=True)
class Matrix:
    """Columns of the rows, set among the constants of the training matrix."""

    template: Array
    varying: list[int]
    #: The varying columns; None until they are guessed, if the model had no names for them.
    columns: Sequence[Column] | None

    @classmethod
    def of(cls, model: Model, width: int, setting: Setting) -> Matrix:
        """For the first `width` columns of `exog`, which `remove_data` may have wiped."""
        given = model.data.orig_exog
        # Among `exog_names` some models list their other parameters too.
        names = given.columns.tolist() if isinstance(given, pd.DataFrame) else model.exog_names
        wiped, names = names is None, (names or [None] * width)[:width]
        if model.exog is None:
            template = np.ones(width)
            constant = [at == model.data.const_idx or n == "const" for at, n in enumerate(names)]
        else:
            template, constant = model.exog[0, :width], np.ptp(model.exog, axis=0)[:width] == 0
        stand_ins = all(re.fullmatch(r"const|x?\d+", str(name)) for name in names)
        varying = [at for at in range(width) if not constant[at]]
        absent = any(setting.find(names[at]) is None for at in varying)
        if varying and (wiped or isinstance(given, np.ndarray) or (stand_ins and absent)):
            return cls(template, varying, None)
        # A column that happened not to vary in training is still read.
        varying = [at for at in range(width) if at in varying or names[at] in setting.shared]
        columns = setting.columns_for([names[at] for at in varying], type(model).__name__)
        return cls(template, varying, columns)

    def __call__(self, frame: pd.DataFrame) -> Array:
        exog = np.tile(self.template.astype(float), (len(frame), 1))
        for at, name in zip(self.varying, self.columns or (), strict=True):
            exog[:, at] = plain(frame[name]).to_numpy(float)
        return exog
