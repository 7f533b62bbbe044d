"""What a fitted model is told about the rows, and the call that is made of it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import pandas as pd

from ...errors import PPIError, listing
from ...tables.columns import Column, Level, is_missing, unique
from ...tables.estimand import Estimand
from ...tables.sources.base import Source, stack

GIVE_FUNCTION = "Give a function, such as predictor=lambda rows: model.predict(rows[features])."
_PROBED_ROWS = 500


@dataclass(frozen=True)
class Call:
    """From a frame to values, or to probabilities with a column for each of `classes`."""

    name: str
    function: Callable[[pd.DataFrame], object]
    #: The columns that it reads; None if it may read any.
    columns: Sequence[Column] | None
    classes: Sequence[Level] | None = None
    #: The left side of the model's formula.
    response: str | None = None


@dataclass(frozen=True)
class Setting:
    estimand: Estimand
    #: The column to predict.
    target: Column
    #: The columns that all rows have, less the predicted ones.
    shared: Sequence[Column]
    #: The table that holds the labels.
    table: Source

    @property
    def soft(self) -> bool:
        """Whether a classifier should give probabilities."""
        return (
            self.estimand.soft and self.target not in self.estimand.variables + self.estimand.extras
        )

    def labeled(self, columns: Sequence[Column] | None) -> pd.DataFrame:
        """The rows in which the target is known. This may take a pass over a file."""
        names = unique([self.target], self.shared if columns is None else columns)
        return stack(self.table.reduce(partial(_labeled, names), names))

    def probe(self, columns: Sequence[Column] | None) -> pd.DataFrame:
        """Enough labeled rows to try a model on: complete ones, if most are."""
        rows = self.labeled(columns)
        complete = rows.dropna(subset=rows.columns[rows.notna().mean() > 0.8])
        rows = complete if len(complete) else rows
        return rows.iloc[:: len(rows) // _PROBED_ROWS + 1]

    def find(self, name: Column) -> Column | None:
        """The column behind a feature's name. Boosters make names text, and spaces underscores."""
        columns = unique(self.shared, self.table.columns)
        if name in columns:
            return name
        found = [column for column in columns if str(column).replace(" ", "_") == str(name)]
        return found[0] if len(found) == 1 else None

    def columns_for(self, names: Sequence[Column], model: str) -> list[Column]:
        columns = [self.find(name) for name in names]
        if absent := [name for name, column in zip(names, columns, strict=True) if column is None]:
            raise PPIError(
                f"{model} was fitted on {listing(absent)}, but `{self.table.role}` has no column "
                "of that name. Add it to all rows, or give a function of the rows that builds the "
                "model's features and predicts from them."
            )
        return columns


def _labeled(names: list[Column], frame: pd.DataFrame) -> list[pd.DataFrame]:
    return [frame[names][~is_missing(frame[names[0]])]]


def attempt(function: Callable[[pd.DataFrame], object], rows: pd.DataFrame) -> pd.DataFrame | None:
    """The predictions by position, or None if the model cannot take these rows."""
    try:
        values = pd.DataFrame(function(rows))
    except Exception:
        return None
    return values.reset_index(drop=True) if len(values) == len(rows) else None
