"""What is shown of a fit: its estimates, its ranks, its differences or a plan."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pandas as pd

from ..results.plots.wording import has_ratios
from ..results.results import PPIResults
from ..results.summary import Tables, fact_rows, figure
from .arguments import given
from .flags import PLAN_OPTIONS


@dataclass(frozen=True)
class View:
    #: The table, and its key in JSON.
    key: str
    table: pd.DataFrame
    shown: Tables
    notes: list[str]
    draw: Callable[[], Any]
    #: What is printed, if that is not `shown`.
    text: str = ""


def estimates(results: PPIResults, options: Namespace) -> View:
    alpha, record = results._level(options.alpha, options.sequential), results._record
    draw = partial(
        results.plot,
        alpha=alpha,
        terms=options.plot_term,
        sort=options.plot_sorted,
        predictions_alone=options.plot_predictions_alone,
        exponentiate=options.exponentiate and has_ratios(record),
    )
    if options.sequential is not None:
        note = (
            f"With {100 * (1 - options.alpha):g}% confidence the intervals hold at every look, if "
            f"each has --sequential {options.sequential}. The p-values do not allow for looks."
        )
        results = PPIResults(record := replace(record, notes=[*record.notes, note]))
    summary = results.summary(alpha=alpha)
    table = results.tidy(alpha, options.exponentiate)
    if options.exponentiate:
        rows = [["", "exp(coef)", "low", "high", "p"]]
        for row in table.itertuples():
            ratios = (f"{each:.4g}" for each in (row.estimate, row.conf_low, row.conf_high))
            rows.append([row.term, *ratios, f"{row.p_value:.3f}"])
        summary = Tables(
            f"Ratios, with {100 * (1 - alpha):g}% intervals", fact_rows(record), rows, record.notes
        )
    return View("estimates", table, summary, record.notes, draw)


def plan(results: PPIResults, options: Namespace) -> View:
    made = results.plan(alpha=options.alpha, **given(options, PLAN_OPTIONS))
    table, record = made.tidy(), results._record
    rows = [["", "width"], *([name, f"{width:.4g}"] for name, width in made.width.items())]
    shown = Tables("Plan", fact_rows(record), rows, [str(made).partition("\n")[0]])
    return View("plan", table, shown, record.notes, made.plot, str(made))


def ranks(results: PPIResults, options: Namespace) -> View:
    table = results.rank(options.term, options.alpha).reset_index()
    rows = [["", "estimate", "rank", "best rank", "worst rank"]]
    for name, estimate, *places in table.itertuples(index=False):
        rows.append([name, figure(estimate, table["estimate"].std()), *map(str, places)])
    note = "The ranges of ranks hold together, with {}. Rank 1 is the highest estimate."
    return _comparison(results, options, "ranks", table, rows, note)


def pairs(results: PPIResults, options: Namespace) -> View:
    table = results.pairwise(options.term, options.alpha, options.adjust or "max-t")
    rows = [["", "difference", "std err", "low", "high", "p"]]
    for a, b, *numbers, p_value in table.itertuples(index=False):
        rows.append([f"{a} - {b}", *(figure(x, numbers[1]) for x in numbers), f"{p_value:.3f}"])
    how = "one by one" if options.adjust == "none" else "together"
    return _comparison(
        results, options, "pairs", table, rows, f"The intervals hold {how}, with {{}}."
    )


def _comparison(
    results: PPIResults,
    options: Namespace,
    key: str,
    table: pd.DataFrame,
    rows: list[list[str]],
    note: str,
) -> View:
    """`note` has a gap for the level."""
    record = results._record
    notes = [*record.notes, note.format(f"{100 * (1 - options.alpha):g}% confidence")]
    title = key.capitalize() + (f": {options.term}" if options.term else "")
    shown = Tables(title, fact_rows(record), rows, notes)
    naive = options.plot_predictions_alone
    draw = partial(
        results.plot,
        "leaderboard",
        options.alpha,
        term=options.term,
        terms=options.plot_term,
        predictions_alone=naive,
    )
    return View(key, table, shown, notes, draw)
