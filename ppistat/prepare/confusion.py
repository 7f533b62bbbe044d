"""A classifier's hits and errors, and the area under its ROC curve, as means of an outcome."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd

from ..core.blocks import Array
from ..equation.problem import Problem
from ..errors import Notes, PPIError, listing, show
from ..predictors.failures import Substitution
from ..tables.columns import (
    Column,
    Level,
    as_floats,
    codes_of,
    levels_of,
    numbers,
    plain,
    sorted_levels,
)
from ..tables.domains import DomainLayout
from ..tables.outcome import Outcome
from ..tables.split import SplitRows
from .encoding import Encoding
from .labels import Parameters
from .specification import Specification
from .tables import TableRows

_MOST_CLASSES = 30


@dataclass(frozen=True, kw_only=True)
class _OfClasses(Outcome):
    """An outcome that is made from a row's true or predicted class, and from its other columns."""

    truth: Outcome

    @property
    def classes(self) -> list[Level] | None:
        return self.truth.levels

    @property
    def title(self) -> str:
        return self.truth.title

    def labels(self, frame: pd.DataFrame) -> Array:
        return self.made(self.truth.labels(frame), frame)

    def predictions(
        self, raw: pd.Series | pd.DataFrame, frame: pd.DataFrame, name: str, modelled: bool
    ) -> Array:
        return self.made(self.truth.predictions(raw, frame, name, modelled), frame)

    @property
    def original(self) -> Outcome:
        return self.truth


@dataclass(frozen=True, kw_only=True)
class Tallied(_OfClasses):
    """For each class a column of hits, then one of misses, then one of false alarms."""

    classifier: Column

    def made(self, chances: Array, frame: pd.DataFrame) -> Array:
        classes = self.classes or []
        codes = codes_of(plain(frame[self.classifier]), classes, loosely=True)
        given = codes[:, None] == np.arange(len(classes))
        true = np.hstack([1 - chances, chances]) if len(classes) == 2 else chances
        return np.hstack([true * given, true * ~given, (1 - true) * given])

    def unmade(self, values: Array) -> Array:
        hits, misses, _ = np.split(values, 3, axis=1)
        return (hits + misses)[:, int(hits.shape[1] == 2) :]


def encode_tallies(
    spec: Specification, tables: SplitRows, substitute: Substitution, notes: Notes
) -> Encoding:
    estimand, classifier = spec.estimand, spec.estimand.further[0]
    classes = _classes(estimand.outcome(tables.rated), classifier, tables, notes)
    truth = Outcome(estimand.outcome, spec.predictors.variable, classes, int(len(classes) == 2))
    names: list[Level] = [f"{kind} {each}" for kind in ("hit", "miss", "alarm") for each in classes]
    outcome = Tallied(truth.factor, truth.variable, names, truth=truth, classifier=classifier)
    domains = DomainLayout.learn(estimand.by, tables, notes)
    parameters = Parameters.of_domains(estimand.family, outcome, domains, truth.factor.code)
    return Encoding(outcome, domains, parameters)


def _classes(labels: pd.Series, classifier: Column, tables: SplitRows, notes: Notes) -> list[Level]:
    """Those of the labels. Unless they are two, also any others that the classifier gives."""
    declared = isinstance(labels.dtype, pd.CategoricalDtype)
    own = labels.cat.categories.tolist() if declared else levels_of(labels)
    own = [int(each) if isinstance(each, float) and each % 1 == 0 else each for each in own]
    found = tables.reduce(partial(_given, classifier), [classifier]) or ()
    given = pd.Series(sorted_levels(found), dtype=object)
    if set(own) <= {0, 1} and set(given) <= {0, 1}:
        return [False, True] if labels.dtype.kind == "b" else [0, 1]
    others = given[codes_of(given, own, loosely=True) < 0].tolist()
    classes = [*own, *others] if declared else sorted_levels([*own, *others])
    fractional = (as_floats(pd.Series(others, dtype=object)) % 1 > 0).sum() > 2
    if len(others) == len(given) or len(classes) > _MOST_CLASSES or fractional:
        raise PPIError(
            f"classifier={show(classifier)} has {listing(given, 4)}, and the labels have "
            f"{listing(own, 4)}. Both must name the same classes, at most {_MOST_CLASSES}. Cut a "
            "score at a threshold, and give the score itself as score=."
        )
    if len(classes) < 2:
        raise PPIError(f"The labels and the classifier have only the class {listing(classes)}.")
    if others and len(own) > 1:
        effect = "as in scikit-learn it counts in the macro averages. If it is a slip, recode it"
        if len(own) == 2:
            classes = own
            effect = (
                "it counts as a wrong answer that is not positive. If it is a true class, make the "
                "outcome a Categorical that lists it"
            )
        notes.warn(f"{show(classifier)} gives {listing(others)}, which no label has, so {effect}.")
    return classes


