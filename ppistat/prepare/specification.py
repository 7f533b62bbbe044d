"""A model function's arguments, resolved; and what they ask of the tables."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from ..equation.options import Missing
from ..errors import Notes, PPIError, Refused
from ..predictors.failures import Checked, Failed
from ..predictors.resolve import Predictors
from ..tables.columns import Column, require, unique
from ..tables.estimand import Estimand
from ..tables.inputs import InputTables
from ..tables.split import ColumnRoles, SplitRows, split_rows
from .design import Design, as_names, design_columns
from .drawn import SIZE, DrawnDesign, stopped_early
from .frame import marks_the_sample
from .totals import StandIns, Totals, is_counted


@dataclass(frozen=True)
class Specification:
    """A model function's arguments, resolved."""

    estimand: Estimand
    inputs: InputTables
    predictors: Predictors
    design: Design | None
    survey: Design | None
    missing: Missing
    fills_predictions: bool = False
    totals: Totals | None = None
    #: The column that is zero outside `subset=`.
    subset: tuple[Column, ...] = ()
    #: What a fit may change: the columns of `cov_kwds["groups"]`, and the target.
    groups: tuple[Column, ...] = ()
    finite: bool = False

    @property
    def used(self) -> list[Column]:
        """The columns that the model reads, before any predictor or labels' design."""
        factors = (factor.columns for factor in self.estimand.all_factors)
        return unique(
            *factors,
            self.estimand.extras,
            *self.estimand.absorbed,
            self.groups,
            self.subset,
            design_columns(self.survey),
        )

    @property
    def known(self) -> list[Column]:
        """Those of them that every row has."""
        return [name for name in self.used if name not in self.predictors.targets]


def split_tables(spec: Specification, notes: Notes) -> SplitRows:
    estimand, inputs, predictors = spec.estimand, spec.inputs, spec.predictors
    if spec.totals is not None:
        _check_totals(spec)
    if inputs.rest is not None:
        require(spec.known + (predictors.columns or []), inputs.rest.columns, inputs.rest.role)
    elif spec.survey is not None and spec.design is not None:
        raise PPIError(
            "survey= with design= needs all rows of the survey. Give data= or population=."
        )
    designs = design_columns(spec.design) + design_columns(spec.survey)
    require(designs, inputs.heading.columns, inputs.heading.role)
    columns = None
    if predictors.columns is not None and predictors.learner is None and not estimand.reads_all:
        columns = unique(spec.used, predictors.columns, design_columns(spec.design))
    required = unique(
        *(factor.required for factor in estimand.all_factors), estimand.extras, *estimand.absorbed
    )
    features: list[Column] = []
    if predictors.learner is not None:
        features = predictors.learner.features or estimand.variables or inputs.shared
    models = (each.columns for each in predictors.fixed if each.model is not None)
    drawn = isinstance(spec.design, DrawnDesign)
    roles = ColumnRoles(
        read=columns,
        needed=unique(spec.known, designs, features, *filter(None, models)),
        targets=predictors.targets,
        outcome=estimand.outcome.columns,
        required=[name for name in required if name not in predictors.targets],
        finite=[f.columns[0] for f in estimand.factors.values() if f.is_column],
        levels=unique(
            estimand.levels, () if drawn else as_names(getattr(spec.design, "strata", None))
        ),
        design=None if spec.design is None else design_columns(spec.design),
        design_weights=as_names(spec.design and spec.design.weights),
        survey_weights=[*as_names(spec.survey and spec.survey.weights), *spec.subset],
        mark=SIZE if drawn else marks_the_sample(spec.design, inputs, predictors.targets),
        is_excused=stopped_early if drawn else None,
    )
    return split_rows(inputs, roles, spec.missing, notes)


def stand_ins(spec: Specification, tables: SplitRows) -> StandIns | None:
    """Rows that have the population's totals, if that is all that is known of it."""
    if spec.totals is None:
        return None
    strata = [
        name
        for name in as_names(getattr(spec.design, "strata", None))
        if is_counted(spec.totals, name)
    ]
    columns = unique(spec.predictors.columns or (), spec.known, strata)
    return StandIns.of(spec.totals, spec.estimand.by, columns, tables.labeled)


def _check_totals(spec: Specification) -> None:
    """Totals give the sum over all rows only of what is linear in their columns."""
    estimand, predictors, family = spec.estimand, spec.predictors, spec.estimand.family
    refusals = {
        "this estimand, but only with ppi_mean, ppi_total and ppi_ratio": (
            estimand.terms is not None or family.q or estimand.further or estimand.reads_all
        ),
        "an outcome that is an expression. Make it and its prediction columns": (
            not estimand.outcome.is_column
        ),
        "a predictor that is no column. Name the columns whose totals are known": (
            predictors.learner is not None or predictors.reading(()).predictors
        ),
        "missing_predictions='fill', since a filled value is not in the total": (
            spec.fills_predictions
        ),
        "survey=. Give the sample's design as design=": spec.survey,
        "subset=. Give that part's own totals and labels, or use by=": spec.subset,
        "groups. Give the clusters as Design(clusters=...)": spec.groups,
    }
    for what, applies in refusals.items():
        if applies:
            raise Refused(f"Totals does not go with {what}.")


@contextmanager
def counting_failures(
    spec: Specification, tables: SplitRows, checked: list[Checked]
) -> Iterator[None]:
    """Turn the first failed prediction into an error that counts them all."""
    try:
        yield
    except Failed:
        found = " ".join(failures(spec, tables, checked))
        remedy = (
            "Give missing_predictions='fill', which keeps the interval valid; or predict those "
            "rows again."
        )
        if re.search(r"failed in ([\d,]+) of the \1 rows", found):
            remedy = "Code the predictions as the labels are coded."
        raise PPIError(f"{found} {remedy}") from None


def failures(spec: Specification, tables: SplitRows, checked: list[Checked]) -> Iterator[str]:
    for each in checked:
        rows, count, first = tables.reduce(each.tally, spec.predictors.reading(spec.known)) or (
            0,
            0,
            [],
        )
        if count:
            yield (
                f"The prediction from {each.predictor.name} {first[0]}. It failed in {count:,} "
                f"of the {rows:,} rows ({each.tally(tables.labeled)[1]:,} of them labeled)."
            )
        elif (labeled := each.tally(tables.labeled))[1]:
            yield (
                f"The prediction from {each.predictor.name} {labeled[2][0]} of `labeled`. It "
                f"failed in {labeled[1]:,} labeled rows, but in none of `population`."
            )
