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
from ..terms import Terms, new_names, no_estimate
from . import wording
from .canvas import (
    GUIDE,
    LABELS_ALONE,
    OURS,
    PREDICTIONS_ALONE,
    add_legend,
    as_text,
    inches,
    new_axes,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_NAMES = 300  # more would overlap, and are slow to draw
_NAME_WIDTH, _NAME_LINES = 28, 6  # characters, and lines of them
#: The ticks in each power of ten, by the largest ratio between an axis's ends that they suit.
_TICKS = {12: (1, 1.5, 2, 3, 5, 7), 100: (1, 2, 5), 3000: (1, 3), np.inf: (1,)}
_ROOMY = 12  # names, up to which each gets a tall line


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
    ax = _draw(series, list(names.values()), ax, quantity, alpha, exponentiate)
    if wording.is_change(record):
        ax.axvline(int(exponentiate), **GUIDE)
    if exponentiate:
        _ratio_axis(ax)
    return ax


def plot_leaderboard(
    record: Record,
    term: str | None,
    terms: Terms | None,
    alpha: float,
    ax: Axes | None,
    naive: Record | None,
) -> Axes:
    """Each system's estimate and interval, the best on top, with the ranks that it may have."""
    systems = Systems.of(record, term)
    table = ranks(systems, alpha)
    names = dict.fromkeys(table.index) if terms is None else new_names(terms)
    for name in names.keys() - set(table.index):
        raise no_estimate(name, list(table.index))
    table = table[table.index.isin(list(names))]
    order = [systems.names.index(name) for name in table.index]
    series = [Series(_own_name(record), _of_systems(systems, alpha)[order], OURS, "o")]
    if naive is not None and set(record.names) <= set(naive.names):
        others = Systems(
            systems.names, systems.rows, naive.inference, naive.inference.combined(systems.rows)
        )
        values = _of_systems(others, alpha)[order]
        series.append(Series("Predictions alone", values, PREDICTIONS_ALONE, "D"))
    quantity = wording.quantity(record) + (f" ({term})" if term else "")
    ax = _draw(series, [names[name] or name for name in table.index], ax, quantity, alpha)
    spans = zip(table["rank_low"], table["rank_high"], strict=True)
    texts = [str(low) if low == high else f"{low}–{high}" for low, high in spans]
    right = ax.secondary_yaxis("right")
    right.set_ticks(ax.get_yticks(), texts[:: _step(len(texts))])
    right.set_ylabel(f"Rank ({wording.level(alpha)}, jointly)")
    right.tick_params(length=0)
    right.spines["right"].set_visible(False)
    return ax


def _of_systems(systems: Systems, alpha: float) -> Array:
    return np.column_stack([systems.own.params, systems.interval(alpha)])


def _step(count: int) -> int:
    return -(-count // _MOST_NAMES)


def _draw(
    series: list[Series],
    names: list[str],
    ax: Axes | None,
    quantity: str,
    alpha: float,
    ratios: bool = False,
) -> Axes:
    """A line for each name, on which the series stand one below the other."""
    texts = [
        as_text(name, _NAME_WIDTH, _NAME_LINES) + _why_absent(values)
        for name, values in zip(names, series[0].values, strict=True)
    ]
    lines, is_ours = max(text.count("\n") + 1 for text in texts), ax is None
    row_height = 0.14 + 0.16 * max(len(series), lines)
    if len(names) > _ROOMY:
        row_height = 0.04 + max(0.08 * len(series), 0.16 * lines)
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
    if is_ours:
        ax.set_xlabel(f"{as_text(quantity)}\n({wording.level(alpha)} confidence intervals)")
    else:  # a user's axes may be narrow, or have room for just one line below them
        letters = max(round(11 * inches(ax)[0]), 20)
        gap = " " if len(quantity) + 9 <= letters else "\n"
        ax.set_xlabel(f"{as_text(quantity, letters, 6)}{gap}({wording.level(alpha)} CI)")
    if len(series) > 1 and is_ours:
        add_legend(ax, is_ours)
    elif len(series) > 1:
        _legend_inside(ax, len(series))
    return ax


def _legend_inside(ax: Axes, entries: int) -> None:
    """In room that is made for it above the first line, so that it hides no interval."""
    share = min((0.1 + 0.19 * entries) / inches(ax)[1], 0.6)
    low, high = ax.get_ylim()
    ax.set_ylim(low, low + (high - low) / (1 - share))
    ax.legend(loc="upper right", fontsize="small", handletextpad=0.4, borderaxespad=0.2)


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
        steps = next(steps for span, steps in _TICKS.items() if high / low <= span)
        ax.xaxis.set_major_locator(ticker.LogLocator(subs=steps))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_locator(ticker.NullLocator())
