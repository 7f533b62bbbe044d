"""`Totals`: a population of which only the size and some totals are known."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd

from ..core.blocks import Array
from ..errors import Notes, PPIError, known_keywords, listing, show, suggest
from ..tables.columns import Column, Level, as_floats, is_numeric, levels_of, plain
from ..tables.reconcile import Reconciler

#: A number for each group, or for each level of a factor.
ByLevel: TypeAlias = pd.Series | Mapping[Hashable, float] | Mapping[str, float]


class Totals:
    """A population of which only the number of rows and the totals of some columns are known.

    Give it as `population` to `ppi_mean`, `ppi_total` or `ppi_ratio`, with the sample as `labeled`.
    It takes the place of a table of all rows.

    Args:
        size: The number of rows in the population, the labeled ones included. If the model has
            `by`, give a Series or a dict with the size of each group.
        totals: For each predictor and any denominator, its total over the whole population. For a
            column of categories, give the count of each, either as a dict such as
            `{"kind": {"a": 40, "b": 60}}` or under names such as `"kind[a]"`. If the model has
            `by`, give a DataFrame with the same index as `size`.

    Examples:
        The 1,000 firms sold 100,000 last year, and this year's sales are known for 100 of them:

        >>> import numpy as np
        >>> import pandas as pd
        >>> from ppistat import Totals, ppi_total
        >>> rng = np.random.default_rng(0)
        >>> firms = pd.DataFrame({"last_year": rng.uniform(50, 150, 100)})
        >>> firms["sales"] = firms["last_year"] + rng.normal(5, 10, 100)
        >>> known = Totals(1000, {"last_year": 100_000})
        >>> results = ppi_total("sales", firms, population=known, predictor="last_year").fit()
        >>> results.params.round(-2).to_dict()
        {'sales': 104200.0}
    """

    @known_keywords
    def __init__(
        self,
        size: float | ByLevel,
        totals: Mapping[str, float | ByLevel | pd.DataFrame]
        | pd.Series
        | pd.DataFrame
        | None = None,
    ) -> None:
        self._by_group = isinstance(size, pd.Series | Mapping)
        sizes = pd.Series(size if self._by_group else [size])
        self._sizes = _finite(sizes, "size")
        if (self._sizes <= 0).any() or sizes.index.has_duplicates:
            raise PPIError("The size of Totals must be above 0, and given once for each group.")
        if totals is not None and not isinstance(totals, Mapping | pd.Series | pd.DataFrame):
            raise PPIError(f"totals must be a dict or a DataFrame, not {show(totals)}.")
        if isinstance(totals, pd.DataFrame) and not self._by_group:
            raise PPIError("With a DataFrame of totals, size must be a Series of the same groups.")
        if self._by_group and isinstance(totals, pd.Series) and totals.name is not None:
            totals = totals.to_frame()
        columns: dict[str, pd.Series] = {}
        for name, value in () if totals is None else totals.items():
            if isinstance(value, pd.DataFrame if self._by_group else Mapping | pd.Series):
                named = {f"{name}[{level}]": own for level, own in dict(value).items()}
            else:
                named = {name: value}
            columns |= {key: self._column(own, key) for key, own in named.items()}
        self._totals = pd.DataFrame(columns, sizes.index)

    def _column(self, values: object, name: Hashable) -> pd.Series:
        if not self._by_group:
            return _finite(pd.Series([values]), f"total of {show(name)}")
        values = pd.Series(values) if isinstance(values, pd.Series | Mapping) else None
        if values is None or Counter(values.index) != Counter(self._sizes.index):
            raise PPIError(
                f"The totals of {show(name)} must be indexed by the same groups as size."
            )
        return _finite(values.reindex(self._sizes.index), f"total of {show(name)}")

    def __repr__(self) -> str:
        groups = f" in {len(self._sizes):,} groups" * self._by_group
        return f"Totals({self._sizes.sum():,.0f} rows{groups}; {listing(self._totals)})"


def is_counted(totals: Totals, factor: str) -> bool:
    return any(str(name).startswith(f"{factor}[") for name in totals._totals)


def _finite(values: pd.Series, what: str) -> pd.Series:
    numbers = as_floats(values.astype(object).map(lambda v: v if np.isscalar(v) else None))
    if not np.isfinite(numbers).all():
        bad = values[~np.isfinite(numbers)].iloc[0]
        raise PPIError(f"In Totals, the {what} is {show(bad)}. It must be a number.")
    return numbers


@dataclass(frozen=True)
class StandIns:
    """A few weighted rows that have the population's totals, in each domain."""

    rows: pd.DataFrame
    weights: Array

    @classmethod
    def of(
        cls, totals: Totals, by: Sequence[Column], columns: Sequence[Column], labeled: pd.DataFrame
    ) -> StandIns:
        sizes, table, keys = _by_domain(totals, list(by))
        columns = [name for name in columns if name not in by]
        counts = {
            name: _level_counts(name, table, sizes, labeled[name])
            for name in columns
            if name not in table or not is_numeric(plain(labeled[name]))
        }
        parts, weights = [], []
        for at, size in enumerate(sizes):
            # Cut where any factor's next level starts. That gives every factor its counts.
            edges = {name: np.cumsum(each.iloc[at].to_numpy()) for name, each in counts.items()}
            cuts = np.unique(np.concatenate([[0.0, size], *edges.values()]).clip(max=size))
            middles = (cuts[1:] + cuts[:-1]) / 2
            part = keys.iloc[[at] * len(middles)].reset_index(drop=True)
            for name in columns:
                if name in counts:
                    part[name] = counts[name].columns[np.searchsorted(edges[name][:-1], middles)]
                else:
                    part[name] = table[name].iloc[at] / size
            parts.append(part)
            weights.append(np.diff(cuts))
        typed = [*by, *counts]
        rows = Reconciler.of(labeled, typed, typed, "population")(
            pd.concat(parts, ignore_index=True)
        )
        return cls(rows, np.concatenate(weights))

    @property
    def size(self) -> int:
        return round(self.weights.sum())

    def check_against(self, labeled: pd.DataFrame, notes: Notes) -> None:
        """A mean in place of a total, or other units, would move the estimate in silence."""
        for name in self.rows.select_dtypes("float"):
            seen, mean = plain(labeled[name]).dropna(), self.rows[name] @ self.weights / self.size
            if is_numeric(seen) and seen.nunique() > 4 and not seen.min() <= mean <= seen.max():
                notes.warn(
                    f"Totals gives {show(name)} a mean of {mean:.4g}, but the sample's values run "
                    f"from {seen.min():.4g} to {seen.max():.4g}. Give its total over all rows, in "
                    "the sample's units."
                )

    def counts(self, columns: Sequence[Column]) -> Counter[tuple]:
        """The population's rows in each combination of the columns."""
        found: Counter[tuple] = Counter()
        keys = zip(*(plain(self.rows[name]).tolist() for name in columns), strict=True)
        for key, weight in zip(keys, self.weights, strict=False):  # no columns, no keys
            found[key] += weight
        return found


