"""All differences between systems, and their ranks, with intervals that hold together."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
import pandas as pd
from scipy import special

from ..core.blocks import Array
from ..core.inference import Inference, critical_value, standardized, two_sided_p
from ..errors import PPIError, check_fraction, check_option, listing, show, suggest, warn
from .record import Record

Adjustment = Literal["max-t", "bonferroni", "none"]

_DRAWS, _SEED = 20_000, 0
_MOST_SIMULATED = 100  # systems; with more, Šidák's bound is next to exact
_FEWEST_BEYOND = 20  # draws, below which a tail's share is too noisy


@dataclass(frozen=True)
class Systems:
    """What is compared: each one's estimate, as a combination of the fit's parameters."""

    names: list[str]
    rows: Array
    fit: Inference
    own: Inference

    @classmethod
    def of(cls, record: Record, term: str | None) -> Systems:
        levels = _levels(record, term)
        rows = np.zeros((len(levels), len(record.names)))
        for row, parts in zip(rows, levels.values(), strict=True):
            for at, factor in parts:
                row[at] = factor
        known, names = ~rows[:, np.isnan(record.inference.bse)].any(axis=1), np.array(list(levels))
        if known.sum() < 2:
            raise PPIError(
                "Comparing takes two estimates with intervals, but there is "
                f"{listing(names[known]) or 'none'}. Name the systems' column with by=."
            )
        if not known.all():
            warn(f"{listing(names[~known])} has no interval, so it is left out of the comparison.")
        return cls(
            names[known].tolist(),
            rows[known],
            record.inference,
            record.inference.combined(rows[known]),
        )

    def interval(self, alpha: float) -> Array:
        """Each one's own interval: the fit's, if it is a parameter."""
        if (np.abs(self.rows).sum(axis=1) == 1).all() and (self.rows.max(axis=1) == 1).all():
            return self.fit.interval(alpha)[self.rows.argmax(axis=1)]
        return self.own.interval(alpha)

    def df(self, a: Array, b: Array) -> Array:
        if self.fit.noise is not None:
            return self.fit.df_of(self.rows[a] - self.rows[b])
        # As `blended` has it, without a matrix of all pairs.
        variances, scaled = self.own.bse**2, self.own.bse**2 / np.sqrt(self.own.df)
        with np.errstate(divide="ignore", invalid="ignore"):
            df = np.square((variances[a] + variances[b]) / (scaled[a] + scaled[b]))
        return np.where(np.isnan(df), np.minimum(self.own.df[a], self.own.df[b]), df)


def _levels(record: Record, term: str | None) -> dict[str, list[tuple[int, float]]]:
    comparisons, every = record.comparisons, {n: [(at, 1.0)] for at, n in enumerate(record.names)}
    if term is None:
        if len(comparisons) > 1:
            raise PPIError(f"Say what to compare with term=: one of {listing(comparisons)}.")
        if not comparisons and record.terms:
            raise PPIError(
                "This regression has no factor whose levels could be compared, or it was saved "
                "without them by an earlier release. Use t_test, or fit it again with a factor."
            )
        return next(iter(comparisons.values()), every)
    for name, levels in comparisons.items():
        if re.fullmatch(rf"{(text := re.escape(str(term)))}|C\({text}(,.*)?\)|.*\[{text}\]", name):
            return levels
    # With two columns in by=, a level of one picks the groups to compare.
    within = {
        ":".join(part for part in name.split(":") if part != term): parts
        for name, parts in every.items()
        if term in name.split(":") and not record.terms
    }
    if len(within) < 2:
        hint = (
            suggest(term, comparisons) if comparisons else "Leave it out to compare all estimates."
        )
        raise PPIError(f"There is no term {show(term)} with levels to compare. {hint}")
    return within


@dataclass(frozen=True)
class Family:
    """Turns the level of one comparison into that of all, and back."""

    count: int
    adjust: Adjustment
    #: The least p-value in each of many draws in which all systems are equal, sorted.
    least: Array | None = None

    @classmethod
    def of(cls, cov: Array, a: Array, b: Array, errors: Array, adjust: Adjustment) -> Family:
        if adjust != "max-t" or not 2 < len(cov) <= _MOST_SIMULATED:
            return cls(len(a), adjust)
        values, vectors = np.linalg.eigh(cov)
        root = ((vectors * np.sqrt(values.clip(0))) @ vectors.T).astype(np.float32)
        draws = root @ np.random.default_rng(_SEED).standard_normal((len(cov), _DRAWS), np.float32)
        scales, largest = np.divide(1, errors, out=0 * errors, where=errors > 0), np.zeros(_DRAWS)
        for first in range(len(cov) - 1):
            gaps = np.abs(draws[first] - draws[first + 1 :]) * scales[a == first, None].astype(
                np.float32
            )
            largest = np.maximum(largest, gaps.max(axis=0))
        return cls(len(a), adjust, np.sort(2 * special.ndtr(-largest)))

    def of_all(self, levels: Array) -> Array:
        if self.adjust != "max-t":
            return np.minimum(levels * (self.count if self.adjust == "bonferroni" else 1), 1.0)
        with np.errstate(divide="ignore"):
            bound = -np.expm1(self.count * np.log1p(-levels))
        if self.least is None:
            return bound
        shares = np.interp(levels, self.least, np.arange(1, _DRAWS + 1) / _DRAWS)
        return np.clip(
            np.maximum(shares, _FEWEST_BEYOND / _DRAWS), levels, np.maximum(bound, levels)
        )

    def of_one(self, alpha: float) -> float:
        """By bisection, so that an interval excludes zero just when its p-value is below alpha."""
        low, high = np.log(alpha / self.count) - 1, np.log(alpha)
        for _ in range(50):
            middle = (low + high) / 2
            low, high = (middle, high) if self.of_all(np.exp(middle)) < alpha else (low, middle)
        return float(np.exp(high))


def differences(systems: Systems, alpha: float, adjust: Adjustment | None) -> pd.DataFrame:
    check_fraction("alpha", alpha)
    adjust = adjust or "none"
    check_option("adjust", adjust, get_args(Adjustment))
    (a, b), cov = np.triu_indices(len(systems.names), 1), systems.own.cov
    estimates, df = systems.own.params[a] - systems.own.params[b], systems.df(a, b)
    errors = np.sqrt(np.maximum(cov[a, a] + cov[b, b] - 2 * cov[a, b], 0.0))
    # The correlations set the level of each comparison, and its own t then sets its interval.
    family = Family.of(cov, a, b, errors, adjust)
    half, names = critical_value(family.of_one(alpha), df) * errors, np.array(systems.names, object)
    columns = {
        "a": names[a],
        "b": names[b],
        "estimate": estimates,
        "std_error": errors,
        "conf_low": estimates - half,
        "conf_high": estimates + half,
        "p_value": family.of_all(two_sided_p(standardized(estimates, errors), df)),
    }
    return pd.DataFrame(columns)


def ranks(systems: Systems, alpha: float) -> pd.DataFrame:
    """A system ranks below those that surely beat it, and above those that it surely beats."""
    pairs, count = differences(systems, alpha, "max-t"), len(systems.names)
    beats, (a, b) = np.zeros((count, count), bool), np.triu_indices(count, 1)
    beats[a, b], beats[b, a] = pairs["conf_low"] > 0, pairs["conf_high"] < 0
    table = pd.DataFrame({"estimate": systems.own.params}, pd.Index(systems.names, name="name"))
    table["rank"] = table["estimate"].rank(method="min", ascending=False).astype(int)
    table["rank_low"], table["rank_high"] = 1 + beats.sum(axis=0), count - beats.sum(axis=1)
    return table.sort_values("rank", kind="stable")
