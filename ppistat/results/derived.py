"""Functions of the parameters, by the delta method."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..core.blocks import Array, Matrix
from ..core.inference import Inference
from ..core.linalg import submatrix
from ..errors import PPIError, listing
from .gain import labels_worth
from .record import Record

#: From the parameters: new ones, and their Jacobian. NaN in either means that it is unknown.
Map = Callable[[Array], tuple[Array, Array]]
_STEP = 1e-4  # of a standard error


def mapped(record: Record, function: Map, names: Sequence[str]) -> Record:
    """The record of the new parameters."""
    values, jacobian = function(record.inference.params)
    inference, baseline = _mapped(record.inference, values, jacobian), None
    V1, V2 = (_sandwich(jacobian, each) for each in (record.V1, record.V2))
    census = 1 / record.nobs if record.target == "finite" else 0.0
    theirs = V1.diagonal() * (1 / record.n_labeled - census)
    if record.baseline is not None:
        baseline = _mapped(record.baseline, *function(record.baseline.params))
        theirs = _sandwich(jacobian, record.baseline.cov).diagonal()
    return replace(
        record,
        names=list(names),
        inference=inference,
        baseline=baseline,
        V1=V1,
        V2=V2,
        effective_n=labels_worth(inference.bse**2, theirs, record.n_labeled, census),
        design_effect=None,
        terms={},
        comparisons={},
    )


def _sandwich(jacobian: Array, cov: Matrix) -> Array:
    """NaN for those rows alone that use a parameter without a variance."""
    known = ~np.isnan(cov.diagonal())
    result = jacobian[:, known] @ submatrix(cov, known) @ jacobian[:, known].T
    unknown = jacobian[:, ~known].any(axis=1)
    result[unknown] = result[:, unknown] = np.nan
    return result


def _mapped(inference: Inference, values: Array, jacobian: Array) -> Inference:
    cov, df = _sandwich(jacobian, inference.cov), np.full(len(values), np.nan)
    known, noise = ~np.isnan(cov.diagonal()), inference.noise
    for at in np.flatnonzero(known):
        df[at] = inference.df_of(jacobian[[at]])[0]
    if noise is not None:
        slopes = np.where(known[:, None], jacobian, 0.0)
        noise = replace(noise, axes=slopes @ noise.axes, most=noise.most_of(slopes))
    return Inference(values, cov, df, noise=noise)


def linear(matrix: Array, params: Array) -> tuple[Array, Array]:
    return matrix @ params, matrix


def differentiated(
    function: Callable[[Array], Array], steps: Array, params: Array
) -> tuple[Array, Array]:
    """By central differences. A parameter that is NaN moves nothing that has a value."""
    values = function(params)
    jacobian = np.zeros((len(values), len(params)))
    for at in np.flatnonzero(~np.isnan(params)):
        step = np.where(np.arange(len(params)) == at, steps[at], 0.0)
        jacobian[:, at] = (function(params + step) - function(params - step)) / (2 * steps[at])
    jacobian[np.isnan(values)] = np.nan
    return values, jacobian


def transformed(record: Record, function: Callable[[pd.Series], object]) -> Record:
    def series(params: Array) -> pd.Series:
        with np.errstate(all="ignore"):
            return _as_series(function(pd.Series(params, record.names)), function)

    params, first = record.inference.params, _tried(series, record.inference.params)
    if not first.index.is_unique:
        raise PPIError(f"The function's results have the same name twice: {listing(first.index)}.")
    # At least a step that rounding leaves whole, since a standard error may be zero.
    steps = np.fmax(_STEP * record.inference.bse, 1e-8 * np.abs(params) + 1e-12)
    result = mapped(
        record,
        lambda p: differentiated(lambda q: series(q).to_numpy(), steps, p),
        list(map(str, first.index)),
    )
    bad = ~np.isfinite(result.inference.params + result.inference.bse)
    if bad.all() or (bad.any() and np.isfinite(record.inference.bse).all()):
        raise PPIError(
            f"The function has no finite value or slope for {listing(first.index[bad])} at the "
            "estimates. Keep it where it is defined."
        )
    return replace(result, model=f"Function of: {record.model}")


def _tried(series: Callable[[Array], pd.Series], params: Array) -> pd.Series:
    try:
        return series(params)
    except Exception as error:
        raise PPIError(
            f"The function failed: {type(error).__name__}: {error}. It gets the parameters as a "
            "Series, and must return a number, or a Series or dict of numbers."
        ) from error


def _as_series(value: object, function: object) -> pd.Series:
    if np.asarray(list(value.values()) if isinstance(value, Mapping) else value).dtype.kind == "b":
        raise TypeError("true or false has no slope, so take a difference instead")
    if isinstance(value, pd.Series | Mapping):
        return pd.Series(value, dtype=float)
    values = np.asarray(value, float)
    name = getattr(function, "__name__", "<lambda>").replace("<lambda>", "value")
    names = [f"{name}[{at}]" for at in range(values.size)] if values.ndim else [name]
    return pd.Series(values.ravel(), names)
