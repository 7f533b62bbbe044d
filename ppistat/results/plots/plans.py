"""What more labels would buy."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ...core.blocks import Array
from .canvas import GUIDE, LABELS_ALONE, OURS, add_legend, as_text, new_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_plan(
    sizes: Array,
    curves: Array,
    planned: tuple[int, float],
    measure: tuple[str, str],
    top: float | None,
    ax: Axes | None,
) -> Axes:
    """`curves` has a term's `measure` at each size: a row with predictions, and one without."""
    is_ours, (words, term) = ax is None, measure
    (ax,) = new_axes(ax, 4.0)
    ax.plot(sizes, curves[0], color=OURS, label="Labels and predictions")
    ax.plot(sizes, curves[1], color=LABELS_ALONE, linestyle="--", label="Labels alone")
    ax.plot(*planned, "o", color=OURS, label=f"Plan: {planned[0]:,} labels")
    ax.axhline(planned[1], **GUIDE)
    ylabel = words + ("\n" if len(words + term) > 40 else " ") + as_text(term, 40)
    ax.set(xlabel="Number of labels", ylabel=ylabel, xlim=(0, None), ylim=(0, top))
    ax.xaxis.set_major_formatter("{x:,.0f}")
    ax.locator_params(axis="x", nbins=6)
    add_legend(ax, is_ours)
    return ax
