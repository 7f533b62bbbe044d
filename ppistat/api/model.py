"""`Model`: what the model functions return, and what `fit` is called on."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import replace

from ..core.threads import one_thread
from ..covariance import CovType
from ..equation.options import Feature, Options, Target
from ..errors import OutOfMemory, Refused, known_keywords
from ..methods import METHODS, MethodName
from ..predictors.binding import LearnerUse
from ..prepare.problem import ModelData, Rows, prepare
from ..results.prediction import RegressionFunction
from ..results.record import Record
from ..results.report import make_record
from ..results.results import PPIResults
from .options import resolve


class Model:
    """Rows, predictions and an estimand. It can be fitted any number of times.

    The rows are checked when it is made; a learner is trained at `fit`.
    """

    def __init__(self, rows: Rows) -> None:
        #: The outcome's name and the parameters' names, as in statsmodels.
        self.endog_names, self.exog_names = rows.outcome.title, list(rows.parameters.names)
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
        disp: object = None,
    ) -> PPIResults:
        """Estimate the parameters and their covariance.

        Args:
            method: "ppi" is the paper's estimator, "classical" uses labels alone, "ppi++" tunes
                the weight on the predictions, and "calibrated" regresses the outcome on them.
                "auto" is the best that the package can do, and may improve between releases.
                "label-shift" is for class shares, if the labels were chosen by their true class.
            lam: With "ppi++", a fixed weight instead of the tuned one.
            cov_type: "plugin", "centered", "two-sample", "vc", "design", "HC0", "HC1", "HC3" or
                "cluster", in any case. The default follows from the method, the predictor and
                the design.
            cov_kwds: For "cluster" or "HC3", `{"groups": ...}` with a column's name or a Series, or
                a list of them for clusters in several ways; also `"use_correction"`.
            pool: If False, predictions are averaged over the unlabeled rows alone, as in ppi_py.
            target: "finite" is inference on these N rows, and the default for totals and with a
                design. "superpopulation" is inference on the process that made them, or on the
                population of a survey, and is the default with one.
            disp: Taken for statsmodels' sake. A fit prints nothing.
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
