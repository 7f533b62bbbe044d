"""Estimates with their intervals: beside those of other fits, or as a leaderboard."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ...core.blocks import Array
from ...core.inference import Inference
from ..pairwise import Systems, ranks
from ..record import Record
from . import wording
from .canvas import GUIDE, LABELS_ALONE, OURS, PREDICTIONS_ALONE, as_text, legend_above, new_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_NAMES = 300  # more would overlap, and are slow to draw
_NAME_WIDTH = 26  # characters


@dataclass(frozen=True)
class Series:
    """One fit, with a row of estimate, lower and upper bound for each line of the plot."""

    name: str
    values: Array
    color: str
    marker: str


def _values(inference: Inference, alpha: float) -> Array:
    return np.column_stack([inference.params, inference.interval(alpha)])


def _aligned(other: Record, names: list[str], alpha: float) -> Array:
    own = dict(zip(other.names, _values(other.inference, alpha), strict=True))
    return np.array([own.get(name, [np.nan] * 3) for name in names])


def _own_name(record: Record) -> str:
    return "Labels alone" if record.method == "classical" else "Labels and predictions"


def plot_coefficients(
    record: Record,
    names: dict[int, str],
    alpha: float,
    ax: Axes | None,
    labels_alone: bool,
    predictions_alone: Record | None,
    exponentiate: bool,
    classes: Sequence[object],
) -> Axes:
    quantity, rows = wording.quantity(record, exponentiate, classes), list(names)
    series = [Series(_own_name(record), _values(record.inference, alpha)[rows], OURS, "o")]
    if labels_alone and record.method != "classical" and record.baseline is not None:
        values = _values(record.baseline, alpha)[rows]
        series.append(Series("Labels alone", values, LABELS_ALONE, "s"))
    if predictions_alone is not None:
        values = _aligned(predictions_alone, record.names, alpha)[rows]
        series.append(Series("Predictions alone", values, PREDICTIONS_ALONE, "D"))
    ax = _draw(series, list(names.values()), ax, exponentiate)
    if wording.is_change(record):
        ax.axvline(int(exponentiate), **GUIDE)
    if exponentiate:
        _ratio_axis(ax)
    ax.set_xlabel(_caption(quantity, alpha))
    return ax


def plot_leaderboard(
    record: Record, term: str | None, alpha: float, ax: Axes | None, naive: Record | None
) -> Axes:
    """Each system's estimate and interval, the best on top, with the ranks that it may have."""
    systems = Systems.of(record, term)
    table = ranks(systems, alpha)
    order = [systems.names.index(name) for name in table.index]
    series = [Series(_own_name(record), _of_systems(systems, alpha)[order], OURS, "o")]
    if naive is not None and set(record.names) <= set(naive.names):
        others = Systems(
            systems.names, systems.rows, naive.inference, naive.inference.combined(systems.rows)
        )
        values = _of_systems(others, alpha)[order]
        series.append(Series("Predictions alone", values, PREDICTIONS_ALONE, "D"))
    ax = _draw(series, list(table.index), ax)
    spans = zip(table["rank_low"], table["rank_high"], strict=True)
    texts = [str(low) if low == high else f"{low}–{high}" for low, high in spans]
    right = ax.secondary_yaxis("right")
    right.set_ticks(ax.get_yticks(), texts[:: _step(len(texts))])
    right.set_ylabel(f"Rank ({wording.level(alpha)}, jointly)")
    right.tick_params(length=0)
    right.spines["right"].set_visible(False)
    which = f" ({term})" if term else ""
    ax.set_xlabel(_caption(wording.quantity(record) + which, alpha))
    return ax


def _of_systems(systems: Systems, alpha: float) -> Array:
    return np.column_stack([systems.own.params, systems.interval(alpha)])


def _caption(quantity: str, alpha: float) -> str:
    return f"{as_text(quantity)}\n({wording.level(alpha)} confidence intervals)"


def _step(count: int) -> int:
    return -(-count // _MOST_NAMES)


def _draw(series: list[Series], names: list[str], ax: Axes | None, ratios: bool = False) -> Axes:
    """A line for each name, on which the series stand one below the other."""
    texts = [
        as_text(name, _NAME_WIDTH) + _why_absent(values)
        for name, values in zip(names, series[0].values, strict=True)
    ]
    lines = max(text.count("\n") + 1 for text in texts)
    row_height = 0.14 + 0.16 * max(len(series), lines)
    (ax,) = new_axes(ax, max(1.2 + len(names) * row_height, 2.0))
    heights = -np.arange(len(names))
    for at, each in enumerate(series):
        own = heights + ((len(series) - 1) / 2 - at) * 0.7 / max(len(series), 2.5)
        estimates, low, high = (np.exp(each.values) if ratios else each.values).T
        ax.hlines(own, low, high, color=each.color, linewidth=1.8)
        ax.plot(estimates, own, each.marker, color=each.color, markersize=4.5, label=each.name)
    step = _step(len(names))
    ax.set_yticks(heights[::step], texts[::step])
    ax.set_ylim(heights[-1] - 0.6, 0.6)
    ax.tick_params(axis="y", length=0)
    for height in heights[1::2] if step == 1 else ():
        ax.axhspan(height - 0.5, height + 0.5, color="0.96", linewidth=0, zorder=0)
    _plain_numbers(ax)
    if len(series) > 1:
        legend_above(ax)
    return ax


def _why_absent(values: Array) -> str:
    return " (no estimate)" if np.isnan(values[0]) else " (no interval)" * bool(np.isnan(values[1]))


def _plain_numbers(ax: Axes) -> None:
    """Ticks that read as they stand, without an offset or a power of ten in the corner."""
    ax.ticklabel_format(axis="x", useOffset=False, scilimits=(-5, 12))
    if np.abs(ax.get_xlim()).max() >= 1e4:
        ax.xaxis.set_major_formatter("{x:,.12g}")
        ax.locator_params(axis="x", nbins=4)


def _ratio_axis(ax: Axes) -> None:
    from matplotlib import ticker

    ax.set_xscale("log")
    low, high = ax.get_xlim()
    if high / low < 3:
        ax.xaxis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]))
    else:
        steps = (1, 1.5, 2, 3, 5, 7) if high / low < 12 else (1, 2, 5) if high / low < 300 else (1,)
        ax.xaxis.set_major_locator(ticker.LogLocator(subs=steps))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_locator(ticker.NullLocator())
