"""Labels against their predictions, with a panel for each predictor of each variable."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from ...core.blocks import Array
from ...errors import PPIError, listing, show, suggest
from ...prepare.problem import ModelData
from ...prepare.tables import TableRows
from ...tables.columns import Level, as_floats, codes_of, is_numeric, levels_of, plain, unique
from ...tables.outcome import Outcome
from .canvas import GUIDE, LABELS_ALONE, OURS, add_legend, as_text, new_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_PANELS, _MOST_CLASSES, _BINS = 24, 20, 8
_FEW = 10  # distinct values, up to which they are treated like classes


@dataclass(frozen=True)
class Panel:
    variable: str
    predictor: str
    labels: Array
    predictions: Array
    #: The names of the values 0, 1, ... on either axis, where they are classes.
    classes: Sequence[object] = ()
    guesses: Sequence[object] = ()
    #: The class that the labels indicate, if this is one panel of several for the variable.
    of_class: str = ""
    #: The predictions were scores, which the labels have turned into probabilities.
    rescaled: bool = False

    @property
    def title(self) -> str:
        return f"{self.variable} = {self.of_class}" if self.of_class else self.variable

    @property
    def source(self) -> str:
        if self.rescaled:
            return f"Probability fitted to {self.predictor}"
        one_for_each = self.of_class and "', '" in self.predictor
        return "Predicted probability" if one_for_each else f"Prediction from {self.predictor}"

    @property
    def is_table(self) -> bool:
        named = all(0 < len(each) <= _MOST_CLASSES for each in (self.classes, self.guesses))
        return named and not (self.labels % 1).any()


def plot_predictions(prepared: ModelData, term: str | None, ax: Axes | None) -> Axes:
    panels = _chosen([*_of_the_outcome(prepared), *_of_other_variables(prepared)], term)
    if ax is not None:
        panels = panels[:1]
    if len(panels) > _MOST_PANELS:
        titles = unique([each.of_class or each.variable for each in panels])
        raise PPIError(f"That is {len(panels)} panels. Choose with term=: {listing(titles)}.")
    columns = 1 if len(panels) == 1 else 2
    rows = -(-len(panels) // columns)
    axes = new_axes(ax, 4.2 if len(panels) == 1 else 0.3 + 2.8 * rows, rows, columns)
    width = 48 // columns + 6
    for each, panel in zip(axes, panels, strict=False):
        (_table if panel.is_table else _scatter)(each, panel)
        each.set_xlabel(as_text(panel.source, width))
        each.set_ylabel(as_text(panel.title, width))
    for spare in axes[len(panels) :]:
        spare.remove()
    _legend(axes[: len(panels)], is_ours=ax is None)
    return axes[0]


def _legend(axes: list[Axes], is_ours: bool) -> None:
    entries = {
        name: handle
        for ax in axes
        for handle, name in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    if entries and len(axes) == 1:
        add_legend(axes[0], is_ours)
    elif entries:
        axes[0].figure.legend(
            entries.values(), entries, loc="outside upper right", ncols=3, frameon=False
        )


def _chosen(panels: list[Panel], term: str | None) -> list[Panel]:
    if not panels:
        raise PPIError("This fit has no predictions to plot. Fit a method other than 'classical'.")
    names = [[each.variable, each.predictor.strip("'"), each.of_class] for each in panels]
    found = [each for each, own in zip(panels, names, strict=True) if term is None or term in own]
    if not found:
        known = list(filter(None, unique(*names)))
        raise PPIError(f"There are no predictions of {show(term)}. {suggest(str(term), known)}")
    return found


def _of_the_outcome(prepared: ModelData) -> Iterator[Panel]:
    problem, made = prepared.problem, prepared.rows.outcome
    if problem.outcome_known or not prepared.predicted.shape[1]:
        return
    outcome, levels = made.original, made.classes or []
    variable, labels = outcome.factor.code, _with_first(made, prepared.rows.labeled.endog)
    each_own = np.split(prepared.predicted, len(problem.predictors), axis=1)
    for at, (name, own) in enumerate(zip(problem.predictors, each_own, strict=True)):
        if at in problem.levels:
            own, guesses = _text_of(prepared, at)
        elif levels and _is_indicator(own := _with_first(made, own)):
            own, guesses = own.argmax(axis=1)[:, None], levels
        else:
            own, guesses = own if levels else made.unmade(own), []
        if guesses and levels and _is_indicator(labels):
            yield Panel(variable, name, labels.argmax(axis=1), own[:, 0], levels, guesses)
        else:
            for panel in _numbers(variable, name, labels, own, levels, bool(guesses)):
                yield replace(panel, guesses=guesses or panel.guesses, rescaled=prepared.rescaled)


def _with_first(made: Outcome, values: Array) -> Array:
    """With a column for the first class too, which a model leaves out."""
    values = made.unmade(values)
    return np.column_stack([1 - values.sum(axis=1), values]) if made.original.skip else values


def _text_of(prepared: ModelData, at: int) -> tuple[Array, list[Level]]:
    """The codes and the levels of a predictor that is text."""
    rows = prepared.rows
    assert isinstance(rows, TableRows)
    text = rows.spec.predictors.fixed[at](rows.tables.labeled).astype(object).fillna("missing")
    levels = sorted(text.unique(), key=str)
    return text.map(levels.index).to_numpy(float)[:, None], levels


def _numbers(
    variable: str,
    name: str,
    labels: Array,
    predicted: Array,
    levels: Sequence[object] = (),
    coded: bool = False,
) -> Iterator[Panel]:
    """A panel for each column of the outcome; but of two classes, one says all."""
    predicted = np.broadcast_to(predicted, labels.shape)
    if labels.shape[1] > 1 and len(levels) != 2:
        parts = levels or ["successes", "failures"]
        for part, y, f in zip(parts, labels.T, predicted.T, strict=True):
            yield Panel(variable, name, y, f, ("no", "yes") if levels else (), of_class=str(part))
    elif not (levels or coded) and _is_short_scale(values := np.unique([labels, predicted])):
        yield _of_few_values(variable, name, labels[:, 0], predicted[:, 0], values)
    else:
        yield Panel(variable, name, labels[:, -1], predicted[:, -1], levels)


def _is_short_scale(values: Array) -> bool:
    """A table sets its values at equal steps, which would distort any others."""
    return len(values) <= 3 or (len(values) <= _FEW and np.allclose(np.diff(values, 2), 0))


def _of_few_values(variable: str, name: str, y: Array, f: Array, values: Array) -> Panel:
    texts = [f"{value:.4g}" for value in values]
    return Panel(variable, name, values.searchsorted(y), values.searchsorted(f), texts, texts)


def _is_indicator(values: Array) -> bool:
    return bool(np.isin(values, (0, 1)).all() and (values.sum(axis=1) == 1).all())


def _of_other_variables(prepared: ModelData) -> Iterator[Panel]:
    if not isinstance(rows := prepared.rows, TableRows):
        return
    frame = rows.tables.labeled
    for variable, predictor in rows.spec.predictors.covariates.items():
        true, predicted = frame[variable], rows.substitute(frame)[variable]
        if is_numeric(plain(true)):
            y, f = (as_floats(each).to_numpy()[:, None] for each in (true, predicted))
            yield from _numbers(str(variable), predictor.name, y, f)
        else:
            levels = unique(levels_of(true), levels_of(predicted))
            y, f = codes_of(true, levels), codes_of(predicted, levels)
            yield Panel(str(variable), predictor.name, y, f, levels, levels)


def _table(ax: Axes, panel: Panel) -> None:
    """How many labeled rows have each pair of classes."""
    counts = np.zeros((len(panel.classes), len(panel.guesses)), int)
    np.add.at(counts, (panel.labels.astype(int), panel.predictions.astype(int)), 1)
    ax.imshow(counts, cmap="Blues", vmin=0, origin="lower", aspect="auto")
    size = "medium" if len(counts) <= 6 else "x-small"
    for (row, column), count in np.ndenumerate(counts):
        color = "white" if count > 0.6 * counts.max() else "black"
        ax.text(column, row, f"{count:,}", ha="center", va="center", color=color, fontsize=size)
    _name_classes(ax, panel)
    ax.set_title("Labeled rows", loc="right", fontsize="medium")
    ax.spines[:].set_visible(False)
    ax.tick_params(length=0)


def _scatter(ax: Axes, panel: Panel) -> None:
    """Each labeled row, with the mean label in bins of the prediction."""
    y, f, rng = panel.labels, panel.predictions, np.random.default_rng(0)
    dots = _jitter(f, rng), _jitter(y, rng)
    ax.scatter(*dots, s=12, alpha=0.4, color=LABELS_ALONE, linewidths=0, label="Labeled rows")
    few = len(np.unique(f)) <= _FEW
    bins = f if few else np.searchsorted(np.quantile(f, np.arange(1, _BINS) / _BINS), f)
    bins = np.unique(bins, return_inverse=True)[1]
    means = [np.bincount(bins, values) / np.bincount(bins) for values in (f, y)]
    ax.plot(*means, "o-", color=OURS, markersize=4.5, label="Mean label")
    ends = [max(f.min(), y.min()), min(f.max(), y.max())]
    on_one_scale = ends[1] - ends[0] > np.ptp(f) / 2 and not panel.guesses
    if on_one_scale:
        ax.plot(ends, ends, label="Label = prediction", **GUIDE)
    _name_classes(ax, panel)


def _name_classes(ax: Axes, panel: Panel) -> None:
    for axis, names in ((ax.xaxis, panel.guesses), (ax.yaxis, panel.classes)):
        if 0 < len(names) <= _MOST_CLASSES:
            texts = [as_text(each, 16, 2) for each in names]
            axis.set_ticks(range(len(texts)), texts)
            if axis is ax.xaxis and len(texts) * max(map(len, texts)) > 22:
                axis.set_ticks(range(len(texts)), texts, rotation=30, ha="right")


def _jitter(values: Array, rng: np.random.Generator) -> Array:
    """Spread values that would hide each other because there are few of them."""
    distinct = np.unique(values)
    if not 1 < len(distinct) <= _FEW:
        return values
    return values + rng.uniform(-0.06, 0.06, len(values)) * np.diff(distinct).min()
