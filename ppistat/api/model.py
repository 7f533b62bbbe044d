"""Models: what the constructors return, and what `fit` is called on."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, get_args

from ..equation.options import TUNED, CovType, Method, Missing, Options, Target, Traits, resolve
from ..errors import Notes, PPIError, Refused, check_option, known_keywords, show
from ..families.custom import Custom
from ..families.descriptive import Mean, Quantile, Total
from ..families.glm import GLMFamily
from ..families.multinomial import Multinomial
from ..methods.fit import fit_with_baseline
from ..predictors.crossfit import CrossFit
from ..predictors.resolve import resolve_predictors
from ..predictors.singlefit import SingleFit
from ..prepare.design import Design
from ..prepare.problem import ModelData
from ..prepare.tables import Assembly
from ..results.prediction import RegressionFunction
from ..results.report import make_record
from ..results.results import PPIResults
from ..tables.estimand import Estimand
from ..tables.inputs import InputTables


class Model(ABC):
    """Rows, predictions and an estimand. It can be fitted any number of times."""

    _traits: Traits
    #: The outcome's name and the parameters' names, as in statsmodels.
    endog_names: str
    exog_names: list[str]

    @abstractmethod
    def _prepare(self, options: Options) -> ModelData: ...

    @known_keywords
    def fit(
        self,
        method: Method = "ppi",
        *,
        lam: float | None = None,
        cov_type: CovType | None = None,
        cov_kwds: Mapping[str, Any] | None = None,
        pool: bool = True,
        target: Target | None = None,
    ) -> PPIResults:
        """Estimate the parameters and their covariance.

        Args:
            method: "ppi" is the paper's estimator, "classical" uses labels alone, "ppi++" tunes
                the weight on the predictions, and "calibrated" regresses the outcome on them.
                "auto" is the best that the package can do, and may improve between releases.
            lam: With "ppi++", a fixed weight instead of the tuned one.
            cov_type: "plugin", "centered", "two-sample", "vc", "design", "HC3" or "cluster". The
                default follows from the method, the predictor and the design.
            cov_kwds: For "cluster", `{"groups": "column"}`; also `"use_correction"`.
            pool: If False, predictions are averaged over the unlabeled rows alone, as in ppi_py.
            target: "finite" is inference on these N rows, and the default with a design and for
                totals. "superpopulation" is inference on the process that made them.
        """
        options = resolve(self._traits, method, lam, cov_type, cov_kwds, pool, target)
        prepared = self._prepare(options)
        problem = prepared.problem
        if method == "ppi" and prepared.non_probabilities:
            raise Refused(
                f"{prepared.non_probabilities:,} predictions from {prepared.predictor} are far outside 0 "
                "to 1, so they are no probabilities. Convert them, or use method='auto'."
            )
        if not pool and method != "classical":
            if problem.nobs - len(problem.labeled) < 2:
                raise PPIError(
                    "pool=False averages over the unlabeled rows, and needs at least two."
                )
            problem = problem.unpooled()
        record = make_record(prepared, options, *fit_with_baseline(problem, options))
        surface = None
        if isinstance(problem.family, GLMFamily | Multinomial):
            width = problem.labeled.exog.shape[1]
            surface = RegressionFunction(problem.family, prepared.reader, prepared.levels, width)
        return PPIResults(record, self, prepared, surface, options)


class TableModel(Model):
    """A model of tables. The rows are checked when it is made; a learner is trained at `fit`."""

    def __init__(
        self, estimand: Estimand, inputs: InputTables, predictor: Any, design: Any, missing: Missing
    ) -> None:
        check_option("missing", missing, get_args(Missing))
        if design is not None and not isinstance(design, Design):
            raise PPIError(f"design= must be a ppistat.Design, not {show(design)}.")
        predictors, inputs = resolve_predictors(predictor, estimand, inputs)
        singlefit, family = isinstance(predictors.learner, SingleFit), estimand.family
        plain_mean = type(family) is Mean and not estimand.extras and design is None
        notes = Notes()

        def assemble(groups: Any) -> Assembly:
            return Assembly(estimand, inputs, predictors, design, missing, groups, notes)

        self._assemble = assemble
        self._assemblies: dict[Any, Assembly] = {None: assemble(None)}
        assembly = self._assemblies[None]
        if singlefit and not (plain_mean and assembly.labeled.endog.shape[1] == 1):
            raise PPIError(
                "SingleFit corrects the variance of one mean from a simple random sample: ppi_mean "
                "without by=, design= or classes. For anything else, use CrossFit."
            )
        assembly.check_learner()
        self._traits = Traits(
            designed=design is not None,
            total=isinstance(family, Total),
            quantile=isinstance(family, Quantile),
            custom=isinstance(family, Custom),
            crossfit=isinstance(predictors.learner, CrossFit),
            singlefit=singlefit,
            predicted_exog=bool(predictors.covariates),
            predictors=len(assembly.predictors.names),
            other_rows=inputs.rest is not None,
        )
        self.endog_names, self.exog_names = assembly.outcome.title, list(assembly.names()[0])
        self._prepared: dict[tuple[Any, bool, bool, bool], ModelData] = {}
        if predictors.learner is None:
            self._prepared[None, False, False, False] = assembly.prepare()

    def _prepare(self, options: Options) -> ModelData:
        groups = options.groups
        if groups is not None and not isinstance(groups, str | int):
            raise PPIError(
                "cov_kwds['groups'] must name a column that labeled and other rows have."
            )
        learned = (
            self._traits.crossfit or self._traits.singlefit
        ) and options.method != "classical"
        tuned = learned and options.method in TUNED
        # Algorithm 3 predicts a label in the pool by folds that have seen it. That error is
        # small beside the paper's variance, but not beside one that vanishes as n reaches N.
        finite = self._traits.designed or options.target == "finite"
        key = (groups, learned, tuned, tuned or (learned and finite))
        if key not in self._prepared:
            if groups not in self._assemblies:
                self._assemblies[groups] = self._assemble(groups)
            self._prepared[key] = self._assemblies[groups].prepare(*key[1:])
        return self._prepared[key]
