"""What `ppi_statistic` returns, and what `fit` is called on."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Literal

import numpy as np

from ...core.blocks import Array
from ...core.inference import Inference
from ...equation.options import Options, Target
from ...errors import Notes, Refused, check_option, known_keywords, listing
from ...methods import METHODS, debiased
from ...methods.debiased import Resampled
from ...predictors.binding import LearnerUse
from ...prepare.predicted_frames import PredictedFrames
from ...prepare.problem import ModelData
from ...prepare.tables import TableRows
from ...results.gain import labels_worth
from ...results.record import Record
from ...results.results import PPIResults
from ..model import Model
from ..options import resolve
from .bootstrap import Bootstrap, explaining
from .calls import Function, Statistic

_METHODS = ("classical", "ppi", "ppi++", "auto")
_FEW_LEVELS = 20


class StatisticModel:
    """The model that `ppi_statistic` returns. Call its `fit` method to get the results.

    It can be fitted any number of times, and the fits share their resamples.

    Attributes:
        endog_names (str): The names of the predicted columns, separated by commas.
        exog_names (list[str]): The names of the values that the function returns.

    Examples:
        >>> import pandas as pd
        >>> from ppistat import ppi_statistic
        >>> rows = pd.DataFrame({"y": [1, 4, 5, 8, None, None], "yhat": [0, 3, 5, 8, 6, 8]})
        >>> def center(frame):
        ...     return frame["y"].agg(["mean", "median"])
        >>> ppi_statistic(center, data=rows, predictor={"y": "yhat"}).exog_names
        ['mean', 'median']
    """

    def __init__(self, function: Function, mean: Model, resamples: int, seed: int) -> None:
        """`mean` is the model of a predicted column's mean, which has read and checked the rows."""
        self._mean, self._resamples, self._seed = mean, resamples, seed
        self._rows = _table_rows(mean._data(LearnerUse.UNUSED))
        if self._rows.tables.ratings is not None:
            raise Refused(
                "ppi_statistic takes one label for each id, but `labeled` has several ratings of "
                "some. Combine them first, as with labeled.groupby(id).mean()."
            )
        self._frames = PredictedFrames.of(self._rows)
        with explaining("the labeled rows", self._frames):
            self._statistic = Statistic.learn(function, self._frames.labeled)
        self._bootstraps: dict[Hashable, Bootstrap] = {}
        name = getattr(function, "__name__", "<lambda>")
        self._title = "Statistic" if name == "<lambda>" else f"Statistic ({name})"
        #: The predicted columns and the values' names, under statsmodels' names for them.
        self.endog_names = ", ".join(map(str, self._rows.spec.predictors.targets))
        self.exog_names = self._statistic.names

    @known_keywords
    def fit(
        self,
        method: Literal["classical", "ppi", "ppi++", "auto"] = "ppi",
        *,
        lam: float | None = None,
        cov_type: Literal["bootstrap", "cluster"] | None = None,
        cov_kwds: Mapping[str, object] | None = None,
        pool: bool = True,
        target: Target | None = None,
        disp: bool | None = None,
    ) -> PPIResults:
        """Estimate the function's values, with percentile intervals from the bootstrap.

        Args:
            method: How the predictions are used. `"classical"` uses the labels alone, `"ppi"` gives
                the predictions a weight of 1, and `"ppi++"` chooses for each value the weight with
                the least variance. `"auto"` does so too, and widens the interval if labels are few.
            lam: With `"ppi++"`, a fixed weight on the predictions in place of the chosen one.
            cov_type: `"bootstrap"`, the default, resamples rows in the way that they were drawn.
                `"cluster"` resamples the groups of correlated rows that `cov_kwds` names.
            cov_kwds: With `"cluster"`, `{"groups": ...}` with a column's name or a Series.
            pool: It must be True, which means that the predictions of all rows are used, those of
                the labeled rows included.
            target: What the interval is for. `"finite"` is the value that these rows would give if
                all were labeled. `"superpopulation"` is the value in the process or population that
                they came from. The default is `"finite"` if the model has a `design` and there is
                no `survey` and no `cov_kwds`, and otherwise `"superpopulation"`.
            disp: Taken for statsmodels' sake. A fit prints nothing.

        Returns:
            The results, with one parameter for each value of the function.

        Examples:
            >>> import numpy as np
            >>> import pandas as pd
            >>> from ppistat import ppi_statistic
            >>> x, noise, error = np.random.default_rng(0).normal(size=(3, 1000))
            >>> rows = pd.DataFrame({"x": x, "y": 1 + 2 * x + noise})
            >>> rows["yhat"] = rows["y"] + 0.5 * error
            >>> rows.loc[100:, "y"] = np.nan  # only the first 100 rows have a label
            >>> def spread(frame):
            ...     return frame["y"].std()
            >>> model = ppi_statistic(spread, data=rows, predictor={"y": "yhat"}, resamples=50)
            >>> model.fit("auto").params.round(1).to_dict()
            {'statistic': 2.2}
        """
        options = self._options(method, lam, cov_type, cov_kwds, pool, target)
        data = self._mean._clustered(options)._data(LearnerUse.UNUSED)
        notes = Notes(list(data.notes))
        for doubt in data.doubts:
            notes.warn(doubt)
        bootstrap = self._bootstrap(data, options)
        resampled = bootstrap.resampled(method != "classical", notes)
        return PPIResults(self._record(data, options, resampled, notes), self, data, None, options)

    def _predictions_alone(self, options: Options) -> Record:
        raise Refused(
            "ppi_statistic does not go with predictions_alone=. Call your function on the rows "
            "with their predictions."
        )

    def _options(
        self,
        method: str,
        lam: float | None,
        cov_type: str | None,
        cov_kwds: Mapping[str, object] | None,
        pool: bool,
        target: Target | None,
    ) -> Options:
        check_option("method", method, METHODS)
        for name, value, choices in (
            ("method", method, _METHODS),
            ("cov_type", "bootstrap" if cov_type is None else cov_type, ("bootstrap", "cluster")),
            ("pool", pool, (True,)),
        ):
            if value not in choices:
                raise Refused(f"ppi_statistic has no {name}={value!r}. Use {listing(choices)}.")
        if lam is not None and method != "ppi++":
            raise Refused(f"method={method!r} does not go with lam=. Use method='ppi++'.")
        clustered = cov_type == "cluster"
        if cov_kwds and not clustered:
            raise Refused("cov_kwds goes with cov_type='cluster'. Give that too.")
        # The groups, the target and lam are checked as for a mean.
        own = "cluster" if clustered else None
        options = resolve(self._rows, "ppi++", lam, own, cov_kwds, True, target)
        if not options.use_correction:
            raise Refused("ppi_statistic has no use_correction=False. Leave it out.")
        return replace(options, method=method, cov_type=own or "bootstrap")

    def _bootstrap(self, data: ModelData, options: Options) -> Bootstrap:
        named = options.groups is None or isinstance(options.groups, str)
        key = (options.groups if named else None, options.target)
        if named and key in self._bootstraps:
            return self._bootstraps[key]
        rows, phase = _table_rows(data), data.problem.first_phase
        if phase is not None and len(phase.ways) > 1:
            raise Refused(
                "ppi_statistic resamples clusters in one way only, but the groups, the design and "
                "the survey name several. Give the one whose clusters hold the others."
            )
        frames = self._frames if rows is self._rows else PredictedFrames.of(rows)
        finite = options.target == "finite"
        made = Bootstrap(self._statistic, frames, data.problem, finite, self._resamples, self._seed)
        return self._bootstraps.setdefault(key, made) if named else made

    def _weights(self, options: Options, resampled: Resampled) -> tuple[Array, Array | float]:
        """λ for each value, and what is added to its variance."""
        if options.method == "auto":
            labels = self._frames.labeled[self._rows.spec.predictors.targets]
            discrete = labels.nunique().min() <= min(_FEW_LEVELS, len(labels) / 2)
            return debiased.guarded(resampled, bool(discrete))
        lam = {"classical": 0.0, "ppi": 1.0}.get(options.method, options.lam)
        return debiased.tuned(resampled) if lam is None else np.full(resampled.size, lam / 1), 0.0

    def _record(
        self, data: ModelData, options: Options, resampled: Resampled, notes: Notes
    ) -> Record:
        problem, size, names = data.problem, resampled.size, self.exog_names
        lam, allowance = self._weights(options, resampled)
        inference = debiased.infer(resampled, lam, allowance)
        baseline = debiased.infer(resampled, np.zeros(size))
        n, combination = len(problem.labeled), resampled.combination(lam)
        finite = options.target == "finite" and problem.sampling.without_replacement
        notes.add(f"Intervals are percentiles of {len(resampled.draws):,} bootstrap resamples.")
        _remark(data, options, np.array(names), inference, baseline, notes)
        return Record(
            names=names,
            inference=inference,
            baseline=baseline,
            V1=resampled.per_label[:size, :size],
            V2=combination @ resampled.per_label @ combination.T + n * np.eye(size) * allowance,
            lam=lam if np.ptp(lam) else lam[:1],
            lam_names=names,
            effective_n=labels_worth(inference.bse**2, baseline.bse**2, n, finite / problem.nobs),
            design_effect=None,
            nobs=problem.nobs,
            n_labeled=n,
            outcome=self.endog_names,
            model=self._title,
            predictor="none" if options.method == "classical" else data.rows.predictor,
            method=options.method,
            cov_type=options.cov_type,
            target=options.target,
            pool=True,
            terms={},
            notes=notes.lines,
        )


