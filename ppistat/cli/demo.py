"""The idea on real data: the handwritten digits that scikit-learn ships (Alpaydin & Kaynak)."""

from __future__ import annotations

import textwrap
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..api.descriptive import ppi_mean
from ..results.plots import canvas
from ..results.results import PPIResults

if TYPE_CHECKING:
    from matplotlib.figure import Figure, SubFigure

TRAINING, LABELS, DRAWS = 250, 150, 101
_WIDTH = 84  # that of a summary


def digits() -> pd.DataFrame:
    """Whether each digit is 5 or more, and whether a classifier reads it so."""
    from sklearn.datasets import load_digits
    from sklearn.linear_model import LogisticRegression

    pixels, digit = load_digits(return_X_y=True)
    classifier = LogisticRegression(max_iter=1000).fit(pixels[:TRAINING], digit[:TRAINING])
    read = classifier.predict(pixels[TRAINING:])
    return pd.DataFrame({"high": 1 * (digit[TRAINING:] >= 5), "read_as_high": 1 * (read >= 5)})


def fit_one_draw(rows: pd.DataFrame, seed: int) -> PPIResults:
    """Keep the labels of some random rows, and hide all others."""
    labeled = rows.sample(LABELS, random_state=seed)
    unlabeled = rows.drop(index=labeled.index, columns="high")
    return ppi_mean("high", labeled, unlabeled, predictor="read_as_high").fit("auto")


@dataclass(frozen=True)
class Demo:
    truth: float
    #: The draw whose effective n is the median of all, and the intervals that it gives.
    typical: PPIResults
    intervals: pd.DataFrame
    covered: int

    @classmethod
    def run(cls) -> Demo:
        rows = digits()
        truth, fits = rows["high"].mean(), [fit_one_draw(rows, seed) for seed in range(DRAWS)]
        typical = sorted(fits, key=lambda fit: fit.effective_n["high"])[DRAWS // 2]
        shown = {
            "Predictions alone": ppi_mean("read_as_high", rows).fit("classical"),
            "Labels alone": typical.model.fit("classical", cov_type="HC3"),
            "ppistat": typical,
        }
        intervals = pd.concat({name: _interval(fit) for name, fit in shown.items()}, axis=1).T
        covered = sum(_holds(_interval(fit), truth) for fit in fits)
        return cls(truth, typical, intervals, covered)

    def text(self) -> str:
        nobs, worth = self.typical.nobs, self.typical.effective_n["high"]
        opening = (
            f"What share of {nobs:,} handwritten digits are 5 or more? A classifier, trained on "
            f"{TRAINING} earlier digits, has read them all. We check {LABELS} random ones, and "
            f"hide the other labels. That was done {DRAWS} times, and this is the draw with the "
            "median gain."
        )
        naive = self.intervals.loc["Predictions alone"]
        closing = [
            f"The predictions alone say {naive['estimate']:.1%}, and their interval "
            f"{'holds' if _holds(naive, self.truth) else 'misses'} the true {self.truth:.1%}.",
            f"On a typical draw ppistat makes {LABELS} labels worth {worth:,.0f}, which is "
            f"{worth / LABELS:.1f} times as many, and its interval held the truth in "
            f"{self.covered} of the {DRAWS} draws.",
        ]
        parts = [_filled(opening), str(self.typical.summary()), self._table()]
        return "\n\n".join([*parts, "\n".join(map(_filled, closing))])

    def _table(self) -> str:
        lines = [f"{'':<20}{'estimate':>10}{'95% interval':>20}{'width':>10}"]
        for name, estimate, low, high in self.intervals.itertuples():
            interval = f"{low:.1%} to {high:.1%}"
            lines.append(f"{name:<20}{estimate:>10.1%}{interval:>20}{high - low:>10.1%}")
        return "\n".join([*lines, f"{'Truth (all labels)':<20}{self.truth:>10.1%}"])

    def draw(self) -> Figure | SubFigure:
        (ax,) = canvas.new_axes(None, 2.5)
        colors = (canvas.PREDICTIONS_ALONE, canvas.LABELS_ALONE, canvas.OURS)
        heights, (estimate, low, high) = -np.arange(3), self.intervals.to_numpy().T
        ax.hlines(heights, low, high, color=colors, linewidth=4)
        ax.scatter(estimate, heights, s=80, color=colors, zorder=3)
        nobs = self.typical.nobs
        names = [f"{nobs:,} predictions alone", f"{LABELS} labels alone", "ppistat, from both"]
        ax.set_yticks(heights, names, fontsize="large")
        ax.axvline(self.truth, color="black", linestyle="--", linewidth=1, zorder=4)
        ax.text(self.truth, 0.65, "truth", ha="center", fontsize="large")
        ax.set_ylim(-2.6, 0.55)
        ax.set_xlabel("Share of digits that are 5 or more (95% intervals)", fontsize="large")
        ax.xaxis.set_major_formatter("{x:.0%}")
        ax.locator_params(axis="x", steps=[5, 10])
        ax.spines["left"].set_visible(False)
        ax.tick_params(axis="y", length=0)
        return ax.figure


def _interval(fit: PPIResults) -> pd.Series:
    return fit.tidy()[["estimate", "conf_low", "conf_high"]].iloc[0]


def _holds(interval: pd.Series, truth: float) -> bool:
    return bool(interval["conf_low"] <= truth <= interval["conf_high"])


def _filled(text: str) -> str:
    return textwrap.fill(text, _WIDTH)
