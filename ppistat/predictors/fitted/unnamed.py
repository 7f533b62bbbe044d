"""The columns of a model that was fitted without their names.

They can only be guessed. A wrong guess keeps the interval valid but loses its gain, and nothing
else would show it, so the guess is tried against its rivals on the labeled rows.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import combinations, islice

import numpy as np
import pandas as pd

from ...core.blocks import Array
from ...errors import PPIError, listing, warn
from ...tables.columns import Column, codes_of, holds_containers, levels_of, plain, unique
from .setting import GIVE_FUNCTION, Call, Setting, attempt

Columns = tuple[Column, ...]
_MOST_RIVALS = 100
_FEWEST_LABELS = 20


@dataclass(frozen=True)
class Unnamed:
    name: str
    #: The call, given the columns in the model's order.
    call: Callable[[Columns], Call]
    count: int
    #: The least and greatest training value of each feature, if the model keeps them: (count, 2).
    ranges: Array | None = None
    #: The only columns that it could take, if that is known.
    eligible: Sequence[Column] | None = None

    def guess(self, setting: Setting) -> Call:
        rows = setting.probe(None)
        guesses = self._guesses(setting)
        if not guesses and self.count > 1:
            raise self._unknown(setting)
        guess = guesses[0] if guesses else None
        rivals = islice(self._rivals(guesses, rows, setting), _MOST_RIVALS)
        trials = {each: self._try(each, rows, setting) for each in unique(guesses[:1], rivals)}
        own = trials.pop(guess) if guess else None
        better = {each: trial for each, trial in trials.items() if trial and trial.beats(own)}
        if better:
            best = min(better, key=lambda each: better[each].errors.mean())
            guess = self._settle(guess, own, best, list(better), rows)
        if guess is None:
            raise self._unknown(setting)
        if not better and self._overlap(guess, rows) == 0:
            warn(f"{self._doubt(guess)} its training values lie elsewhere. {GIVE_FUNCTION}")
        call = self.call(guess)
        name = f"{self.name} on {', '.join(map(str, guess))}"
        return Call(name, call.function, call.columns, call.classes)

    def _guesses(self, setting: Setting) -> list[Columns]:
        """The formula's variables, all other columns, or those that are named 0, 1, ..."""
        shared = setting.shared if self.eligible is None else self.eligible
        numbered = [name for name in range(self.count) if name in shared]
        guesses = [setting.estimand.variables, shared, numbered]
        return [tuple(g) for g in guesses if len(g) == self.count and set(g) <= set(shared)]

    def _rivals(
        self, guesses: list[Columns], rows: pd.DataFrame, setting: Setting
    ) -> Iterator[Columns]:
        """The other guesses; the first in another order; and with one column replaced."""
        shared = setting.shared if self.eligible is None else self.eligible
        usable = [name for name in shared if not holds_containers(rows[name])]
        if not guesses:
            yield from ((name,) for name in usable)
            return
        guess = guesses[0]
        yield from guesses[1:]
        yield tuple(name for name in shared if name in guess)
        for a, b in combinations(guess, 2):
            yield tuple({a: b, b: a}.get(name, name) for name in guess)
        for old in guess:
            for new in usable:
                if new not in guess and _is_number(rows[new]) == _is_number(rows[old]):
                    yield tuple(new if name == old else name for name in guess)

    def _try(self, columns: Columns, rows: pd.DataFrame, setting: Setting) -> Trial | None:
        call = self.call(columns)
        values = attempt(call.function, rows) if len(rows) >= _FEWEST_LABELS else None
        return None if values is None else Trial.of(values, call, plain(rows[setting.target]))

    def _settle(
        self,
        guess: Columns | None,
        own: Trial | None,
        best: Columns,
        better: list[Columns],
        rows: pd.DataFrame,
    ) -> Columns:
        """The labels favour `best`. Only the training values can confirm it."""
        overlap = partial(self._overlap, rows=rows)
        others = [each for each in (guess, *better) if each not in (None, best)]
        if overlap(best) > max([0.5, *(overlap(each) + 0.1 for each in others if each)]):
            return best
        message = f"{self._doubt(guess)} the labels suggest {listing(best)}. {GIVE_FUNCTION}"
        if guess is None or own is None or not own.calibrated:
            raise PPIError(message)
        warn(message)
        return guess

    def _overlap(self, columns: Columns, rows: pd.DataFrame) -> float:
        """How far the columns span the training values, from 0 to 1; NaN if that is unknown."""
        if self.ranges is None or not all(_is_number(rows[name]) for name in columns):
            return np.nan
        values = rows[list(columns)].astype(float)
        lows = np.array([values.min(), self.ranges[:, 0]])
        highs = np.array([values.max(), self.ranges[:, 1]])
        common, whole = highs.min(axis=0) - lows.max(axis=0), highs.max(axis=0) - lows.min(axis=0)
        varying = (highs > lows).all(axis=0)
        return float((common.clip(0)[varying] / whole[varying]).mean()) if varying.any() else np.nan

    def _doubt(self, guess: Columns | None) -> str:
        taken = f" They would be taken for {listing(guess)}, but" if guess else " Of all columns,"
        return f"{self.name} was fitted on unnamed features.{taken}"

    def _unknown(self, setting: Setting) -> PPIError:
        variables = setting.estimand.variables
        known = f", not the formula's variables ({listing(variables)})" if variables else ""
        features = f"{self.count} unnamed feature{'s' * (self.count > 1)}"
        return PPIError(
            f"{self.name} was fitted on {features}{known}, so its columns are unknown. "
            f"{GIVE_FUNCTION}"
        )