def _table_rows(data: ModelData) -> TableRows:
    assert isinstance(data.rows, TableRows)
    return data.rows


def _remark(
    data: ModelData,
    options: Options,
    names: Array,
    inference: Inference,
    baseline: Inference,
    notes: Notes,
) -> None:
    problem, phase = data.problem, data.problem.first_phase
    if len(problem.labeled) == problem.nobs:
        notes.add("No outcome is missing, so every row is labeled and the predictions add nothing.")
    elif (flat := inference.bse <= 1e-7 * baseline.bse).any():
        notes.warn(
            f"{listing(names[flat])} was the same in every resample, so its interval has no width "
            "and misses what no label showed. Label more rows; for a share or a quantile, use "
            "ppi_mean or ppi_quantile with method='auto'."
        )
    if (wider := inference.bse > 1.005 * baseline.bse).any():
        notes.add(
            f"The predictions made the interval of {listing(names[wider])} wider than the labels "
            "alone give. method='auto' guards against that."
        )
    survey = _table_rows(data).spec.survey
    clustered = phase is not None and phase.clusterings and options.target != "finite"
    if clustered and (problem.sampling.strata is not None or (survey and survey.fpc)):
        notes.add(
            "Whole clusters were resampled with replacement, without regard to an fpc or to the "
            "labels' strata, so the interval may be wider than it need be."
        )
