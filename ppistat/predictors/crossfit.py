"""Cross-fitting: no label is predicted by a model that has seen it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from ..core.blocks import Array
from ..errors import PPIError, check_option, known_keywords, show
from ..tables.columns import Column
from ..tables.progress import progress_bar
from .features import Features, Inputs, as_feature_list
from .folds import deal_folds, splitter_folds

if TYPE_CHECKING:
    from sklearn.base import BaseEstimator
    from sklearn.model_selection import BaseCrossValidator

_ROWS_AT_ONCE = 100_000


class CrossFit:
    """A predictor that is trained on the labeled rows, for when you have no trained model.

    A model's errors on its own training rows look too small, and so would the interval.
    Cross-fitting avoids that. It splits the labeled rows into parts, called folds, and measures the
    errors in each fold with a model that was trained on the other folds. Give it to a model
    function as `predictor`. The training happens when you call `fit`.

    Args:
        estimator: Any scikit-learn estimator or pipeline. It is copied, so yours is not changed.
        folds: The number of folds, or a scikit-learn splitter. With a number, each cluster stays in
            one fold, and strata and classes are spread evenly over the folds.
        features: The columns to learn from. By default they are the covariates in the formula,
            which leaves little to gain in a regression, so name further columns there. Without
            covariates, they are the other columns that all rows have, except dates, ids and the
            columns of a design. A number counts as an id only if it is named like one, so check
            the list in the summary.
        aggregate: How the unlabeled rows are predicted. `"average"` takes the mean prediction of
            the folds' models. `"refit"` trains one more model on all labels, and gives intervals
            that are too short if labels are few.
        random_state: The seed of the folds, and of any part of the estimator that has no seed of
            its own. With None, they differ from run to run.
        n_jobs: How many folds to train at the same time. As in scikit-learn, -1 uses all cores.

    Examples:
        >>> import numpy as np
        >>> import pandas as pd
        >>> from sklearn.linear_model import LinearRegression
        >>> from ppistat import CrossFit, ppi_mean
        >>> x, noise = np.random.default_rng(0).normal(size=(2, 1000))
        >>> rows = pd.DataFrame({"x": x, "y": 1 + 2 * x + noise})
        >>> predictor = CrossFit(LinearRegression(), features=["x"])
        >>> results = ppi_mean("y", rows[:100], rows[100:], predictor).fit("auto")
        >>> results.conf_int().loc["y"].round(1).tolist()
        [0.7, 1.2]
    """

    @known_keywords
    def __init__(
        self,
        estimator: BaseEstimator,
        folds: int | BaseCrossValidator = 5,
        features: Sequence[str] | None = None,
        aggregate: Literal["average", "refit"] = "average",
        random_state: int | None = 0,
        n_jobs: int | None = None,
    ) -> None:
        methods = ("fit", "predict", "get_params")
        if isinstance(estimator, type) or not all(hasattr(estimator, name) for name in methods):
            raise PPIError(
                "CrossFit needs a scikit-learn estimator, such as RandomForestRegressor(), not "
                f"{show(estimator)}."
            )
        check_option("aggregate", aggregate, ("average", "refit"))
        if not hasattr(folds, "get_n_splits") and not (
            isinstance(folds, Integral) and int(folds) > 1
        ):
            raise PPIError(
                f"folds must be 2 or more, or a scikit-learn splitter, not {show(folds)}."
            )
        if random_state is not None and not (
            isinstance(random_state, Integral) and random_state >= 0
        ):
            raise PPIError(
                f"random_state must be a whole number or None, not {show(random_state)}."
            )
        if n_jobs is not None and not (isinstance(n_jobs, Integral) and n_jobs):
            raise PPIError(f"n_jobs must be a whole number other than 0, not {show(n_jobs)}.")
        self.estimator, self.folds, self.features = estimator, folds, as_feature_list(features)
        self.aggregate, self.random_state, self.n_jobs = aggregate, random_state, n_jobs

    def __repr__(self) -> str:
        return f"CrossFit({type(self.estimator).__name__})"


@dataclass(frozen=True)
class Learner:
    """One trained model, which predicts the outcome's columns: shape (n, c)."""

    models: list[BaseEstimator]
    #: For a classifier, the outcome's columns for each class code; else None.
    classes: Array | None
    low: Array
    high: Array

    @classmethod
    def train(cls, estimator: BaseEstimator, inputs: Inputs, endog: Array) -> Learner:
        from sklearn.base import clone

        low, high = endog.min(axis=0), endog.max(axis=0)
        if (low == high).all():  # a fold may have lost a rare class altogether
            return cls([], None, low, high)
        if not is_classifier(estimator):
            models = [clone(estimator).fit(inputs, column) for column in endog.T]
            return cls(models, None, low, high)
        classes, codes = class_codes(endog)
        return cls([clone(estimator).fit(inputs, codes)], classes, low, high)

    def predict(self, inputs: Inputs, soft: bool) -> Array:
        if not self.models:
            return np.tile(self.low, (len(inputs), 1))
        if self.classes is None:
            return np.column_stack([model.predict(inputs) for model in self.models])
        if soft and hasattr(self.models[0], "predict_proba"):
            return self.models[0].predict_proba(inputs) @ self.classes
        return self.classes[np.ravel(self.models[0].predict(inputs)).astype(int)]


