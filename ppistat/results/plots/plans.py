"""What more labels would buy."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ...core.blocks import Array
from .canvas import GUIDE, LABELS_ALONE, OURS, as_text, legend_above, new_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_plan(
    sizes: Array,
    curves: Array,
    planned: tuple[int, float],
    measure: str,
    top: float | None,
    ax: Axes | None,
) -> Axes:
    """`curves` has the `measure` at each size: a row with predictions, and one without."""
    (ax,) = new_axes(ax, 4.0)
    ax.plot(sizes, curves[0], color=OURS, label="Labels and predictions")
    ax.plot(sizes, curves[1], color=LABELS_ALONE, linestyle="--", label="Labels alone")
    ax.plot(*planned, "o", color=OURS, label=f"Plan: {planned[0]:,} labels")
    ax.axhline(planned[1], **GUIDE)
    ax.set(xlabel="Number of labels", ylabel=as_text(measure, 40), xlim=(0, None), ylim=(0, top))
    ax.xaxis.set_major_formatter("{x:,.0f}")
    ax.locator_params(axis="x", nbins=6)
    legend_above(ax)
    return ax
