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
from ..results.metrics import METRICS, metrics_record, plain_metrics
from ..results.record import Record
from ..results.results import PPIResults
from ..tables.columns import require
from ..tables.domains import DomainLayout
from ..tables.estimand import Estimand
from ..tables.formulas.factors import Factor
from ..tables.sources import Table
from .model import Model
from .request import Request, callers_scope
from .shared_docs import shared_docs
from .types import DesignLike, Predictor, Values

_MORE = "Label more of those battles, or leave that system out."


@known_keywords
@shared_docs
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
    """Set up the estimate of systems' strengths, from battles between pairs of them.

    Each row is a battle. A few have a true verdict, and all have a predicted one, such as a
    judge's. In the Bradley-Terry model, a system beats another with the probability
    `1 / (1 + exp(-d))`, where `d` is the difference of their strengths. The strengths sum to zero.
    The labeled battles must link every system to every other, directly or through others.

    Args:
        outcome: The name of the column with the true verdict. It is 1 if the system in column `a`
            won, 0 if the one in column `b` won, and 0.5 for a tie. It may instead hold the name of
            the winner's column, such as `"model_a"`, or `"tie"`.
        a: The name of the column that says which system was on the first side.
        b: The name of the column that says which system was on the second side.

    Returns:
        A model with one parameter for each system. Call its `fit` method to get the results, whose
        `rank` method gives a leaderboard.

    Examples:
        >>> import numpy as np
        >>> import pandas as pd
        >>> from ppistat import ppi_bradley_terry
        >>> rng = np.random.default_rng(0)
        >>> battles = pd.DataFrame({"model_a": list("ABC") * 300, "model_b": list("BCA") * 300})
        >>> margin = np.tile([1, 1, -2], 300) + rng.logistic(size=900)  # strengths 1, 0 and -1
        >>> battles["vote"] = 1 * (margin > 0)
        >>> battles["judge"] = 1 * (margin + rng.normal(0.3, 0.5, 900) > 0)
        >>> results = ppi_bradley_terry("vote", battles[:200], battles[200:], "judge").fit("auto")
        >>> results.params.round(1).to_dict()
        {'A': 1.1, 'B': 0.1, 'C': -1.1}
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
            results = super()._fit(options)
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
        return PPIResults(self._centered(results._record), self, results._prepared, None, options)

    def _predictions_alone(self, options: Options) -> Record:
        return self._centered(super()._predictions_alone(options))

    def _centered(self, record: Record) -> Record:
        count = len(self.exog_names)
        return mapped(record, partial(linear, np.eye(count)[:, 1:] - 1 / count), self.exog_names)


@known_keywords
@shared_docs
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
    """Set up the estimate of a classifier's accuracy, precision, recall, specificity and F1.

    Three things are involved: the true class, which only the labeled rows have; the class that the
    classifier gives, which is being measured; and a prediction of the true class, such as a
    judge's, which makes the measurement more precise.

    Of two classes, the second in sorted order is the positive one, and the summary names it. With
    more classes, each metric but the accuracy is a macro average, which is the plain mean of the
    classes' own metrics.

    Args:
        outcome: The name of the column that holds the true class.
        classifier: The name of the column with the class that the classifier gives to each row. It
            must be given, and all rows must have it.
        score: The name of a column with the classifier's score, which is higher for the positive
            class. With it, the area under the ROC curve is estimated too. It needs two classes.

    Returns:
        A model whose parameters are named `accuracy`, `precision`, `recall`, `specificity`, `f1`
        and, with `score`, `auc`. With `by`, they have names such as `recall:north`. Call its `fit`
        method to get the results.

    Examples:
        >>> import numpy as np
        >>> import pandas as pd
        >>> from ppistat import ppi_metrics
        >>> merit, miss, error = np.random.default_rng(0).normal(size=(3, 1000))
        >>> rows = pd.DataFrame({"spam": 1 * (merit > 0), "filter": 1 * (merit + miss > 0)})
        >>> rows["judge"] = 1 * (merit + 0.2 * error > 0)
        >>> model = ppi_metrics("spam", rows[:200], rows[200:], "judge", classifier="filter")
        >>> model.fit("auto").params.round(2).to_dict()
        {'accuracy': 0.77, 'precision': 0.75, 'recall': 0.77, 'specificity': 0.77, 'f1': 0.76}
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
        highest = (record.inference.params + 3 * record.inference.bse)[-len(present) :]
        if self._area is not None and (highest < 0.5).any():
            notes.warn(
                f"The area under the curve is below 0.5, so score= is higher for the class that is "
                f"not positive, {show(classes[0])}. Give minus the score; or to make that class "
                "positive, code it as 1 in the outcome and the classifier."
            )
        return PPIResults(record, self, prepared, None, options)

    def _predictions_alone(self, options: Options) -> Record:
        """Without the area under the curve, which is linearized at the labels."""
        return plain_metrics(super()._predictions_alone(options), self._groups)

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