def _is_number(column: pd.Series) -> bool:
    return not holds_containers(column) and plain(column).dtype.kind in "biuf"


@dataclass(frozen=True)
class Trial:
    """How well a model predicts the labels from some columns, in units of their variance."""

    errors: Array
    #: The mean error that is left when the predictions are shifted and scaled to fit.
    refitted: float

    @classmethod
    def of(cls, values: pd.DataFrame, call: Call, target: pd.Series) -> Trial | None:
        labels, predictions = _as_numbers(values, call, target)
        if labels.shape != predictions.shape or not (variance := labels.var(axis=0).sum()) > 0:
            return None
        predictions = np.where(np.isfinite(predictions), predictions, labels.mean(axis=0))
        y, f = labels - labels.mean(axis=0), predictions - predictions.mean(axis=0)
        slope = max(np.vdot(y, f), 0) / (np.vdot(f, f) or 1)
        errors = np.square(labels - predictions).sum(axis=1) / variance
        return cls(errors, np.square(y - slope * f).sum(axis=1).mean() / variance)

    @property
    def calibrated(self) -> bool:
        """A model's own columns need little refitting, and others seldom do so by chance."""
        return self.errors.mean() - self.refitted < 0.05 + 5 / len(self.errors)

    def beats(self, other: Trial | None) -> bool:
        if other is None:
            return self.calibrated and self.errors.mean() < 0.8
        gain = other.errors - self.errors
        clearly = gain.mean() > 3 * gain.std() / np.sqrt(len(gain))
        much = self.errors.mean() < 0.8 * min(other.errors.mean(), 1)
        return clearly and much and (self.calibrated or other.refitted > 0.98)


def _as_numbers(values: pd.DataFrame, call: Call, target: pd.Series) -> tuple[Array, Array]:
    """The labels and the predictions, with a column for each class if there are classes."""
    levels = levels_of(target)
    if call.classes is None:
        numeric = target.dtype.kind in "biuf"
        labels = target.to_numpy(float) if numeric else (target == levels[-1]).to_numpy(float)
        return labels[:, None], values.apply(pd.to_numeric, errors="coerce").to_numpy(float)
    classes = list(call.classes)
    truth = codes_of(target, classes if set(levels) & set(classes) else levels)
    indicators = np.eye(max(len(classes), len(levels)) + 1)[:, : len(classes)]
    if values.shape[1] == 1:
        return indicators[truth], indicators[codes_of(values.iloc[:, 0], classes)]
    return indicators[truth], values.to_numpy(float)