def _given(classifier: Column, frame: pd.DataFrame) -> set[Level]:
    return set(plain(frame[classifier]).unique()[: 2 * _MOST_CLASSES].tolist())


@dataclass(frozen=True)
class _Ranks:
    """The share of some rows' weight below a score, with half of that at it."""

    scores: Array
    sums: Array

    @classmethod
    def of(cls, scores: Array, weights: Array) -> _Ranks:
        order = np.argsort(scores)
        return cls(scores[order], np.append(0.0, np.cumsum(weights[order])))

    def below(self, scores: Array) -> Array:
        left, right = (np.searchsorted(self.scores, scores, side) for side in ("left", "right"))
        return (self.sums[left] + self.sums[right]) / 2


@dataclass(frozen=True)
class _Area:
    """One group's area, as the mean over its rows of a term that is linear in the label.

    With F the rank among all rows, E[y F] = π (1 - π) AUC + π²/2. This is that identity, linearized
    at the labels' own area, with a term for the noise of F.
    """

    everyone: _Ranks
    positives: _Ranks
    share: float
    area: float
    #: What makes the mean of the labels' terms their own area.
    constant: float

    @classmethod
    def of(cls, everyone: _Ranks, scores: Array, labels: Array, weights: Array) -> _Area | None:
        weights = weights / weights.sum()
        if not 1e-9 < (share := float(weights @ labels)) < 1 - 1e-9:
            return None
        among_labels = (weights * labels) @ _Ranks.of(scores, weights).below(scores)
        area = (among_labels - share**2 / 2) / (share * (1 - share))
        constant = share - among_labels - (weights * labels) @ everyone.below(scores)
        return cls(everyone, _Ranks.of(scores, weights * labels), share, area, constant)

    def terms(self, labels: Array, scores: Array) -> Array:
        slope = self.share + self.area * (1 - 2 * self.share)
        change = labels * self.everyone.below(scores) - self.positives.below(scores) + self.constant
        return self.area + (change - slope * (labels - self.share)) / (
            self.share * (1 - self.share)
        )


@dataclass(frozen=True, kw_only=True)
class AreaTerms(_OfClasses):
    score: Column
    domains: DomainLayout
    #: For each domain. None if its labels are of one class.
    areas: Sequence[_Area | None] = field(default_factory=list)

    @classmethod
    def of(cls, rows: TableRows, problem: Problem, score: Column) -> AreaTerms:
        """From the model of the tallies, which has the labels' weights."""
        assert isinstance(rows.outcome, Tallied) and isinstance(rows.reader.layout, DomainLayout)
        truth = rows.outcome.truth
        if len(truth.levels or ()) != 2:
            raise PPIError(
                f"score= needs two classes, but there are {listing(truth.levels or ())}."
            )
        terms = cls(
            truth.factor, truth.variable, truth=truth, score=score, domains=rows.reader.layout
        )
        columns = [*rows.spec.known, *rows.phase_columns]
        parts = rows.tables.reduce(lambda frame: [terms._read(frame, rows)], columns)
        codes, scores, weights = np.hstack(parts or [])
        own, own_scores, _ = terms._read(rows.tables.labeled, rows)
        labels, label_weights = (
            problem.labeled.endog[:, [1, 3]].sum(axis=1),
            problem.sampling.weights,
        )
        if rows.tables.source is None:  # the labels stand for all rows
            codes, scores, weights = own, own_scores, label_weights
        areas = []
        for domain in range(problem.labeled.exog.shape[1]):
            every, labeled = codes == domain, own == domain
            ranks = _Ranks.of(scores[every], weights[every] / weights[every].sum())
            areas.append(
                _Area.of(ranks, own_scores[labeled], labels[labeled], label_weights[labeled])
            )
        return replace(terms, areas=areas)

    def _domains(self, frame: pd.DataFrame) -> Array:
        matrix = self.domains.matrix(frame)
        return matrix @ np.arange(1.0, matrix.shape[1] + 1) - 1

    def _scores(self, frame: pd.DataFrame) -> Array:
        return numbers(frame[self.score], f"The score {show(self.score)}", frame.index)

    def _read(self, frame: pd.DataFrame, rows: TableRows) -> Array:
        block = rows.reader(frame, np.ones((len(frame), 1)))
        return np.vstack(
            [self._domains(frame), self._scores(frame), block.weighted(block.endog)[:, 0]]
        )

    def made(self, chances: Array, frame: pd.DataFrame) -> Array:
        codes, scores, terms = self._domains(frame), self._scores(frame), chances.copy()
        for domain, area in enumerate(self.areas):
            if area is not None:
                own = codes == domain
                terms[own, 0] = area.terms(chances[own, 0], scores[own])
        return terms

    def encode(
        self, spec: Specification, tables: SplitRows, substitute: Substitution, notes: Notes
    ) -> Encoding:
        return Encoding(
            self,
            self.domains,
            Parameters.of_domains(spec.estimand.family, self, self.domains, "auc"),
        )
