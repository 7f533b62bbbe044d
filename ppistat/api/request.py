"""The arguments that all model functions share, and their road to a `Model`."""

from __future__ import annotations

import re
import sys
from collections import ChainMap
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, get_args

from ..core.threads import one_thread
from ..equation.options import Missing
from ..errors import FILE_OPTIONS, Notes, PPIError, caller, check_option, show
from ..predictors.failures import MissingPredictions
from ..predictors.resolve import resolve_predictors
from ..predictors.targets import by_target, means_data
from ..prepare.design import Design
from ..prepare.drawn import DrawnDesign
from ..prepare.encoding import Encoder, encode
from ..prepare.specification import Specification
from ..prepare.tables import TableRows, read_tables
from ..prepare.totals import Totals
from ..tables.columns import Column
from ..tables.estimand import Estimand
from ..tables.inputs import InputTables, open_source
from ..tables.sources.base import Source
from ..tables.subset import with_subset
from .model import Model
from .types import Values

_TABLES = ("labeled", "unlabeled", "population", "data")


@dataclass(frozen=True)
class Request:
    inputs: InputTables
    predictor: object
    design: Design | None
    survey: Design | None
    missing: Missing
    missing_predictions: MissingPredictions
    totals: Totals | None = None
    subset: object = None

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> Request:
        """From a model function's arguments by name. R's objects are converted here."""
        tables = {role: arguments[role] for role in _TABLES if arguments.get(role) is not None}
        predictor, design, survey = (arguments.get(n) for n in ("predictor", "design", "survey"))
        missing, failed = arguments["missing"], arguments.get("missing_predictions", "raise")
        check_option("missing", missing, get_args(Missing))
        check_option("missing_predictions", failed, get_args(MissingPredictions))
        totals = _take_totals(tables)
        if in_r := "rpy2" in sys.modules:
            from ..r import objects

            tables = {role: objects.as_table(table) for role, table in tables.items()}
            design, survey, tables = objects.as_phases(design, survey, tables, bool(totals))
        with _pointing_to_read_table():
            inputs = InputTables.open(tables, arguments.get("on"))
        if in_r:
            predictor = objects.as_predictor(predictor, inputs.heading.columns)
        columns = inputs.heading.columns
        designs = _as_design("design", design, columns), _as_design("survey", survey, columns)
        return cls(inputs, predictor, *designs, missing, failed, totals, arguments.get("subset"))

    def model(
        self, estimand: Estimand, offset: Values | None = None, exposure: Values | None = None
    ) -> Model:
        with self.reading(estimand):
            return Model(self.rows(estimand, offset, exposure))

    @contextmanager
    def reading(self, estimand: Estimand) -> Iterator[None]:
        """Within which the rows are read."""
        with one_thread(estimand.calls_user_code), _pointing_to_read_table():
            yield

    def rows(
        self,
        estimand: Estimand,
        offset: Values | None = None,
        exposure: Values | None = None,
        encoder: Encoder = encode,
    ) -> TableRows:
        inputs, notes = self.inputs, Notes()
        names = [each if isinstance(each, str) else None for each in (offset, exposure)]
        estimand = replace(estimand, offset=names[0], exposure=names[1])
        design = self.design or DrawnDesign.found_in(inputs)
        if self.totals is None and means_data(estimand, inputs, self.predictor, design is not None):
            inputs = inputs.as_data()
        given, targets = by_target(self.predictor, estimand, inputs, notes)
        inputs, offset = _as_column(inputs, offset, "offset", targets)
        inputs, exposure = _as_column(inputs, exposure, "exposure", targets)
        inputs, subset = with_subset(inputs, self.subset, targets)
        estimand = replace(estimand, offset=offset, exposure=exposure)
        predictors, inputs = resolve_predictors(given, targets, estimand, inputs)
        spec = Specification(
            estimand,
            inputs,
            predictors,
            design,
            self.survey,
            self.missing,
            fills_predictions=self.missing_predictions == "fill",
            totals=self.totals,
            subset=subset,
            finite=self.design is not None and self.survey is None,
        )
        return read_tables(spec, notes, encoder)


@contextmanager
def _pointing_to_read_table() -> Iterator[None]:
    """A path's error may name a file option, which the model functions do not take."""
    try:
        yield
    except PPIError as error:
        if re.search(rf"\b({'|'.join(FILE_OPTIONS)})=", str(error)):
            error.args = (
                f"{error} Give that option to ppistat.read_table, and hand in its frame.",
            )
        raise


def open_table(table: object, role: str, ids: Sequence[Column]) -> Source:
    if "rpy2" in sys.modules:
        from ..r import objects

        table = objects.as_table(table)
    with _pointing_to_read_table():
        return open_source(table, role, ids)


def callers_scope() -> Mapping[str, object]:
    """The names that a formula may use beside the tables' columns."""
    frame = caller()[0]
    return ChainMap(dict(frame.f_locals), frame.f_globals)


def _as_column(
    inputs: InputTables, values: Values | None, role: str, targets: Sequence[Column]
) -> tuple[InputTables, str | None]:
    if values is None or isinstance(values, str):
        return inputs, values
    inputs, (name, *more) = inputs.attach(values, role, targets)
    if more:
        raise PPIError(f"{role} must have one value for each row.")
    return inputs, name


def _as_design(role: str, value: object, columns: Sequence[Column]) -> Design | None:
    if value is not None and not isinstance(value, Design):
        raise PPIError(f"{role}= must be a ppistat.Design or ReplicateDesign, not {show(value)}.")
    return value and value.among(columns)


def _take_totals(tables: dict[str, object]) -> Totals | None:
    """Take the population out of the tables, if only its totals are known."""
    roles = [role for role, table in tables.items() if isinstance(table, Totals)]
    if roles and (roles != ["population"] or tables.keys() - {"labeled", "population"}):
        raise PPIError("Totals goes in population=, with the sample as labeled=.")
    totals = tables.pop("population") if roles else None
    return totals if isinstance(totals, Totals) else None
