"""What the R package calls through reticulate. R has already built the model matrix."""

from __future__ import annotations

import warnings
from typing import Any, NamedTuple

from patsy import Term

from ..errors import PPIError, PPIWarning
from ..families.resolve import FAMILIES
from ..r.frames import as_list, decode_frame
from ..r.survey import with_phases
from ..results.to_r import fields
from ..tables.estimand import Estimand
from ..tables.formulas.factors import Factor
from . import functions
from .model import Model
from .request import Request


class _Column(NamedTuple):
    code: str


def run(request: dict[str, Any]) -> dict[str, Any]:
    """Fit what R asks for. Errors and warnings go back as text, for R to raise as its own."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", PPIWarning)
        try:
            reply = {"fit": fields(_model(request).fit(**(request["options"] or {}))._record)}
        except PPIError as error:
            return {"error": str(error)}
    return reply | {"warnings": [str(each.message) for each in caught]}


def _model(request: dict[str, Any]) -> Model:
    tables = {role: decode_frame(encoded) for role, encoded in request["tables"].items()}
    design, survey, tables = with_phases(request.get("design"), request.get("survey"), tables)
    predictor = as_list(request.get("predictors")) or None
    arguments = request["arguments"] or {}
    if request["model"] != "ppi_glm":
        model = getattr(functions, request["model"])
        given = {"predictor": predictor, "design": design, "survey": survey}
        return model(request["outcome"], **given, **tables, **arguments)

    family = FAMILIES[arguments["family"]["name"]](**(arguments["family"]["shape"] or {}))
    columns = as_list(arguments["columns"])
    estimand = Estimand(
        family,
        family.title,
        Factor.column(request["outcome"]),
        [Term([_Column(name)]) for name in columns],
        {name: Factor.column(name) for name in columns},
    )
    given = {"predictor": predictor, "design": design, "survey": survey}
    return Request.of(arguments | given | tables).model(estimand, arguments.get("offset"))
