"""What the R package calls through reticulate. R has already evaluated all formulas.

Version 0.1 of the R package calls `run` too, with only some of today's keys.
"""

from __future__ import annotations

import functools
import importlib
import re
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from patsy import Term

from ..core.blocks import Array
from ..errors import PPIError, PPIWarning
from ..families.resolve import FAMILIES
from ..predictors.crossfit import CrossFit
from ..predictors.fixed import from_columns
from ..prepare import drawn
from ..prepare.totals import Totals
from ..r.frames import as_list, decode_frame
from ..r.survey import with_phases
from ..r.wording import in_r_words
from ..results.record import Record
from ..results.results import PPIResults
from ..results.to_r import fields, from_state
from ..tables.estimand import Estimand
from ..tables.formulas.factors import Factor
from .model import Model
from .request import Request
from .sampling import sample

#: Nested R lists, as reticulate converts them.
Message = dict[str, Any]

_DROPPED, _UNLABELED = r"(Warning: )?Dropped [\d,]+ rows", r".*They count as unlabeled"


class _Column(NamedTuple):
    code: str


def _replying(function: Callable[[Message], Message]) -> Callable[[Message], Message]:
    """Errors and warnings go back as text, for R to raise as its own."""

    @functools.wraps(function)
    def replying(request: Message) -> Message:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", PPIWarning)
            try:
                reply = function(request)
            except PPIError as error:
                return {"error": _for_r(str(error), request)}
        messages = [str(each.message) for each in caught]
        if request.get("na_rm"):
            messages = [text for text in messages if not re.match(_UNLABELED, text)]
        if request.get("na_rm") or request.get("subset"):
            messages = [text for text in messages if not re.match(_DROPPED, text)]
        return reply | {"warnings": [_for_r(text, request) for text in messages]}

    return replying


def _public(name: str) -> Any:
    return getattr(importlib.import_module("ppistat"), name)


@_replying
def run(request: Message) -> Message:
    """Fit a model."""
    results = _model(request).fit(**(request["options"] or {}))
    reply = fields(_as_shown(results._record, request))
    if request["model"] == "ppi_glm" and (classes := results.model._rows.outcome.levels):
        reply["classes"] = list(map(str, classes))
    return {"fit": reply}


def _model(request: Message) -> Model:
    tables = {role: decode_frame(encoded) for role, encoded in request["tables"].items()}
    design, survey, tables = with_phases(request.get("design"), request.get("survey"), tables)
    arguments: Message = request["arguments"] or {}
    arguments |= {"predictor": _predictor(request), "design": design, "survey": survey}
    # Outside the subset this column is missing. Such rows stay a part of the design.
    subset = as_list(request.get("subset"))
    if request["model"] == "ppi_bradley_terry" and subset:
        side = arguments["a"]
        for role, rows in tables.items():
            tables[role] = rows.assign(**{side: rows[side].where(rows[subset[0]].notna())})
    elif request["model"] != "ppi_glm" and subset:
        arguments["by"] = as_list(arguments.get("by")) + subset
    if request.get("totals"):
        tables["population"] = _totals(request["totals"])
    if request["model"] != "ppi_glm":
        return _public(request["model"])(request["outcome"], **tables, **arguments)

    family = FAMILIES[arguments["family"]["name"]](**(arguments["family"]["shape"] or {}))
    columns = as_list(arguments["columns"])
    estimand = Estimand(
        family,
        family.title,
        Factor.column(request["outcome"]),
        [Term([_Column(name)]) for name in columns],
        {name: Factor.column(name) for name in columns},
        further=tuple(subset),
    )
    return Request.of(arguments | tables).model(estimand, arguments.get("offset"))


def _predictor(request: Message) -> object:
    if learner := request.get("learner"):
        from ..r.learner import RLearner

        # scikit-learn copies its parameters, and reticulate's function would not survive that.
        estimator = RLearner(lambda *given: learner["train"](*given))
        return CrossFit(estimator, features=[learner["feature"]], **learner["options"])
    own = [
        each
        if isinstance(each, str)
        else from_columns(each["name"], each["columns"], each["classes"] or None)
        for each in as_list(request.get("predictors"))
    ]
    if covariates := request.get("covariates"):
        return ({request["outcome"]: own} if own else {}) | covariates
    return own or None


def _totals(encoded: Message) -> object:
    size, totals = encoded["size"], encoded["totals"]
    if by := as_list(encoded.get("by")):
        totals = decode_frame(totals)
        totals = totals.assign(**{name: totals[name].tolist() for name in by}).set_index(by)
        size = pd.Series(as_list(size), totals.index)
    return Totals(size, totals)


def _without_subset(text: str, request: Message) -> str:
    """The subset is one more column of `by`, which no name should show."""
    subset = request.get("subset")
    return text.replace(f":{subset}", "").replace(f"{subset}:", "") if subset else text


def _for_r(message: str, request: Message) -> str:
    return in_r_words(_without_subset(message, request))


def _as_shown(record: Record, request: Message) -> Record:
    notes = record.notes
    if subset := request.get("subset"):
        notes = [note for note in notes if not re.match(_DROPPED, note)]
        notes.append("The subset is a domain: the other rows stay a part of the design.")
        denominator = as_list(request["arguments"].get("denominator"))
        title = "/".join([request["outcome"], *denominator])
        names = [title if n == subset else _without_subset(n, request) for n in record.names]
        comparisons = {
            term: {_without_subset(name, request): parts for name, parts in levels.items()}
            for term, levels in record.comparisons.items()
            if len(levels) > 1
        }
        record = replace(record, names=names, comparisons=comparisons)
    return replace(
        record,
        notes=[_for_r(note, request) for note in notes],
        predictor=in_r_words(record.predictor),
        outcome=re.sub(r" = True$", " = TRUE", record.outcome),
    )


@_replying
def ask(request: Message) -> Message:
    """Answer a question about a fit, from the state that R has kept."""
    record, question = from_state(request["state"]), request["question"]
    arguments = dict(request["arguments"])
    if question == "df":
        return {"answer": record.inference.df_of(_contrasts(arguments["rows"], record)).tolist()}
    if question == "wald":
        test = PPIResults(record).wald_test(np.eye(len(record.names))[as_list(arguments["at"])])
        return {"answer": [float(test.df_denom), float(test.statistic), float(test.pvalue)]}
    if levels := arguments.pop("levels"):  # of a regression's factor, which only R knows
        rows = _contrasts(levels["rows"], record)
        parts = [[(int(at), row[at]) for at in np.flatnonzero(row)] for row in rows]
        record = replace(record, comparisons={"": dict(zip(levels["names"], parts, strict=True))})
    results = PPIResults(record)
    table = (
        results.rank(**arguments).reset_index()
        if question == "rank"
        else results.pairwise(**arguments)
    )
    return {"answer": table.to_dict("list")}


def _contrasts(content: bytes, record: Record) -> Array:
    return np.frombuffer(content).reshape(-1, len(record.names))


@_replying
def draw(request: Message) -> Message:
    """Draw rows to label. R makes the sheet, from the design's columns."""
    tables = {role: decode_frame(encoded) for role, encoded in request["tables"].items()}
    arguments: Message = {
        name: None if value == [] else value for name, value in request["arguments"].items()
    }
    sheet = sample(**tables, predictor=_predictor(request), **arguments)
    design = (drawn.STRATUM, drawn.SIZE, drawn.ROUND, drawn.ORDER, drawn.ROW, drawn.CLUSTERS)
    return {"design": {name: sheet[name].tolist() for name in design if name in sheet}}
