"""R objects that were handed to Python through rpy2: data frames, fitted models and designs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..errors import PPIError
from ..predictors.fixed import Fixed
from ..prepare.design import Design
from ..tables.columns import Column
from ..tables.sources.base import Columns
from ..tables.sources.opening import as_source
from .frames import as_list, decode_frame, encode_frame
from .session import call, from_r
from .survey import check_same_rows, with_design

if TYPE_CHECKING:
    from rpy2.rinterface import Sexp


def is_r(value: object) -> bool:
    return any(kind.__module__.startswith("rpy2.") for kind in type(value).__mro__)


def as_table(table: object) -> object:
    return decode_frame(from_r(call("encode_frame", table))) if is_r(table) else table


def as_design(
    design: Design | Sexp | None, labeled: object, data: object
) -> tuple[Design | None, object]:
    """The design, and the labeled rows: by default those inside it."""
    if not is_r(design):
        return design, labeled
    if data is not None:
        raise PPIError(
            "A svydesign holds the labeled rows. Give the others as population=, not data=."
        )
    encoded, own = from_r(call("encode_design", design)), as_table(call("design_rows", design))
    if labeled is not None:
        labeled = as_source(labeled, "labeled").collect(None)
        check_same_rows(own, labeled)
    return with_design(encoded, own if labeled is None else labeled)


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
    variables = about["variables"]
    used = None if variables is None else tuple(c for c in as_list(variables) if c in columns)
    function = partial(_predict, predictor, used)
    return Fixed(f"R's {about['name']}", function, used, about["response"])


def _values(encoded: Sexp) -> pd.Series | pd.DataFrame:
    frame = decode_frame(from_r(encoded)).reset_index(drop=True)
    return frame.iloc[:, 0] if frame.shape[1] == 1 else frame


def _predict(model: Sexp, columns: Columns, frame: pd.DataFrame) -> pd.Series | pd.DataFrame:
    rows = encode_frame(frame if columns is None else frame[list(columns)])
    return _values(call("predict_encoded", model, rows)).set_axis(frame.index)
