"""What all plots share: the figure, the colours, and text that is safe to draw."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING, Any

from ...errors import PPIError, import_extra, show
from ..summary import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# These differ in lightness too, and their marks in shape, for print in grey.
OURS, LABELS_ALONE, PREDICTIONS_ALONE = "#0b5f94", "#8c8c8c", "#d9740b"
GUIDE: dict[str, Any] = {"color": "black", "linewidth": 0.7, "linestyle": ":", "zorder": 1}
WIDTH, MOST_HEIGHT = 6.5, 60.0  # inches


def new_axes(ax: Axes | None, height: float, rows: int = 1, columns: int = 1) -> list[Axes]:
    """The user's axes, or those of a new figure."""
    pyplot = import_extra("matplotlib.pyplot", "plot", "Plotting")
    if ax is not None:
        if not isinstance(ax, pyplot.Axes):
            raise PPIError(f"ax= takes one matplotlib Axes, not {show(ax)}.")
        return [ax]
    size = (WIDTH, min(height, MOST_HEIGHT))
    grid = pyplot.subplots(rows, columns, figsize=size, layout="constrained", squeeze=False)[1]
    for each in grid.flat:
        each.spines[["top", "right"]].set_visible(False)
    return list(grid.flat)


def add_legend(ax: Axes, is_ours: bool) -> None:
    """Above our own axes. A user's may have a title there, or neighbours."""
    if not is_ours:
        ax.legend(fontsize="small", handletextpad=0.4)
        return
    ax.legend(
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=3,
        frameon=False,
        borderaxespad=0.2,
        columnspacing=1.2,
        handletextpad=0.4,
    )


def inches(ax: Axes) -> tuple[float, float]:
    """The width and the height of the axes."""
    return ax.bbox.width / ax.figure.dpi, ax.bbox.height / ax.figure.dpi


def as_text(text: object, width: int = 48, lines: int = 3) -> str:
    """Wrapped. What is too long loses its middle, since long names often differ at the end."""
    text, most = printable(str(text)), (width - 2) * lines
    if len(text) > most:
        text = f"{text[: most // 2]}…{text[1 - most // 2 :]}"
    return textwrap.fill(text, width).replace("$", r"\$")
