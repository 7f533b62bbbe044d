"""Values that were handed in beside the tables, matched to their rows."""

from __future__ import annotations

from typing import TypeVar

import pandas as pd

from ..errors import warn

T = TypeVar("T")


def in_order(values: T, rows: pd.DataFrame | pd.Series, what: str) -> T:
    """Pandas values in the order of `rows`, if their index names those rows. Else as given."""
    if not isinstance(values, pd.Series | pd.DataFrame):
        return values
    own, index, name = values.index, rows.index, getattr(values, "name", None)
    column = rows[name] if rows.ndim == values.ndim + 1 and name in list(rows.columns) else None
    if column is not None and _same(column, values):
        return values
    if rows.ndim == 2 and own.name != index.name and list(rows.columns).count(own.name) == 1:
        index = pd.Index(rows[own.name])  # it is indexed by an id that the rows have as a column
    if own.equals(index):
        return values
    same_length, covers = len(own) == len(index), own.is_unique and index.isin(own).all()
    if covers and (index.is_unique if same_length else not _fresh(index)):
        matched = values.loc[index]
        if same_length and _fresh(own) and not (column is not None and _same(column, matched)):
            warn(
                f"{what} is a Series with the index 0, 1, ..., and the table's rows are in another "
                "order. It was matched by index, as pandas would. To match by position, give its "
                ".to_numpy(); to be sure of either, make it a column."
            )
        return matched
    # A fresh index on either side only says that those rows were numbered anew.
    if same_length and not _fresh(own) and not (_fresh(index) and own.is_monotonic_increasing):
        warn(
            f"The index of {what} does not name the table's rows, so it was matched by position. "
            "If that is meant, give its .to_numpy(); if not, make it a column."
        )
    return values


def _same(column: pd.Series, values: pd.Series) -> bool:
    return column.reset_index(drop=True).equals(values.reset_index(drop=True))


def _fresh(index: pd.Index) -> bool:
    return index.equals(pd.RangeIndex(len(index)))


def by_index(
    values: pd.Series, frames: list[pd.DataFrame], overlapping: bool
) -> tuple[pd.Series, ...] | None:
    """One Series of all rows as one for each table, if the index tells the rows apart."""
    index = frames[0].index.append([frame.index for frame in frames[1:]])
    distinct = _are_same_rows(*frames) if overlapping else index.is_unique
    if distinct and values.index.is_unique and index.isin(values.index).all():
        return tuple(values.loc[frame.index] for frame in frames)
    return None


def _are_same_rows(labeled: pd.DataFrame, population: pd.DataFrame) -> bool:
    """Whether the labeled rows have kept their index from the population."""
    if not (population.index.is_unique and labeled.index.isin(population.index).all()):
        return False
    theirs = population.loc[labeled.index]
    shared = labeled.columns.intersection(population.columns)
    agree = [labeled[name].equals(theirs[name]) for name in shared]
    return sum(agree) >= max(len(agree) - 1, 1)  # the outcome may differ
