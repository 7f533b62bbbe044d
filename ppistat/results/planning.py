"""How many labels, and how many predictions, a study needs."""

from __future__ import annotations

import bisect
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import special

from ..core.blocks import Array
from ..core.inference import critical_value
from ..errors import PPIError, check_fraction, known_keywords, listing, show, suggest
from .derived import mapped
from .hypotheses import Restrictions
from .record import Record

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, SubFigure

FEWEST = 30  # no plan goes below the smallest n at which coverage was studied
_MOST = 10**12


@dataclass(frozen=True)
class Goal:
    width: float | None
    power: float | None
    effect: float | None
    alpha: float
    budget: float | None
    label_cost: float | None
    prediction_cost: float | None

    def __post_init__(self) -> None:
        check_fraction("alpha", self.alpha)
        if sum(each is not None for each in (self.width, self.power, self.budget)) != 1:
            raise PPIError("plan needs exactly one of width=, power= (with effect=) and budget=.")
        if self.power is not None:
            check_fraction("power", self.power)
            if self.effect is None:
                raise PPIError("power= needs effect=, the distance to be detected.")
        if self.label_cost is None and not (self.budget is None and self.prediction_cost is None):
            raise PPIError("budget= and prediction_cost= need label_cost=.")
        for name in ("width", "effect", "budget", "label_cost", "prediction_cost"):
            value = getattr(self, name)
            if value is None:
                continue
            size = float(value) if isinstance(value, Real) else np.nan
            if not 0 < (abs(size) if name == "effect" else size) < np.inf:
                raise PPIError(f"{name} must be a positive number, not {show(value)}.")


@dataclass(frozen=True)
class Precision:
    """The variance per_row/N + per_label/n of some parameters, as a pilot fit estimates it."""

    names: list[str]
    per_row: Array
    per_label: Array
    df_per_label: Array
    alpha: float

    def error(self, n: float, nobs: float) -> Array:
        return np.sqrt(np.maximum(self.per_row / nobs + self.per_label / n, 0.0))

    def critical(self, n: float) -> Array:
        return critical_value(self.alpha, np.maximum(self.df_per_label * n, 1.0))

    def width(self, n: float, nobs: float) -> Array:
        return 2 * self.critical(n) * self.error(n, nobs)

    def power(self, n: float, nobs: float, effect: float) -> Array:
        with np.errstate(divide="ignore"):
            shift = effect / self.error(n, nobs)
        return special.ndtr(shift - self.critical(n)) + special.ndtr(-shift - self.critical(n))

    def meets(self, goal: Goal, n: float, nobs: float) -> bool:
        if goal.width is not None:
            return bool(self.width(n, nobs).max() <= goal.width)
        assert goal.effect is not None and goal.power is not None
        return bool(self.power(n, nobs, goal.effect).min() >= goal.power)