def _by_domain(totals: Totals, by: list[Column]) -> tuple[Array, pd.DataFrame, pd.DataFrame]:
    """Each domain's size, its totals, and its values in `by`."""
    sizes, table, index = totals._sizes, totals._totals, totals._sizes.index
    if not by:
        return np.array([sizes.sum()]), table.sum().to_frame().T, pd.DataFrame(index=[0])
    if not totals._by_group:
        raise PPIError(
            f"With by={listing(by)}, Totals needs each group's size and totals, as a Series and a "
            "DataFrame. If only those of all rows are known, calibrate the weights to them and "
            "give Design(calibrated_to=...)."
        )
    names = list(index.names)
    if len(names) == len(by) and not any(names):
        names = by
    if not set(by) <= set(names):
        raise PPIError(f"Totals is indexed by {listing(names)}, but by= is {listing(by)}.")
    levels = [names.index(name) for name in by]
    sizes, table = (each.groupby(level=levels, observed=True).sum() for each in (sizes, table))
    return sizes.to_numpy(), table, sizes.index.to_frame(index=False).set_axis(by, axis=1)


def _level_counts(name: Column, table: pd.DataFrame, sizes: Array, seen: pd.Series) -> pd.DataFrame:
    """A column for each level. One level may be left out, as R's reference level is."""
    levels: list[Level] = levels_of(plain(seen))
    given: dict[Level, pd.Series] = {}
    for key in table.columns:
        text = str(key)
        if text.startswith(f"{name}[") and text.endswith("]"):
            level = text[len(str(name)) + 1 : -1].removeprefix("T.")
        elif text.startswith(str(name)) and text[len(str(name)) :] in map(str, levels):
            level = text[len(str(name)) :]
        else:
            continue
        spelled = (each for each in levels if level in (str(each), str(each).removesuffix(".0")))
        given[next(spelled, level)] = table[key]
    if not given and name in table and plain(seen).dtype == bool:
        given[True] = table[name]
    if not given:
        hint = suggest(name, table.columns)
        if name in table:
            hint = (
                f"It is a factor: give each level's count, as in {show({name: {levels[0]: 100}})}."
            )
        raise PPIError(f"Totals has no usable total of {show(name)}. {hint}")
    counts, absent = pd.DataFrame(given), [level for level in levels if level not in given]
    rest = sizes - counts.sum(axis=1)
    if len(absent) == 1:
        counts[absent[0]], rest = rest, 0 * rest
    if len(absent) > 1 or (counts < 0).any(axis=None) or (rest.abs() > 1e-6 * sizes).any():
        lack = f" It lacks {listing(absent)}." * (len(absent) > 1)
        raise PPIError(f"In Totals, the counts of {show(name)} must add up to the size.{lack}")
    return counts
