"""`Model`: what the model functions return, and what `fit` is called on."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import replace

import numpy as np

from ..core.threads import one_thread
from ..covariance import CovType
from ..equation.options import Feature, Options, Target
from ..errors import NoRoot, OutOfMemory, Refused, known_keywords
from ..methods import METHODS, MethodName
from ..methods.predictions_alone import predictions_alone
from ..predictors.binding import LearnerUse
from ..prepare.problem import ModelData, Rows, prepare
from ..results.classes import predicts_the_other_class
from ..results.prediction import RegressionFunction
from ..results.record import Record
from ..results.report import make_record, record_of
from ..results.results import PPIResults
from .options import resolve


class Model:
    """Rows, predictions and what is to be estimated. Every model function returns one.

    The rows are checked when the model is made, and a learner is trained at the first `fit`. A
    model can be fitted any number of times, by different methods.

    Attributes:
        endog_names: The outcome's name.
        exog_names: The names of the parameters.

    Examples:
        >>> import pandas as pd
        >>> from ppistat import ppi_mean
        >>> rows = pd.DataFrame({"y": [1, 2, 4, None, None, None], "yhat": [1, 2, 3, 3, 3, 4]})
        >>> ppi_mean("y", data=rows, predictor="yhat").exog_names
        ['y']
    """

    def __init__(self, rows: Rows) -> None:
        self.endog_names: str = rows.outcome.title
        self.exog_names: list[str] = list(rows.parameters.names)
        self._rows = rows
        self._has_learner = bool(rows.features & (Feature.CROSS_FIT | Feature.SINGLE_FIT))
        self._prepared: dict[LearnerUse, ModelData] = {}
        self._variants: dict[Hashable, Model] = {}
        if not self._has_learner:
            self._data(LearnerUse.UNUSED)

    @known_keywords
    def fit(
        self,
        method: MethodName = "ppi",
        *,
        lam: float | None = None,
        cov_type: CovType | None = None,
        cov_kwds: Mapping[str, object] | None = None,
        pool: bool = True,
        target: Target | None = None,
        disp: bool | None = None,
    ) -> PPIResults:
        """Estimate the parameters and their covariance.

        Args:
            method: How the predictions are used. "auto" is recommended: it allows for few labels,
                sets aside predictions that do not help, and may improve between releases. The
                default, "ppi", is the estimator of Lee & Kim (2026). "classical" uses the labels
                alone, "ppi++" tunes the weight on the predictions, and "calibrated" regresses the
                outcome on them. "label-shift" is for shares, if the labels were chosen by their
                true class.
            lam: With "ppi++", a fixed weight on the predictions instead of the tuned one.
            cov_type: The formula for standard errors: "plugin", "centered", "two-sample", "vc",
                "design", "HC0", "HC1", "HC3" or "cluster". The default suits the method, the
                predictor and the design. Give "cluster" if rows are correlated in groups.
            cov_kwds: For "cluster" or "HC3", `{"groups": ...}` with a column's name or a Series, or
                a list of them for clusters in several ways. `"use_correction": False` leaves out
                statsmodels' factor for few clusters.
            pool: If False, predictions are averaged over the unlabeled rows alone, as in ppi_py.
            target: What the intervals are for. "finite" is the figure that these very rows would
                give if all were labeled, and "superpopulation" is the process that made the rows,
                or a survey's population. "finite" is the default for totals, and with a design
                unless `groups` are named, but never with a survey.
            disp: Taken for statsmodels' sake. A fit prints nothing.

        Examples:
            >>> import pandas as pd
            >>> from ppistat import ppi_mean
            >>> rows = pd.DataFrame({"y": [1, 2, 4, None, None, None], "yhat": [1, 2, 3, 3, 3, 4]})
            >>> model = ppi_mean("y", data=rows, predictor="yhat")
            >>> [round(float(model.fit(m).params["y"]), 2) for m in ("classical", "ppi")]
            [2.33, 3.0]
        """
        options = resolve(self._rows, method, lam, cov_type, cov_kwds, pool, target)
        try:
            with one_thread(self._rows.calls_user_code):
                return self._fit(options)
        except MemoryError:
            raise OutOfMemory(
                f"{len(self._rows.labeled):,} labels and {len(self.exog_names):,} parameters do "
                "not fit in memory. Absorb a large factor, as in 'y ~ x | g', or drop terms."
            ) from None

    def _fit(self, options: Options) -> PPIResults:
        record, data = self._record(options)
        family, rows, function = data.problem.family, data.rows, None
        if family.has_fitted_values and not rows.absorbed:
            reader = rows.reader and replace(rows.reader, phase=None)
            width = len(rows.parameters.columns)
            function = RegressionFunction(
                family, reader, list(family.fitted_names(rows.outcome.levels or [])), width
            )
        return PPIResults(record, self, data, function, options)

    def _record(self, options: Options, checks_labels: bool = True) -> tuple[Record, ModelData]:
        method, pool = options.method, options.pool
        data = self._clustered(options)._data(self._learner_use(options))
        problem, rows, chosen = data.problem, data.rows, METHODS[method]
        if chosen.uses_predictions and not chosen.tuned and data.non_probabilities:
            raise Refused(
                f"{data.non_probabilities:,} predictions from {rows.predictor} are far outside 0 "
                "to 1, so they are no probabilities. Convert them, or use method='auto'."
            )
        if chosen.uses_predictions and not chosen.tuned and problem.levels:
            raise Refused(
                f"method={method!r} must have predictions on the outcome's scale, but "
                f"{rows.predictor} is text. method='auto' calibrates it level by level."
            )
        if chosen.uses_predictions and not chosen.tuned and data.rescaled:
            raise Refused(
                f"method={method!r} must have a class or the classes' chances as its prediction, "
                f"but {rows.predictor} has other numbers, or a class that no label has. "
                "method='auto' takes any score."
            )
        if chosen.uses_predictions and not pool:
            problem = problem.unpooled()
        return make_record(data, options, *chosen.fit(problem, options), checks_labels), data

    def _predictions_alone(self, options: Options) -> Record:
        """What taking the predictions for the truth would give."""
        data = self._clustered(options)._data(self._learner_use(options))
        if reason := _no_fit_of_predictions(data):
            raise Refused(f"The predictions alone give no estimate here: {reason}")
        problem, is_random = data.problem, METHODS[options.method].labels_are_random
        if not (is_random or options.pool):
            problem = problem.unpooled()
        try:
            fit = predictions_alone(problem, options, data.rows.features)
        except NoRoot:
            raise NoRoot(
                "The predictions alone give no finite estimate, as when the covariates decide "
                "them. Leave out predictions_alone=."
            ) from None
        return record_of(data, options, fit, None, [])

    def _learner_use(self, options: Options) -> LearnerUse:
        method = METHODS[options.method]
        if not (self._has_learner and method.uses_predictions):
            return LearnerUse.UNUSED
        if method.tuned:
            return LearnerUse.CLIPPED
        # Algorithm 3 predicts a label in the pool by folds that have seen it. That error is
        # small beside the paper's variance, but not beside one that vanishes as n reaches N.
        if self._rows.features & (Feature.DESIGN | Feature.SURVEY) or options.target == "finite":
            return LearnerUse.HELD_OUT
        return LearnerUse.AVERAGED

    def _data(self, use: LearnerUse) -> ModelData:
        if use not in self._prepared:
            self._prepared[use] = prepare(self._rows, use)
        return self._prepared[use]

    def _clustered(self, options: Options) -> Model:
        """The model with the clusters that this fit declares. One that a name declares is kept."""
        groups, finite = options.groups, options.target == "finite"
        if not (groups is None or isinstance(groups, str)):
            return Model(self._rows.clustered(groups, finite))
        if (groups, finite) not in self._variants:
            rows = self._rows.clustered(groups, finite)
            if rows is self._rows:
                return self
            self._variants[groups, finite] = Model(rows)
        return self._variants[groups, finite]


def _no_fit_of_predictions(data: ModelData) -> str:
    """Why the predictions cannot stand for the labels as they are, with the remedy; if so."""
    problem, rows = data.problem, data.rows
    if not data.predicted.shape[1] or Feature.NO_OTHER_ROWS in rows.features:
        return "this fit has none. Give predictor= and the other rows, and use method='auto'."
    if len(problem.predictors) > 1:
        return "there are several predictors. Fit one of them."
    scores_for_shares = np.isin(problem.labeled.endog, (0, 1)).all() and (
        data.predicted.min() < -0.5 or data.predicted.max() > 1.5
    )
    if data.non_probabilities or data.rescaled or problem.levels or scores_for_shares:
        return f"{rows.predictor} is not on the outcome's scale. Leave out predictions_alone=."
    if predicts_the_other_class(data):
        return f"{rows.predictor} is the chance of the other class. Give one less it."
    if rows.absorbed and not rows.family.linear:
        return "the effects were absorbed at the corrected fit. Write them as + C(...)."
    return ""
