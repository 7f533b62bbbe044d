"""Pictures of results, with matplotlib. Names from the data are never read as math."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..core.blocks import Array
from ..errors import PPIError, import_extra
from ..prepare.problem import ModelData
from ..prepare.tables import TableRows
from ..tables.columns import as_floats, codes_of, is_numeric, levels_of, plain
from .pairwise import Systems, ranks
from .record import Record
from .summary import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, SubFigure

_OURS, _ALONE = "#0b6fa4", "#8c8c8c"
_MOST_PANELS, _MOST_NAMES = 12, 300


def _axes(ax: Axes | None, height: float, panels: int = 1) -> tuple[Figure | SubFigure, list[Axes]]:
    if ax is not None:
        return ax.figure, [ax]
    pyplot = import_extra("matplotlib.pyplot", "plot", "Plotting")
    figure, axes = pyplot.subplots(
        panels, figsize=(6.5, height), layout="constrained", squeeze=False
    )
    for each in axes[:, 0]:
        each.spines[["top", "right"]].set_visible(False)
    return figure, list(axes[:, 0])


def _label(text: str) -> str:
    return textwrap.shorten(printable(text), 200).replace("$", r"\$")[:60]


def plot_coefficients(record: Record, alpha: float, ax: Axes | None) -> Figure | SubFigure:
    """Parameters of very different sizes each get an axis of their own."""
    fits = [(f"method={record.method}", record.inference, _OURS)]
    if record.method != "classical" and record.baseline is not None:
        fits.append(("labels only", record.baseline, _ALONE))
    bounds, count = record.inference.interval(alpha), len(record.names)
    cramped = np.nanmax(bounds) - np.nanmin(bounds) > 25 * np.nanmin(np.diff(bounds))
    panels = count if cramped and count <= _MOST_PANELS else 1
    figure, axes = _axes(ax, min(1.3 + count * (0.75 if panels > 1 else 0.45), 60), panels)
    for each, rows in zip(axes, np.array_split(np.arange(count), len(axes)), strict=True):
        for at, (name, inference, color) in enumerate(fits):
            heights = -rows + 0.3 * ((len(fits) - 1) / 2 - at)
            each.hlines(heights, *inference.interval(alpha)[rows].T, color=color, linewidth=2)
            each.plot(inference.params[rows], heights, "o", color=color, markersize=5, label=name)
        absent = np.isnan(record.inference.params)
        named = rows[:: -(-len(rows) // _MOST_NAMES)]  # more would overlap, and are slow to draw
        each.set_yticks(
            -named, [_label(record.names[k]) + " (no labels)" * int(absent[k]) for k in named]
        )
        each.set_ylim(-rows[-1] - 0.6, -rows[0] + 0.6)
        if each.get_xlim()[0] < 0 < each.get_xlim()[1]:
            each.axvline(0, color="black", linewidth=0.6, linestyle=":")
    axes[0].legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False)
    axes[-1].set_xlabel(
        f"{_label(record.model)} of {_label(record.outcome)}, with {100 * (1 - alpha):g}% intervals"
    )
    return figure


def plot_leaderboard(
    record: Record, term: str | None, alpha: float, ax: Axes | None
) -> Figure | SubFigure:
    """Each system's estimate and interval, the best on top, with the ranks that it may have."""
    systems = Systems.of(record, term)
    table = ranks(systems, alpha)
    bounds = systems.interval(alpha)[[systems.names.index(name) for name in table.index]]
    heights, level = -np.arange(len(table)), f"{100 * (1 - alpha):g}%"
    figure, (ax,) = _axes(ax, min(1.2 + 0.3 * len(table), 60))
    ax.hlines(heights, *bounds.T, color=_OURS, linewidth=2)
    ax.plot(table["estimate"], heights, "o", color=_OURS, markersize=5)
    ax.set_yticks(heights, list(map(_label, table.index)))
    ax.set_ylim(heights[-1] - 0.6, 0.6)
    ax.grid(axis="y", color="0.92")
    ax.set_axisbelow(True)
    which = f" ({_label(term)})" if term else ""
    spans = zip(table["rank_low"], table["rank_high"], strict=True)
    right = ax.secondary_yaxis("right")
    right.set_ticks(heights, [str(low) if low == high else f"{low}–{high}" for low, high in spans])
    right.tick_params(length=0)
    right.spines["right"].set_visible(False)
    ax.set_title(f"Ranks ({level} for all together)", loc="right", fontsize="medium", x=1.08)
    ax.set_xlabel(
        f"{_label(record.model)} of {_label(record.outcome)}{which}, with {level} intervals"
    )
    return figure


