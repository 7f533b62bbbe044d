"""`PPI`: a model of arrays."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..core.blocks import Array, Block, HeldBlocks, Pool
from ..equation.options import Options, Traits
from ..equation.problem import Problem
from ..errors import Notes, PPIError, known_keywords, show
from ..families.custom import Custom
from ..families.descriptive import Mean
from ..families.glm import Binomial
from ..families.multinomial import Multinomial
from ..families.resolve import as_family
from ..predictors import leakage
from ..prepare import checks
from ..prepare.problem import ModelData, class_names, condition, plain_sampling
from ..tables import limits
from ..tables.columns import numbers
from ..tables.domains import level_name
from ..tables.formulas.factors import Factor
from ..tables.formulas.parsing import too_many_columns
from ..tables.outcome import Classes, Outcome
from ..tables.reader import group_ids
from .model import Model


class PPI(Model):
    """Prediction-powered inference on arrays. As in statsmodels, no constant is added to `exog`.

    Args:
        endog: The n labels.
        exog: Their covariates, shape (n, p). None, with `exog_unlabeled` None, is the mean.
        pred: Their predictions. For classes, values or one column of probabilities for each.
        exog_unlabeled: The covariates of the other rows.
        pred_unlabeled: Their predictions.
        family: As for `ppi_glm`.

    For `cov_type="cluster"`, give `cov_kwds={"groups": (labeled_groups, unlabeled_groups)}`.

    Examples:
        >>> from ppistat import PPI
        >>> PPI([1, 2, 4], None, [1, 2, 3], None, [3, 3, 4]).fit().params.tolist()
        [3.0]
    """

    @known_keywords
    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        pred: Any = None,
        exog_unlabeled: Any = None,
        pred_unlabeled: Any = None,
        family: Any = "gaussian",
    ) -> None:
        family, notes = as_family(family), Notes()
        if pred is None or pred_unlabeled is None or (exog is None) != (exog_unlabeled is None):
            raise PPIError(
                "PPI needs pred and pred_unlabeled; and both exog and exog_unlabeled, or neither."
            )
        is_mean = exog is None and not isinstance(family, Custom)
        classes: Classes = (
            "shares" if is_mean else "multinomial" if isinstance(family, Multinomial) else "refuse"
        )
        self.endog_names = name = str(getattr(endog, "name", None) or "y")
        labels = _as_pandas(endog, "endog")
        if labels.ndim != 1:
            raise PPIError(f"endog has shape {labels.shape}, but must be one column.")
        frame = labels.to_frame(name)
        checks.check_label_count(len(frame), 1)
        outcome = Outcome.learn(Factor.column(name), name, frame, classes)
        labeled = Block(_matrix(exog, "exog", len(frame)), outcome.labels(frame))
        checks.check_range(family, labeled.endog, "endog", frame.index)
        proxy = labeled.with_endog(_predictions(outcome, pred, "pred"))
        others = _predictions(outcome, pred_unlabeled, "pred_unlabeled")
        if len(proxy) != len(labeled):
            raise PPIError(f"pred has {len(proxy):,} rows, but endog has {len(labeled):,}.")
        columns = _column_names(exog, exog_unlabeled, labeled.exog)
        bulk = Block(_matrix(exog_unlabeled, "exog_unlabeled", len(others)), others)
        if bulk.exog.shape[1] != len(columns):
            raise PPIError(
                f"exog_unlabeled has {bulk.exog.shape[1]} columns, but exog has {len(columns)}."
            )

        names = class_names(outcome.modelled, columns) if classes == "multinomial" else columns
        if is_mean:
            names = (
                [level_name(name, c) for c in outcome.modelled]
                if len(outcome.modelled) > 1
                else [name]
            )
        elif len(names) > limits.MODEL_COLUMNS:
            raise too_many_columns(f"The model has {len(names):,} columns")
        checks.check_label_count(len(labeled), len(columns))
        self.exog_names, self._bulk = names, bulk
        self._traits = Traits(custom=isinstance(family, Custom))
        pool = _pool(bulk, proxy)
        sampling = plain_sampling(labeled, pool.size)
        problem = Problem(
            Mean() if is_mean else family,
            labeled,
            sampling,
            pool.size,
            names,
            proxy,
            pool,
            ["pred"],
        )

        own, rest = ({"pred": b.endog[:, 0], "x": b.exog[:, -1]} for b in (proxy, bulk))
        profile = checks.Profile.of(proxy, isinstance(family, Binomial))
        screening = checks.Screening(profile, checks.Probes.of(own, list(own)), whole=True)
        non_probabilities = screening.report(
            screening(rest, bulk.split()), problem, None, None, notes
        )
        if labeled.endog.shape[1] == 1:
            leakage.check("pred", None, labeled.endog[:, 0], proxy.endog[:, 0], notes)
        self._unconditioned, self._columns = problem, None if is_mean else columns
        self._prepared = ModelData(
            problem=self._conditioned(problem),
            outcome=outcome.title,
            model="Mean" if is_mean else family.title,
            predictor="pred",
            notes=notes.lines,
            index=frame.index,
            levels=outcome.levels,
            non_probabilities=non_probabilities,
        )

    def _conditioned(self, problem: Problem) -> Problem:
        return problem if self._columns is None else condition(problem, self._columns)

    def _prepare(self, options: Options) -> ModelData:
        if options.groups is None:
            return self._prepared
        problem, groups = self._unconditioned, options.groups
        sizes = [len(problem.labeled), len(self._bulk)]
        if not isinstance(groups, tuple | list) or [np.size(part) for part in groups] != sizes:
            raise PPIError(
                f"For arrays, cov_kwds['groups'] is a pair of arrays with {sizes[0]:,} and "
                f"{sizes[1]:,} rows: the groups of the labeled and of the unlabeled rows."
            )
        own, others = (group_ids(pd.Series(np.ravel(part), name="groups")) for part in groups)
        labeled, proxy = (replace(b, groups=own) for b in (problem.labeled, problem.predictions[0]))
        problem = replace(
            problem,
            labeled=labeled,
            proxy=proxy,
            pool=_pool(replace(self._bulk, groups=others), proxy),
            sampling=plain_sampling(labeled, problem.nobs),
        )
        return replace(self._prepared, problem=self._conditioned(problem))


def _pool(bulk: Block, proxy: Block) -> Pool:
    return Pool(HeldBlocks(bulk.split() if len(bulk) else []), len(bulk) + len(proxy), proxy)


def _as_pandas(values: Any, what: str) -> pd.Series | pd.DataFrame:
    if not isinstance(values, pd.Series | pd.DataFrame):
        array = values if isinstance(values, pd.Categorical) else np.asarray(values)
        if array.ndim not in (1, 2):
            raise PPIError(
                f"{what} must be an array with one entry for each row, not {show(values)}."
            )
        values = (pd.Series if array.ndim == 1 else pd.DataFrame)(array, copy=False)
    return values.iloc[:, 0] if values.ndim == 2 and values.shape[1] == 1 else values


def _predictions(outcome: Outcome, values: Any, what: str) -> Array:
    raw = _as_pandas(values, what)
    if not len(raw):
        return np.empty((0, max(len(outcome.modelled), 1)))
    return outcome.predictions(raw, raw, what, modelled=True)


def _matrix(exog: Any, what: str, rows: int) -> Array:
    if exog is None:
        return np.broadcast_to(1.0, (rows, 1))
    matrix = numbers(
        exog, what, getattr(exog, "index", None) if not isinstance(exog, list) else None
    )
    if matrix.ndim not in (1, 2) or len(matrix) != rows:
        raise PPIError(f"{what} has shape {matrix.shape}, but there are {rows:,} such rows.")
    return matrix[:, None] if matrix.ndim == 1 else matrix


def _column_names(exog: Any, exog_unlabeled: Any, matrix: Array) -> list[str]:
    """The frame's names, or statsmodels' `const`, `x1`, `x2`, ..."""
    if isinstance(exog, pd.DataFrame):
        if isinstance(exog_unlabeled, pd.DataFrame) and not exog.columns.equals(
            exog_unlabeled.columns
        ):
            raise PPIError("exog and exog_unlabeled must have the same columns in the same order.")
        if exog.columns.is_unique:
            return list(map(str, exog.columns))
    names = [f"x{at}" for at in range(1, matrix.shape[1] + 1)]
    constant = np.flatnonzero((matrix == 1).all(axis=0))
    if constant.size:
        names.insert(constant[0], "const")
    return names[: matrix.shape[1]]
