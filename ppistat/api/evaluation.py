"""Models for evaluating systems: battles between them, and a classifier's metrics."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..equation.options import Missing, Options
from ..errors import NoRoot, Notes, PPIError, known_keywords, listing, show
from ..families.descriptive import Tallies
from ..families.glm import Binomial
from ..predictors.binding import LearnerUse
from ..predictors.failures import MissingPredictions
from ..prepare.battles import BattleLayout, encode_battles, points
from ..prepare.confusion import AreaTerms, encode_tallies
from ..prepare.tables import TableRows, read_tables
from ..results.derived import linear, mapped
from ..results.metrics import METRICS, metrics_record
from ..results.record import Record
from ..results.results import PPIResults
from ..tables.columns import require
from ..tables.domains import DomainLayout
from ..tables.estimand import Estimand
from ..tables.formulas.factors import Factor
from ..tables.sources import Table
from .model import Model
from .request import Request, callers_scope
from .types import DesignLike, Predictor, Values

_MORE = "Label more of those battles, or leave that system out."


@known_keywords
def ppi_bradley_terry(
    outcome: str,
    labeled: Table | None = None,
    unlabeled: Table | None = None,
    predictor: Predictor | None = None,
    *,
    a: str = "model_a",
    b: str = "model_b",
    data: Table | None = None,
    population: Table | None = None,
    on: str | Sequence[str] | None = None,
    design: DesignLike | None = None,
    survey: DesignLike | None = None,
    subset: Values | None = None,
    missing: Missing = "drop",
    missing_predictions: MissingPredictions = "raise",
) -> Model:
    """The strengths of systems from battles between them, on the logit scale and summing to zero.

    `outcome` is 1 where the system in column `a` won, 0 where that in `b` did, and 0.5 for a tie;
    or the name of the winner's column, or "tie". The other arguments are those of `ppi_glm`.
    """
    request = Request.of(locals())
    heading = request.inputs.heading
    require([outcome, a, b], heading.columns, heading.role)
    if a == b:
        raise PPIError(f"a= and b= are both {show(a)}. Name the columns of the two sides.")
    left = Factor(
        outcome, (outcome,), False, {"_points": partial(points, (a, b))}, f"_points(Q({outcome!r}))"
    )
    estimand = Estimand(Binomial(), "Bradley-Terry strength", left, further=(a, b))
    with request.reading(estimand):
        return BradleyTerry(request.rows(estimand, encoder=encode_battles))


class BradleyTerry(Model):
    def __init__(self, rows: TableRows) -> None:
        super().__init__(rows)
        assert isinstance(rows.reader.layout, BattleLayout)
        self.exog_names = list(map(str, rows.reader.layout.systems))
        self._one_sided = rows.reader.layout.one_sided(
            rows.tables.labeled, rows.labeled.endog[:, 0]
        )

    def _fit(self, options: Options) -> PPIResults:
        try:
            results, count = super()._fit(options), len(self.exog_names)
        except NoRoot:
            if self._one_sided:
                raise NoRoot(
                    f"{self._one_sided}, so the strengths are not finite. {_MORE}"
                ) from None
            raise
        if self._one_sided:
            Notes(results._record.notes).warn(
                f"{self._one_sided}, so how far apart they are rests on the predictor. {_MORE}"
            )
        centering = np.eye(count)[:, 1:] - 1 / count
        record = mapped(results._record, partial(linear, centering), self.exog_names)
        return PPIResults(record, self, results._prepared, None, options)


@known_keywords
def ppi_metrics(
    outcome: str,
    labeled: Table | None = None,
    unlabeled: Table | None = None,
    predictor: Predictor | None = None,
    *,
    classifier: str | None = None,
    score: str | None = None,
    by: str | Sequence[str] | None = None,
    data: Table | None = None,
    population: Table | None = None,
    on: str | Sequence[str] | None = None,
    design: DesignLike | None = None,
    survey: DesignLike | None = None,
    subset: Values | None = None,
    missing: Missing = "drop",
    missing_predictions: MissingPredictions = "raise",
) -> Model:
    """The accuracy, precision, recall, specificity and F1 of a classifier, against the true class.

    `classifier` is the column of the classes that it gives all rows, and `predictor` a judge's
    guess at the true class. Of two classes the second is positive, and more are macro-averaged.
    `score`, a column that rises with the positive class, adds the area under the ROC curve. The
    other arguments are those of `ppi_mean`.
    """
    if classifier is None:
        raise PPIError("ppi_metrics needs classifier=, the column of the classes to be measured.")
    request = Request.of(locals())
    heading, further = request.inputs.heading, (classifier, *[score] * (score is not None))
    estimand = Estimand.descriptive("Metrics", Tallies(), outcome, heading, callers_scope(), by)
    require(further, heading.columns, heading.role)
    with request.reading(estimand):
        return Metrics(
            request.rows(replace(estimand, further=further), encoder=encode_tallies), score
        )


class Metrics(Model):
    _rows: TableRows

    def __init__(self, rows: TableRows, score: str | None) -> None:
        super().__init__(rows)
        assert isinstance(rows.reader.layout, DomainLayout)
        self._domains, self._classes = rows.reader.layout, rows.outcome.classes or []
        self._groups = self._domains.names if self._domains.by else ()
        self._area = None
        if score is not None:
            terms = AreaTerms.of(rows, self._data(LearnerUse.UNUSED).problem, score)
            self._area = (
                terms,
                Model(read_tables(rows.spec, Notes(list(rows.notes.lines)), terms.encode)),
            )
        kinds = [*METRICS, *["auc"] * (score is not None)]
        self.exog_names = [f"{kind}:{group}" for kind in kinds for group in self._groups] or kinds

    def _fit(self, options: Options) -> PPIResults:
        labeled, present = self._rows.labeled, np.array(self._domains.has_label)
        labels = np.zeros((len(present), labeled.endog.shape[1]))
        labels[present] = labeled.exog.T @ labeled.endog
        tallies, prepared = self._record(options, checks_labels=False)
        record = metrics_record(tallies, self._groups, labels, self._area_record(options))
        notes = Notes(record.notes)
        classes = self._classes
        notes.add(
            f"The positive class is {show(classes[1])}."
            if len(classes) == 2
            else f"Metrics are macro averages over {listing(classes)}."
        )
        if (
            undefined := np.isnan(record.inference.params) & np.resize(present, len(record.names))
        ).any():
            notes.warn(
                f"{listing(np.array(record.names)[undefined])} is not defined (NaN): a class that "
                "it needs does not occur."
            )
        return PPIResults(record, self, prepared, None, options)

    def _area_record(self, options: Options) -> Record | None:
        if self._area is None:
            return None
        terms, model = self._area
        record, blank = (
            model._record(options, checks_labels=False)[0],
            np.ones(len(self._domains.names)),
        )
        blank[np.array(self._domains.has_label)] = [
            np.nan if each is None else 1.0 for each in terms.areas
        ]
        return mapped(record, lambda params: (params * blank, np.diag(blank)), record.names)