def plot_predictions(prepared: ModelData, ax: Axes | None) -> Figure | SubFigure:
    """Each label against its prediction, with the mean label in bins of the prediction."""
    problem = prepared.problem
    labels, predictions = problem.labeled.endog, problem.predictions[0].endog
    shown, name = prepared.rows.outcome.title, problem.predictors[0] if problem.predictors else ""
    if problem.outcome_known and isinstance(rows := prepared.rows, TableRows):
        (variable, predictor), *_ = rows.spec.predictors.covariates.items()
        shown, name, frame = str(variable), predictor.name, rows.tables.labeled
        labels, predictions = _on_one_scale(frame[variable], rows.substitute(frame)[variable])
    if not predictions.shape[1]:
        raise PPIError("This fit has no predictions to plot. Fit a method other than 'classical'.")
    y, f = labels.ravel(), predictions[:, : labels.shape[1]].ravel()
    figure, (ax,) = _axes(ax, 4.5)
    rng = np.random.default_rng(0)
    ax.scatter(
        _jitter(f, rng),
        _jitter(y, rng),
        s=12,
        alpha=0.35,
        color=_ALONE,
        linewidths=0,
        label="labeled rows",
    )
    bins = np.unique(np.searchsorted(np.quantile(f, np.arange(1, 8) / 8), f), return_inverse=True)[
        1
    ]
    means = [np.bincount(bins, values) / np.bincount(bins) for values in (f, y)]
    ax.plot(*means, "o-", color=_OURS, label="mean label")
    ends = [max(f.min(), y.min()), min(f.max(), y.max())]
    if ends[0] < ends[1]:
        ax.plot(ends, ends, color="black", linewidth=0.8, linestyle=":", label="label = prediction")
    ax.set(
        xlabel=f"Prediction from {_label(name)}",
        ylabel=_label(shown),
    )
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False)
    return figure


def _on_one_scale(true: pd.Series, predicted: pd.Series) -> tuple[Array, Array]:
    """As numbers, or as the positions of their levels."""
    if is_numeric(plain(true)):
        return as_floats(true).to_numpy()[:, None], as_floats(predicted).to_numpy()[:, None]
    return codes_of(true, levels := levels_of(true))[:, None], codes_of(predicted, levels)[:, None]


def _jitter(values: Array, rng: np.random.Generator) -> Array:
    """Spread values that would hide each other because there are few of them."""
    distinct = np.unique(values)
    if not 1 < len(distinct) <= 10:
        return values
    return values + rng.uniform(-0.06, 0.06, len(values)) * np.diff(distinct).min()


def plot_widths(
    sizes: Array, curves: list[list[float]], chosen: tuple[int, float], term: str, ax: Axes | None
) -> Figure | SubFigure:
    figure, (ax,) = _axes(ax, 4.0)
    ax.plot(sizes, curves[0], color=_OURS, label="with predictions")
    ax.plot(sizes, curves[1], color=_ALONE, label="labels only")
    ax.plot(*chosen, "o", color=_OURS, label=f"planned: {chosen[0]:,} labels")
    ax.axhline(chosen[1], color="black", linewidth=0.6, linestyle=":")
    ax.set(xlabel="Number of labels", ylabel=f"Interval width for {_label(term)}", ylim=(0, None))
    ax.legend(frameon=False)
    return figure
