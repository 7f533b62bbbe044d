"""R objects that were handed to Python through rpy2: data frames, fitted models and designs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..errors import PPIError
from ..predictors.fixed import Fixed
from ..tables.columns import Column
from ..tables.sources.base import Columns
from ..tables.sources.opening import as_source
from .frames import as_list, decode_frame, encode_frame, in_same_units
from .session import call, from_r
from .survey import check_same_rows, in_phase_two, with_phases

if TYPE_CHECKING:
    from rpy2.rinterface import Sexp


def is_r(value: object) -> bool:
    return any(kind.__module__.startswith("rpy2.") for kind in type(value).__mro__)


def as_table(table: object) -> object:
    return decode_frame(from_r(call("encode_frame", table))) if is_r(table) else table


def as_phases(
    design: object, survey: object, tables: dict[str, Any], has_totals: bool = False
) -> tuple[object, object, dict[str, Any]]:
    """The design, the survey and the tables by role. R's designs bring their own rows."""
    if not (is_r(design) or is_r(survey)):
        return design, survey, in_same_units(tables)
    phases = from_r(call("encode_phases", *(x if is_r(x) else None for x in (design, survey))))
    if phases["twophase"]:
        if design is not None and survey is not None:
            raise PPIError("A twophase object holds both phases. Give it alone.")
        design, survey, tables = None, None, _of_both_phases(phases, tables)
    else:
        if phases["design"]:
            tables = tables | _of_design(phases, tables)
        if phases["survey"]:
            tables = _of_survey(phases, tables)
        if phases.get("domain") is not None:
            _check_domain(design, as_list(phases["domain"]), tables, has_totals)
    second, first, tables = with_phases(phases["design"], phases["survey"], tables)
    return second or design, first or survey, in_same_units(tables)


def _check_domain(
    design: object, names: list[str], tables: dict[str, Any], has_totals: bool
) -> None:
    """R tries the condition of a design's `subset()` on the other rows. Totals have none to try."""
    others = [pd.DataFrame()] * has_totals
    for role in tables.keys() - {"labeled"}:
        source = as_source(tables[role], role)
        known = [name for name in names if name in source.columns]
        others.append(source.collect(known)[known])
    for rows in others:
        call("check_encoded_domain", design, encode_frame(rows))


def _of_design(phases: dict[str, Any], tables: dict[str, Any]) -> dict[str, pd.DataFrame]:
    if "data" in tables:
        raise PPIError(
            "A svydesign holds the labeled rows. Give the others as population=, not data=."
        )
    return {"labeled": _own_or_given(phases["labeled"], tables, "labeled")}


def _of_survey(phases: dict[str, Any], tables: dict[str, Any]) -> dict[str, pd.DataFrame]:
    frames = {role: as_source(table, role).collect(None) for role, table in tables.items()}
    if "unlabeled" in frames:
        return frames
    role = "population" if frames.keys() & {"labeled", "population"} else "data"
    return frames | {role: _own_or_given(phases["rows"], frames, role)}


def _of_both_phases(phases: dict[str, Any], tables: dict[str, Any]) -> dict[str, pd.DataFrame]:
    """As `population`, whose outcomes are never read."""
    if tables.keys() - {"data"}:
        raise PPIError(
            "A twophase object holds all rows, and marks the labeled ones. Leave out the other "
            "tables."
        )
    rows = _own_or_given(phases["rows"], tables, "data")
    return {"labeled": rows[in_phase_two(phases["survey"])], "population": rows}


def _own_or_given(encoded: dict[str, Any], tables: dict[str, Any], role: str) -> pd.DataFrame:
    own = decode_frame(encoded)
    if role not in tables:
        return own
    given = as_source(tables[role], role).collect(None)
    check_same_rows(own, given, role)
    return given


def as_predictor(predictor: Any, columns: Sequence[Column]) -> Any:
    if isinstance(predictor, Mapping):
        return {key: as_predictor(item, columns) for key, item in predictor.items()}
    if type(predictor) in (list, tuple) and any(map(is_r, predictor[:100])):
        return type(predictor)(as_predictor(item, columns) for item in predictor)
    if not is_r(predictor):
        return predictor
    if predictor.typeof.name in ("REALSXP", "INTSXP", "LGLSXP", "STRSXP"):
        return _values(call("encode_predictions", predictor))
    about = from_r(call("describe_model", predictor))
    used, variables = None, as_list(about["variables"])
    if about["variables"] is not None:  # a matrix m has become the columns m[1], m[2] and so on
        used = tuple(c for c in columns if c in variables or str(c).partition("[")[0] in variables)
    function = partial(_predict, predictor, used)
    return Fixed(f"R's {about['name']}", function, used, about["response"])


def _values(encoded: Sexp) -> pd.Series | pd.DataFrame:
    frame = decode_frame(from_r(encoded)).reset_index(drop=True)
    return frame.iloc[:, 0] if frame.shape[1] == 1 else frame


def _predict(model: Sexp, columns: Columns, frame: pd.DataFrame) -> pd.Series | pd.DataFrame:
    rows = encode_frame(frame if columns is None else frame[list(columns)])
    return _values(call("predict_encoded", model, rows)).set_axis(frame.index)
