"""From parsed flags to the text that is printed."""

from __future__ import annotations

import io
import json
import math
from argparse import Namespace
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import pandas as pd

from ..api import functions
from ..api.model import Model
from ..errors import PPIError, import_extra
from ..families.resolve import as_family, with_link
from ..predictors.targets import UNNAMED
from ..prepare.design import Design
from ..results.summary import inert
from ..tables.files.locate import as_path, write_whole
from .arguments import DESIGN_OPTIONS, PLAN_OPTIONS
from .demo import demo
from .files import tables
from .wording import as_flags


def _given(options: Namespace, names: Sequence[str]) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(options, name, None)) is not None}


def run(options: Namespace) -> str:
    if options.command == "demo":
        return demo()
    if options.plot:
        import_extra("matplotlib", "plot", "--plot")  # before the fit, which may be long
    results = _model(options).fit(
        options.method,
        lam=options.lam,
        cov_type=options.cov_type or (options.groups and "cluster"),
        cov_kwds=options.groups and {"groups": options.groups},
        pool=not options.no_pool,
        target=options.target,
    )
    results._record.notes[:] = map(as_flags, results._record.notes)
    draw: Callable[[], Any]
    if options.command == "plan":
        plan = results.plan(alpha=options.alpha, **_given(options, PLAN_OPTIONS))
        table, text, draw = plan.tidy(), str(plan), partial(plan.plot)
        html = table.to_html(index=False)
    else:
        summary = results.summary(alpha=options.alpha)
        table, text, html = results.tidy(options.alpha), summary.as_text(), summary.as_html()
        draw = partial(results.plot, alpha=options.alpha)

    if options.plot:
        _save(draw, options.plot)
    if options.format == "csv":
        return table.assign(term=table["term"].map(inert)).to_csv(index=False, lineterminator="\n")
    if options.format == "json":
        rows = {"plan" if options.command == "plan" else "estimates": _records(table)}
        extras = {"alpha": options.alpha, **rows, "notes": results._record.notes}
        return json.dumps(_records(results.glance())[0] | extras, indent=2, allow_nan=False)
    return html if options.format == "html" else text


def _model(options: Namespace) -> Model:
    names = (
        "on",
        "missing",
        "missing_predictions",
        "by",
        "q",
        "offset",
        "exposure",
        "family",
        "link",
    )
    arguments: dict[str, Any] = _given(options, names) | tables(options)
    if design := _given(options, DESIGN_OPTIONS):
        arguments["design"] = Design(**design)
    if survey := _given(options, [f"survey_{name}" for name in DESIGN_OPTIONS]):
        try:
            arguments["survey"] = Design(
                **{k.removeprefix("survey_"): v for k, v in survey.items()}
            )
        except PPIError as error:
            raise PPIError(as_flags(str(error)).replace("--", "--survey-")) from None
    arguments["predictor"] = options.predictor
    if options.predicted:
        own = {UNNAMED: options.predictor} if options.predictor else {}
        arguments["predictor"] = dict(options.predicted) | own

    regression = options.command == "fit" or (options.command == "plan" and "~" in options.what)
    if unsuited := set(arguments) & (
        {"by"} if regression else {"family", "link", "offset", "exposure"}
    ):
        raise PPIError(
            f"--{min(unsuited)} does not go with {'a formula' if regression else 'a mean'}."
        )
    if not regression:
        models: dict[str, Callable[..., Model]] = {
            "total": functions.ppi_total,
            "quantile": functions.ppi_quantile,
        }
        return models.get(options.command, functions.ppi_mean)(options.what, **arguments)
    family = as_family(arguments.pop("family", "gaussian"))
    if link := arguments.pop("link", None):
        family = with_link(family, link)
    return functions.ppi_glm(options.what, family=family, **arguments)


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
        figure.savefig(content, format=kind, dpi=150)
    finally:
        pyplot.close(figure)
    write_whole(path, content.getvalue())
