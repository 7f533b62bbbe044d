"""Values that were handed in beside the tables, matched to their rows."""

from __future__ import annotations

from typing import TypeVar

import pandas as pd

from ..errors import warn

T = TypeVar("T")


def in_order(values: T, index: pd.Index | None, what: str) -> T:
    """Pandas values in the order of `index` if their own index names those rows, else as given."""
    if index is None or not isinstance(values, pd.Series | pd.DataFrame):
        return values
    own = values.index
    if own.equals(index) or not (own.is_unique and index.isin(own).all()):
        return values
    # A fresh index 0, 1, ... may come from rows that were numbered anew.
    if not (index.is_unique and len(own) == len(index)) and (
        len(own) == len(index) or _fresh(index)
    ):
        return values
    if _fresh(own) and isinstance(values, pd.Series) and values.name is None:
        warn(
            f"{what} is a Series with the index 0, 1, ..., and the table's rows are in another "
            "order. It was matched by index, as pandas would. To match by position, give its "
            ".to_numpy(); to confirm the index, give it a name."
        )
    return values.loc[index]


def _fresh(index: pd.Index) -> bool:
    return index.equals(pd.RangeIndex(len(index)))


def by_index(
    values: pd.Series, labeled: pd.DataFrame, others: pd.DataFrame, overlapping: bool
) -> tuple[pd.Series, pd.Series] | None:
    """One Series of all rows as one for each table, if the index tells the rows apart."""
    index = labeled.index.append(others.index)
    distinct = _are_same_rows(labeled, others) if overlapping else index.is_unique
    if distinct and values.index.is_unique and index.isin(values.index).all():
        return values.loc[labeled.index], values.loc[others.index]
    return None


def _are_same_rows(labeled: pd.DataFrame, population: pd.DataFrame) -> bool:
    """Whether the labeled rows have kept their index from the population."""
    if not (population.index.is_unique and labeled.index.isin(population.index).all()):
        return False
    theirs = population.loc[labeled.index]
    shared = labeled.columns.intersection(population.columns)
    agree = [labeled[name].equals(theirs[name]) for name in shared]
    return sum(agree) >= max(len(agree) - 1, 1)  # the outcome may differ
