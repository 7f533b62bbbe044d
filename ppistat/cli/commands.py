"""From parsed flags to the text that is printed."""

from __future__ import annotations

import io
import json
import math
from argparse import Namespace
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ..api.sampling import sample
from ..errors import PPIError, import_extra
from ..prepare.drawn import ROUND
from ..results.results import PPIResults
from ..results.summary import fact_rows
from ..tables.files.locate import as_path, write_whole
from ..tables.files.writing import as_csv, write_table
from . import views
from .arguments import given
from .demo import Demo
from .files import tables
from .flags import FORMATS, TABLES
from .models import fitted
from .wording import as_flags

_SAMPLE_OPTIONS = ("predictor", "by", "clusters", "uncertainty", "outcome", "on", "random_state")


def run(options: Namespace) -> str:
    if options.command == "demo":
        return _demo(options)
    if options.command == "sample":
        return _sample(options)
    show, form = _view(options), _format(options)
    if options.plot:
        import_extra("matplotlib", "plot", "--plot")  # before the fit, which may be long
    results = fitted(options)
    results._record.notes[:] = map(as_flags, results._record.notes)
    if (variables := getattr(options, "margins", None)) is not None:
        results = results.margins(variables)
    if expression := getattr(options, "transform", None):
        results = _transformed(results, expression)
    view = show(results, options)
    if options.plot:
        _save(view.draw, options.plot)
    table = view.table.assign(outcome=results._record.outcome)
    if form == "xlsx":
        write_table(table, as_path(options.output), [*map(" ".join, _facts(results)), *view.notes])
    else:
        text = _as_text(form, results, view, table, options.alpha)
        if not options.output:
            return text
        write_whole(as_path(options.output), (text.rstrip("\n") + "\n").encode())
    return f"Wrote {options.output}."


def _facts(results: PPIResults) -> list[tuple[str, ...]]:
    return [pair for row in fact_rows(results._record) for pair in (row[:2], row[2:]) if pair[0]]


def _format(options: Namespace) -> str:
    """Also makes sure that no input is written over."""
    if not options.output:
        return options.format or "text"
    path = as_path(options.output)
    inputs = [value for name, value in getattr(options, "files", []) if name in TABLES]
    if path.resolve() in (as_path(each).resolve() for each in inputs):
        raise PPIError(f"{path} is one of the tables. Give --output another name.")
    by_name = (FORMATS | {".xlsx": "xlsx"}).get(path.suffix.lower())
    if options.format is None and by_name is None:
        raise PPIError(f"Name --output {', '.join(FORMATS)} or .xlsx, or give --format.")
    return "xlsx" if by_name == "xlsx" else str(options.format or by_name)


def _as_text(
    form: str, results: PPIResults, view: views.View, table: pd.DataFrame, alpha: float
) -> str:
    if form == "csv":
        return as_csv(table)
    if form == "json":
        extras = {"alpha": alpha, view.key: _records(view.table), "notes": view.notes}
        return json.dumps(_records(results.glance())[0] | extras, indent=2, allow_nan=False)
    return view.text if form == "text" and view.text else getattr(view.shown, f"as_{form}")()


def _view(options: Namespace) -> Callable[[PPIResults, Namespace], views.View]:
    if options.command == "plan":
        return views.plan
    if options.exponentiate and (options.rank or options.pairwise or options.margins is not None):
        raise PPIError("--exponentiate goes with the coefficients alone.")
    drawing = options.plot_term or options.plot_sorted
    if (drawing or options.plot_predictions_alone) and not options.plot:
        raise PPIError("The flags that start with --plot- need --plot FILE.")
    if options.plot_sorted and (options.rank or options.pairwise):
        raise PPIError("--plot-sorted does not go with a leaderboard, which is sorted.")
    if options.adjust and not options.pairwise:
        raise PPIError("--adjust goes with --pairwise.")
    if options.term and not (options.rank or options.pairwise):
        raise PPIError("--term goes with --rank or --pairwise.")
    return views.ranks if options.rank else views.pairs if options.pairwise else views.estimates


def _transformed(results: PPIResults, expression: str) -> PPIResults:
    def function(params: pd.Series) -> object:
        return eval(expression, {"p": params, "np": np})

    function.__name__ = expression
    return results.transform(function)


def _demo(options: Namespace) -> str:
    if options.plot:
        import_extra("matplotlib", "plot", "--plot")
    demo = Demo.run()
    if options.plot:
        _save(demo.draw, options.plot)
    return demo.text()


def _sample(options: Namespace) -> str:
    path = options.output and as_path(options.output)
    if path and path.exists():
        raise PPIError(f"{path} exists, and may hold labels. Give --output a new name.")
    files: dict[str, Any] = tables(options)
    sheet = sample(files.pop("data"), options.n, **files, **given(options, _SAMPLE_OPTIONS))
    if not path:
        return as_csv(sheet)
    write_table(sheet, path)
    return (
        f"Wrote round {sheet[ROUND].iloc[0]} to {path}: {len(sheet):,} rows. Fill in the column "
        f"{options.outcome or 'label'!r} from the top, and leave the ppi_ columns as they are."
    )


def _records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Rows for JSON, which has no NaN or infinity."""
    return [
        {
            key: None if isinstance(value, float) and not math.isfinite(value) else value
            for key, value in row.items()
        }
        for row in table.to_dict("records")
    ]


def _save(draw: Callable[[], Any], file: str) -> None:
    from matplotlib import pyplot

    path, figure, content = as_path(file), draw(), io.BytesIO()
    try:
        kind = path.suffix[1:].lower() or "png"
        if kind not in figure.canvas.get_supported_filetypes():
            raise PPIError(f"Cannot draw to a .{kind} file. Name it .png, .pdf or .svg.")
        figure.savefig(content, format=kind, dpi=200)
    finally:
        pyplot.close(figure)
    write_whole(path, content.getvalue())