@dataclass(frozen=True, repr=False)
class Plan:
    """The size of a study, and what it should deliver.

    Attributes:
        n_labeled: The labels needed in all, those at hand included.
        nobs: N. It equals `n_labeled` if predictions are not worth their cost.
        width: The expected width of each interval.
        power: The expected power for each parameter, if an effect was given.
        cost: The cost of the whole study, if costs were given.
        n_labels_only: The labels that the same goal takes without predictions. For a budget, those
            that are as precise.

    Examples:
        >>> import numpy as np
        >>> from ppistat import PPI
        >>> y, error = np.random.default_rng(0).normal(size=(2, 5000))
        >>> yhat = y + error / 2
        >>> plan = PPI(y[:100], None, yhat[:100], None, yhat[100:]).fit().plan(width=0.15)
        >>> plan.n_labeled, plan.n_more, plan.n_labels_only
        (191, 91, 633)
    """

    n_labeled: int
    nobs: int
    width: pd.Series
    power: pd.Series | None
    cost: float | None
    n_labels_only: int
    _precisions: tuple[Precision, Precision] = field(compare=False)
    _at_hand: int = 0
    _outcome: str = ""
    #: The effect to be detected, if the goal is its power.
    _effect: float | None = None

    @property
    def n_more(self) -> int:
        """The labels still to be made."""
        return max(self.n_labeled - self._at_hand, 0)

    @property
    def enough(self) -> bool:
        """Whether the labels at hand meet the goal already."""
        return not self.n_more

    def __int__(self) -> int:
        return self.n_labeled

    def tidy(self) -> pd.DataFrame:
        """The plan as a table, with one row for each parameter.

        Examples:
            >>> from ppistat import PPI
            >>> pilot = PPI([1, 2, 4, 5], None, [1, 2, 3, 5], None, [3, 3, 4, 1] * 50).fit()
            >>> pilot.plan(width=0.6).tidy()[["term", "n_labeled", "n_more"]].to_dict("records")
            [{'term': 'y', 'n_labeled': 30, 'n_more': 26}]
        """
        columns = {name: getattr(self, name) for name in self.__annotations__ if name[0] != "_"}
        columns |= {"n_more": self.n_more, "enough": self.enough}
        table = pd.DataFrame({name: value for name, value in columns.items() if value is not None})
        return table.rename_axis("term").reset_index()

    def __repr__(self) -> str:
        cost = "" if self.cost is None else f", at a cost of {self.cost:,.6g}"
        status = f": {self.n_more:,} more" if self._at_hand else ""
        if self.enough:
            status = f": the {self._at_hand:,} at hand are enough"
        few = self._at_hand and self._precisions[0].df_per_label.min() * self._at_hand < FEWEST
        caveat = " From so few labels this is rough, and often too many: plan again halfway."
        table = self.tidy().filter(["term", "width", "power"])
        if self._outcome and self._outcome not in self.width.index:
            table["outcome"] = self._outcome
        return (
            f"Label {self.n_labeled:,} of {self.nobs:,} rows{cost}{status}. Without predictions, "
            f"it takes {self.n_labels_only:,} labels.{caveat if few and self.n_more else ''}\n\n"
            f"{table.to_string(index=False, float_format='{:.4g}'.format)}"
        )

    @known_keywords
    def plot(self, ax: Axes | None = None) -> Figure | SubFigure:
        """Draw what more labels would buy, with predictions and without. Returns the figure.

        A plan for power draws the power, and any other the interval's width. Of several
        parameters it draws the one that needs the most labels.

        Args:
            ax: matplotlib axes to draw on, instead of a new figure.

        Examples:
            >>> import numpy as np
            >>> from ppistat import PPI
            >>> y, error = np.random.default_rng(0).normal(size=(2, 5000))
            >>> yhat = y + error / 2
            >>> pilot = PPI(y[:100], None, yhat[:100], None, yhat[100:]).fit("auto")
            >>> pilot.plan(power=0.8, effect=0.1).plot().axes[0].get_ylabel()
            'Power to detect 0.1 in y'
        """
        from .plots.plans import plot_plan
        from .terms import term_name

        if self._effect is not None and self.power is not None:
            at, top = int(self.power.to_numpy().argmin()), 1.0
            measure: Callable[..., Array] = partial(Precision.power, effect=self._effect)
            words = f"Power to detect {self._effect:g} in"
        else:
            at, top, measure = int(self.width.to_numpy().argmax()), None, Precision.width
            level = 100 * (1 - self._precisions[0].alpha)
            words = f"Width of the {level:g}% interval for"
        ours, alone = self._precisions
        most = max(2 * self.n_labeled, 1.2 * self.n_labels_only)
        if self.nobs > self.n_labeled:
            most = min(most, self.nobs)
        sizes = np.geomspace(max(self.n_labeled / 5, 5), most, 120)
        curves = np.array([[measure(p, n, self.nobs)[at] for n in sizes] for p in (ours, alone)])
        planned = (self.n_labeled, float(measure(ours, self.n_labeled, self.nobs)[at]))
        name = term_name(self.width.index[at])
        return plot_plan(sizes, curves, planned, (words, name), top, ax).figure


def plan(record: Record, goal: Goal, term: str | Sequence[str] | None) -> Plan:
    if not record.pool and record.method not in ("classical", "label-shift"):
        raise PPIError(
            "With pool=False more labels leave fewer predictions. Plan from a pooled fit."
        )
    record = _with_contrasts(record, [term] if isinstance(term, str) else list(term or ()))
    ours, alone = _precisions(record, _chosen(record, term), goal.alpha)
    if goal.prediction_cost is None:
        fewest = min(FEWEST, record.nobs)
        n, nobs = _size(ours, goal, lambda n: record.nobs, fewest, record.nobs, 0.0)
    elif record.target == "finite":
        raise PPIError(
            "With target='finite', N is given, so it cannot be planned. Leave out prediction_cost=."
        )
    else:
        n, nobs, ours = _cheapest(ours, alone, goal)
    cost = None
    if goal.label_cost is not None:
        cost = n * goal.label_cost + (ours is not alone) * nobs * (goal.prediction_cost or 0.0)
    if goal.budget is None:
        # Without predictions, rows that are to be paid for are all labeled.
        rows = (lambda m: nobs) if goal.prediction_cost is None else (lambda m: m)
        equal = _least(lambda m: alone.meets(goal, m, rows(m)), min(FEWEST, nobs), _MOST)
    else:
        errors = ours.error(n, nobs) * (1 + 1e-9)
        equal = _least(lambda m: bool((alone.error(m, nobs) <= errors).all()), 2, _MOST)
    power = None if goal.effect is None else pd.Series(ours.power(n, nobs, goal.effect), ours.names)
    width = pd.Series(ours.width(n, nobs), ours.names)
    effect = None if goal.power is None else goal.effect
    pilot = record.n_labeled, record.outcome
    return Plan(n, nobs, width, power, cost, equal, (ours, alone), *pilot, effect)