def is_classifier(estimator: BaseEstimator) -> bool:
    from sklearn import base

    try:
        return base.is_classifier(estimator)
    except AttributeError:  # it has no tags
        return hasattr(estimator, "predict_proba")


def class_codes(endog: Array) -> tuple[Array, Array]:
    """The distinct rows of `endog`, in the order of the outcome's classes, and each row's code."""
    flipped, codes = np.unique(endog[:, ::-1], axis=0, return_inverse=True)
    return flipped[:, ::-1], codes.ravel()


@dataclass(frozen=True)
class CrossFitted:
    """The trained folds. Clipped predictions stay within the range of their training labels."""

    estimator: BaseEstimator
    features: Features
    learners: list[Learner]
    soft: bool

    def predict(self, frame: pd.DataFrame, clip: bool) -> Array:
        pieces = [frame.iloc[at : at + _ROWS_AT_ONCE] for at in range(0, len(frame), _ROWS_AT_ONCE)]
        return np.vstack([self._average(piece, clip) for piece in pieces])

    def _average(self, frame: pd.DataFrame, clip: bool) -> Array:
        inputs, mean = self.features(frame), np.zeros((len(frame), len(self.learners[0].low)))
        for learner in self.learners:
            try:
                values = learner.predict(inputs, self.soft)
            except Exception as error:
                raise self.features.failure(self.estimator, frame, error) from error
            mean += np.clip(values, learner.low, learner.high) if clip else values
        return mean / len(self.learners)


def cross_fit(
    spec: CrossFit,
    columns: list[Column],
    labeled: pd.DataFrame,
    endog: Array,
    clusters: Array | None,
    strata: Array | None,
    soft: bool,
) -> tuple[CrossFitted, dict[bool, Array]]:
    """Train the folds. Also gives the out-of-fold predictions, unclipped and clipped."""
    from joblib import Parallel, delayed
    from sklearn.base import clone

    # An unseeded part would draw from numpy's global state, and change it.
    seed = spec.random_state
    seed = int(np.random.default_rng().integers(2**31)) if seed is None else int(seed)
    estimator = clone(spec.estimator)
    unseeded = [
        k for k, v in estimator.get_params().items() if k.endswith("random_state") and v is None
    ]
    if unseeded:
        estimator.set_params(**dict.fromkeys(unseeded, seed))

    features = Features.learn(columns, labeled, estimator)
    inputs = features(labeled)
    discrete = is_classifier(estimator) or bool(np.isin(endog, (0, 1)).all())
    codes = class_codes(endog)[1] if discrete else None
    if codes is not None and codes.max() > max(20, len(codes) / 2):
        raise PPIError(
            f"{type(estimator).__name__} is a classifier, but the outcome is not classes. "
            "Use a regressor."
        )
    if isinstance(spec.folds, Integral):
        balanced = [each for each in (strata, codes) if each is not None]
        folds = deal_folds(int(spec.folds), len(endog), seed, clusters, balanced)
    else:
        splitter = clone(spec.folds, safe=False)
        if getattr(splitter, "shuffle", False) and splitter.random_state is None:
            splitter.random_state = seed
        folds = splitter_folds(splitter, inputs, endog[:, 0] if codes is None else codes, clusters)

    jobs = folds + [(np.arange(len(endog)), np.arange(1))] * (spec.aggregate == "refit")
    calls = (delayed(_fold)(estimator, inputs, endog, *job, soft) for job in jobs)
    trained = []
    with progress_bar("Training", len(jobs), " folds") as advance:
        try:
            for result in Parallel(spec.n_jobs, return_as="generator")(calls):
                trained.append(result)
                advance(1)
        except Exception as error:
            raise features.failure(estimator, labeled, error) from error

    held_out = {False: np.empty(endog.shape), True: np.empty(endog.shape)}
    for (_, test), (learner, values) in zip(folds, trained, strict=False):
        held_out[False][test] = values
        held_out[True][test] = np.clip(values, learner.low, learner.high)
    learners = [learner for learner, _ in (trained[len(folds) :] or trained)]
    return CrossFitted(estimator, features, learners, soft), held_out


def _fold(
    estimator: BaseEstimator, inputs: Inputs, endog: Array, train: Array, test: Array, soft: bool
) -> tuple[Learner, Array]:
    rows = getattr(inputs, "iloc", inputs)
    learner = Learner.train(estimator, rows[train], endog[train])
    return learner, learner.predict(rows[test], soft)
