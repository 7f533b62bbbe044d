"""How a variable is changed to show its effect: a level against the reference, or a small step."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.blocks import Array
from ..errors import PPIError, show
from ..tables.columns import Column, Level, as_floats, is_numeric, levels_of, plain
from ..tables.formulas.encoding import FormulaLayout

_STEP, _POINTS = 1e-6, 300


@dataclass(frozen=True)
class Switch:
    name: str
    variable: Column
    before: Level
    after: Level

    def __call__(self, frame: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame, Array]:
        """The rows before and after, and the distance between."""
        before, after = (held(frame, {self.variable: v}) for v in (self.before, self.after))
        return before, after, np.ones(len(frame))


@dataclass(frozen=True)
class Nudge:
    name: str
    variable: Column
    #: The values of all rows lie between these. A spline is not defined beyond.
    low: float
    high: float

    def __call__(self, frame: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame, Array]:
        values = as_floats(frame[self.variable]).to_numpy()
        step = _STEP * np.minimum(
            np.abs(values) + 1e-3 * (self.high - self.low), self.high - self.low
        )
        low = np.where(values >= self.low, np.maximum(values - step, self.low), values - step)
        high = np.where(values <= self.high, np.minimum(values + step, self.high), values + step)
        return held(frame, {self.variable: low}), held(frame, {self.variable: high}), high - low


def held(frame: pd.DataFrame, values: dict[Column, object]) -> pd.DataFrame:
    frame = frame.copy(deep=False)
    for name, value in values.items():
        frame[name] = value
    return frame


def changes_of(
    variable: Column, layout: FormulaLayout, rows: pd.DataFrame, span: tuple[float, float]
) -> list[Switch | Nudge]:
    """`span` holds a number's least and greatest value in all rows."""
    factors = {code: each for code, each in layout.factors.items() if variable in each.columns}
    labeled = plain(rows[variable])
    levels = levels_of(labeled)
    for code in (code for code in factors if code in layout.levels):
        if _is_plain(code, variable, factors[code].is_column):
            levels = layout.levels[code]
            blank = [name for name, parts in layout.comparisons.get(code, {}).items() if not parts]
            return _switches(variable, sorted(levels, key=lambda each: str(each) not in blank))
    if not is_numeric(labeled) or labeled.dtype.kind == "b":
        return _switches(variable, levels)
    if set(levels) == {0, 1} and span == (0, 1):
        return [Switch(str(variable), variable, 0, 1)]
    if cut := [code for code in factors if code in layout.levels]:
        raise PPIError(
            f"{show(variable)} enters through {show(cut[0])}, which changes in jumps, so it has no "
            "slope. Make that term a column, or name other variables."
        )
    _check_smooth(variable, layout, rows, *span)
    return [Nudge(str(variable), variable, *span)]


def _check_smooth(
    variable: Column, layout: FormulaLayout, rows: pd.DataFrame, low: float, high: float
) -> None:
    """Zoom in on each term's steepest place. A slope settles there, and a jump does not."""
    for code, factor in layout.factors.items():
        if variable not in factor.columns or factor.is_column:
            continue
        copies, ends, rises = rows.iloc[np.zeros(_POINTS, int)], (low, high), []
        for _ in range(4):
            grid = np.linspace(*ends, _POINTS)
            with np.errstate(all="ignore"):
                values = np.asarray(factor(held(copies, {variable: grid})), float)
            steps = np.nan_to_num(np.abs(np.diff(values.reshape(_POINTS, -1), axis=0))).max(axis=1)
            ends = tuple(grid[steps.argmax() :][:2])
            rises.append(steps.max())
        if rises[-1] > max(5 * rises[-2] / _POINTS, 1e-6 * rises[0]):
            raise PPIError(
                f"{show(variable)} enters through {show(code)}, which jumps or is infinitely steep "
                f"near {ends[0]:.4g}, so it has no slope. Make that term a column, or name other "
                "variables."
            )


def _is_plain(code: str, variable: Column, is_column: bool) -> bool:
    """Whether the factor's levels are the variable's own values."""
    names = (str(variable), f"Q({variable!r})", f'Q("{variable}")')
    return is_column or code.replace(" ", "").startswith(
        tuple(f"C({name}{end}".replace(" ", "") for name in names for end in ",)")
    )


def _switches(variable: Column, levels: list[Level]) -> list[Switch | Nudge]:
    return [Switch(f"{variable}[T.{level}]", variable, levels[0], level) for level in levels[1:]]