def _with_contrasts(record: Record, terms: list[str]) -> Record:
    """If some terms are contrasts, such as "A - B" or "A = B", the record of all the terms."""
    if not any(term not in record.names and re.search(r"[-+=]", str(term)) for term in terms):
        return record
    rows = [Restrictions(record, term).matrix for term in terms]
    if any(len(each) > 1 for each in rows):
        raise PPIError("Give each contrast as its own entry of a list in term=.")
    return mapped(
        record, lambda params: (np.vstack(rows) @ np.nan_to_num(params), np.vstack(rows)), terms
    )


def _chosen(record: Record, term: str | Sequence[str] | None) -> list[int]:
    absent = np.isnan(record.inference.bse)
    estimated = [name for at, name in enumerate(record.names) if not absent[at]]
    if term is None:
        intercepts = ("Intercept", "const")
        slopes = [name for name in estimated if name.rpartition(":")[2] not in intercepts]
        names = slopes or estimated
    else:
        names = [term] if isinstance(term, str) else list(term)
    for name in names or [""]:
        if name not in estimated:
            raise PPIError(f"There is no estimate of {show(name)}. {suggest(name, estimated)}")
    chosen = [record.names.index(name) for name in names]
    if (flat := (record.V2.diagonal()[chosen] == 0) | (record.inference.bse[chosen] == 0)).any():
        raise PPIError(
            f"This fit saw no variance in {listing(np.array(names)[flat])}, so it cannot say what "
            "more labels would buy. Plan from method='auto' and target='superpopulation'."
        )
    return chosen


def _precisions(record: Record, at: list[int], alpha: float) -> tuple[Precision, Precision]:
    """With predictions, and without."""
    names, n, nobs = [record.names[k] for k in at], record.n_labeled, record.nobs
    per_label, variance = record.V2.diagonal()[at], record.inference.cov.diagonal()[at]
    df = record.inference.df[at] / n
    ours = Precision(names, nobs * (variance - per_label / n), per_label, df, alpha)
    # 1/N where the variance vanishes with all rows labeled; 0 under a design without an fpc.
    census = -ours.per_row / (nobs * per_label) * (record.target == "finite")
    alone = variance * record.gain[at] / (1 / n - census)
    if record.baseline is not None:
        df = record.baseline.df[at] / n
    return ours, Precision(names, -alone * census * nobs, alone, df, alpha)


def _least(enough: Callable[[int], bool], low: int, high: int) -> int:
    """The least n from `low` to `high` that is enough; `high + 1` if none is."""
    return low + bisect.bisect_left(range(low, high + 1), True, key=enough)


def _size(
    precision: Precision,
    goal: Goal,
    rows: Callable[[int], int],
    fewest: int,
    most: int,
    row_cost: float,
) -> tuple[int, int]:
    """n and N that meet the goal, where N follows from n by `rows`."""
    if goal.budget is not None:
        budget, label_cost = goal.budget * (1 + 1e-12), goal.label_cost or 0.0
        n = _least(lambda m: m * label_cost + rows(m) * row_cost > budget, fewest, most) - 1
        if n < fewest:
            raise PPIError(f"budget={goal.budget:g} does not pay for {fewest} labels. Raise it.")
        return n, rows(n)
    n = _least(lambda m: precision.meets(goal, m, rows(m)), fewest, most)
    if n > most:
        reached = f"width is {precision.width(most, rows(most)).max():.4g}"
        if goal.effect is not None:
            reached = f"power is {precision.power(most, rows(most), goal.effect).min():.2g}"
        raise PPIError(
            f"Even with all {most:,} rows labeled the {reached}, "
            "which misses the goal. Give label_cost= and prediction_cost= to plan for more rows."
        )
    return n, rows(n)


def _cheapest(ours: Precision, alone: Precision, goal: Goal) -> tuple[int, int, Precision]:
    """Variance times cost is least at N/n = sqrt(per_row label_cost / (per_label row_cost))."""
    assert goal.label_cost is not None and goal.prediction_cost is not None
    per_row, per_label = (
        float(np.mean(part / alone.per_label)) for part in (ours.per_row, ours.per_label)
    )
    ratio = max(
        np.sqrt(max(per_row, 0.0) * goal.label_cost / (per_label * goal.prediction_cost)), 1.0
    )
    variance, cost = per_row / ratio + per_label, goal.label_cost + ratio * goal.prediction_cost
    if variance * cost >= goal.label_cost:
        return *_size(alone, goal, lambda n: n, FEWEST, _MOST, 0.0), alone
    return *_size(ours, goal, lambda n: int(ratio * n), FEWEST, _MOST, goal.prediction_cost), ours
