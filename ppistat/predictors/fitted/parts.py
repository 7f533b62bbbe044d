"""Looking inside scikit-learn's pipelines, searches and ensembles."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

#: Wrappers that hand their rows on unchanged, and the attribute that holds what they fitted.
_WRAPPERS = {
    "CalibratedClassifierCV": "calibrated_classifiers_",
    "FixedThresholdClassifier": "estimator_",
    "FrozenEstimator": "estimator",
    "OneVsRestClassifier": "estimators_",
    "StackingClassifier": "estimators_",
    "StackingRegressor": "estimators_",
    "TransformedTargetRegressor": "regressor_",
    "TunedThresholdClassifierCV": "estimator_",
    "VotingClassifier": "estimators_",
    "VotingRegressor": "estimators_",
}


def _wrapped(model: object) -> list[object]:
    """The fitted models that get this one's rows as they are."""
    kind = type(model).__name__
    if kind not in _WRAPPERS:
        return [model.best_estimator_] if hasattr(model, "best_estimator_") else []
    inner = getattr(model, _WRAPPERS[kind], None) or getattr(model, "estimator", [])
    if kind == "CalibratedClassifierCV":
        return [each.estimator for each in inner]
    return inner if isinstance(inner, list) else [inner]


def _steps(model: object) -> list[object]:
    steps = [step for _, step in getattr(model, "steps", ())]
    return [step for step in steps if step is not None and not isinstance(step, str)]


def readers(model: object) -> Iterator[object]:
    """The innermost parts that see the rows first."""
    union = [part for _, part in getattr(model, "transformer_list", ()) if part != "drop"]
    inner = _wrapped(model) or _steps(model)[:1] or union
    if not inner or getattr(model, "passthrough", False):
        yield model
    for each in inner:
        yield from readers(each)


def finals(model: object) -> Iterator[object]:
    """The innermost parts that make the predictions."""
    inner = _wrapped(model) or _steps(model)[-1:]
    if not inner:
        yield model
    for each in inner:
        yield from finals(each)


def names_in_use(model: object, names: Sequence[str]) -> set[str]:
    """Those of the names that it was fitted on which no ColumnTransformer drops."""
    used: set[str] = set()
    for reader in readers(model):
        if not hasattr(reader, "transformers_"):
            return set(names)
        for _, transformer, selection in reader.transformers_:
            if not (isinstance(transformer, str) and transformer == "drop"):
                used |= names_in_use(transformer, _selected(selection, names))
    return used


def _selected(selection: object, names: Sequence[str]) -> list[str]:
    """A ColumnTransformer selects by name, position, slice or mask."""
    column = pd.Series(names, names)
    if isinstance(selection, slice):
        by_name = isinstance(selection.start, str) or isinstance(selection.stop, str)
        return list(column.loc[selection] if by_name else column.iloc[selection])
    keys = np.atleast_1d(np.asarray(selection))
    return list(column.iloc[keys] if keys.dtype.kind in "biu" else keys)
