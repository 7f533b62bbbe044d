"""From parsed flags to a fitted model."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable
from typing import Any

from ..api import descriptive, evaluation, regressions
from ..api.model import Model
from ..api.statistic import ppi_statistic
from ..api.statistic.model import StatisticModel
from ..errors import PPIError, show
from ..predictors.targets import UNNAMED
from ..results.results import PPIResults
from ..tables.files.locate import as_path, read_bytes
from .arguments import given
from .designs import design, totals
from .files import tables


def _regression(formula: str, **arguments: Any) -> Model:
    if "q" not in arguments:
        return regressions.ppi_glm(formula, **arguments)
    if unsuited := arguments.keys() & {"family", "link", "offset", "exposure"}:
        raise PPIError(f"--{min(unsuited)} does not go with --q.")
    return regressions.ppi_quantreg(formula, **arguments)


def _statistic(where: str, **arguments: Any) -> StatisticModel:
    file, _, name = where.rpartition(":")
    if not file:
        raise PPIError(f"Name the function with its file, as in code.py:{where}.")
    if not isinstance(arguments["predictor"], dict) or UNNAMED in arguments["predictor"]:
        raise PPIError("Name each column of labels with its prediction, as in --predicted y yhat.")
    names: dict[str, Any] = {"__name__": "statistic", "__file__": file}
    exec(compile(read_bytes(as_path(file)), file, "exec"), names)
    if not callable(names.get(name)):
        raise PPIError(f"{file} defines no function {show(name)}.")
    return ppi_statistic(names[name], **arguments)


#: For each command: what makes its model, that model in words, and the flags that are its own.
_MODELS: dict[str, tuple[Callable[..., Model | StatisticModel], str, tuple[str, ...]]] = {
    "fit": (_regression, "a formula", ("family", "link", "offset", "exposure", "q")),
    "mean": (descriptive.ppi_mean, "a mean", ("by",)),
    "total": (descriptive.ppi_total, "a total", ("by",)),
    "quantile": (descriptive.ppi_quantile, "a quantile", ("q", "by")),
    "ratio": (descriptive.ppi_ratio, "a ratio", ("denominator", "by")),
    "bradley-terry": (evaluation.ppi_bradley_terry, "battles", ("a", "b")),
    "metrics": (evaluation.ppi_metrics, "metrics", ("classifier", "score", "by")),
    "statistic": (_statistic, "a statistic", ("resamples", "random_state")),
}


def _planned(options: Namespace) -> str:
    """`plan` tells its model by the formula or the flags."""
    if "~" in options.what:
        return "fit"
    if options.classifier:
        return "metrics"
    return "bradley-terry" if options.a or options.b else "mean"


def _shared_arguments(options: Namespace) -> dict[str, Any]:
    arguments = given(options, ("on", "subset", "missing", "missing_predictions")) | tables(options)
    arguments |= {"design": design(options, ""), "survey": design(options, "survey_")}
    if getattr(options, "totals", None):
        if "population" in arguments:
            raise PPIError("Give --population or --totals, not both.")
        arguments["population"] = totals(options.totals, options.by or [])
    arguments["predictor"] = options.predictor
    if options.predicted:
        own = {UNNAMED: options.predictor} if options.predictor else {}
        arguments["predictor"] = dict(options.predicted) | own
    return arguments


def fitted(options: Namespace) -> PPIResults:
    make, words, own = _MODELS[_planned(options) if options.command == "plan" else options.command]
    flags = given(options, [name for *_, names in _MODELS.values() for name in names])
    if unsuited := set(flags) - set(own):
        raise PPIError(f"--{min(unsuited)} does not go with {words}.")
    return make(options.what, **flags, **_shared_arguments(options)).fit(
        options.method,
        lam=options.lam,
        cov_type=options.cov_type or (options.groups and "cluster"),
        cov_kwds=options.groups and {"groups": options.groups},
        pool=not options.no_pool,
        target=options.target,
    )
