"""patsy's stateful transforms memorize all N rows, by reductions where that is possible."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

import numpy as np
import pandas as pd
import patsy

from ...core.blocks import Array
from ...core.selection import OrderStatistics
from ...errors import PPIError, show
from .. import limits
from .factors import Factor
from .internals import transform_class
from .parsing import too_many_columns

Reduce = Callable[[Callable[[pd.DataFrame], Any]], Any]
_CENTER, _STANDARDIZE, _BS = map(transform_class, (patsy.center, patsy.standardize, patsy.bs))
_SPLINES = (_BS, transform_class(patsy.cr), transform_class(patsy.cc))


class Transform(Protocol):
    """patsy's protocol for a stateful transform."""

    def memorize_chunk(self, *args: object, **kwargs: object) -> None: ...


class _Recorder:
    def memorize_chunk(self, *args: object, **kwargs: object) -> tuple[tuple, dict]:
        return args, kwargs


@dataclass
class Standardized:
    """`center` and `standardize`, from moments. patsy's own loop over the rows in Python."""

    mean: Array
    squares: Array | None
    count: int

    def transform(
        self, x: pd.Series | Array, center: bool = True, rescale: bool = True, ddof: int = 0
    ) -> pd.Series | Array:
        x = x - self.mean if center else x
        if rescale and self.squares is not None:
            x = x / np.sqrt(self.squares / (self.count - ddof))
        return x


def learn(factor: Factor, labeled: pd.DataFrame, reduce: Reduce, in_memory: bool) -> None:
    """Have each of the factor's transforms memorize the rows, inner ones first."""
    for name, code in factor.memorize_calls:
        transform = factor.transforms[name]
        kind = type(transform)
        arguments = partial(_arguments, factor, name, code)
        args, kwargs = arguments(labeled)
        columns = kwargs.get("df", args[1] if len(args) > 1 else 0)
        if isinstance(columns, int) and columns > limits.MODEL_COLUMNS:
            raise too_many_columns(f"{show(factor.code)} asks for {columns:,} columns")
        try:
            if kind in (_CENTER, _STANDARDIZE):
                factor.transforms[name] = _moments(transform, arguments, labeled, reduce)
                continue
            if kind is _BS and not in_memory:
                memorize_calls = [_spline_call(transform, arguments, labeled, reduce)]
            else:
                memorize_calls = reduce(partial(_listed, arguments))
            if kind in _SPLINES:
                memorize_calls = _covering(transform, memorize_calls, _values(arguments, labeled))
            for args, kwargs in memorize_calls:
                transform.memorize_chunk(*args, **kwargs)
            transform.memorize_finish()
        except PPIError:
            raise
        except (ValueError, TypeError) as error:
            raise PPIError(f"Cannot evaluate {show(factor.code)}: {error}") from error


def _arguments(factor: Factor, name: str, code: str, frame: pd.DataFrame) -> tuple[tuple, dict]:
    return factor.run(code, frame, factor.transforms | {name: _Recorder()})


def _listed(arguments: Callable, frame: pd.DataFrame) -> list[tuple[tuple, dict]]:
    return [arguments(frame)]


def _values(arguments: Callable, frame: pd.DataFrame) -> Array:
    args, kwargs = arguments(frame)
    return np.asarray(args[0] if args else kwargs["x"], float)


def _moments(
    transform: Transform, arguments: Callable, labeled: pd.DataFrame, reduce: Reduce
) -> Standardized:
    guess = _values(arguments, labeled).mean(axis=0)

    def sums(frame: pd.DataFrame) -> tuple[int, Array, Array]:
        values = _values(arguments, frame) - guess
        return len(values), values.sum(axis=0), np.square(values).sum(axis=0)

    count, first, second = reduce(sums)
    squares = second - first**2 / count if type(transform) is _STANDARDIZE else None
    return Standardized(guess + first / count, squares, count)


def _by_keyword(transform: Transform, args: tuple, kwargs: dict) -> dict[str, Any]:
    call = inspect.signature(transform.memorize_chunk).bind(*args, **kwargs)
    call.apply_defaults()
    return dict(call.arguments)


def _covering(
    spline: Transform, calls: list[tuple[tuple, dict]], labeled: Array
) -> list[tuple[tuple, dict]]:
    """The calls, with open bounds moved out as far as the labeled rows' values.

    Of a predicted covariate the calls hold the predictions, which seldom reach as far as the truth.
    """
    given = [_by_keyword(spline, *call) for call in calls]
    bounds = {}
    for bound, outermost in (("lower_bound", np.min), ("upper_bound", np.max)):
        seen = outermost([outermost(np.asarray(each["x"], float)) for each in given])
        edge = outermost(np.append(labeled[np.isfinite(labeled)], seen))
        if given[0][bound] is None and np.isfinite(seen) and edge != seen:
            bounds[bound] = edge
    return [((), each | bounds) for each in given]


def _spline_call(
    transform: Transform, arguments: Callable, labeled: pd.DataFrame, reduce: Reduce
) -> tuple[tuple, dict]:
    """A few numbers from which `bs` learns the same knots as from all rows: their quantiles."""
    given = _by_keyword(transform, *arguments(labeled))
    inner = 0
    if given["knots"] is None and given["df"] is not None:
        inner = max(given["df"] - given["degree"] - given["include_intercept"], 0)
    ordered = OrderStatistics(
        lambda function: reduce(
            lambda frame: function(np.sort(_values(arguments, frame), axis=None))
        ),
        np.unique(np.nan_to_num(_values(arguments, labeled))),
    )
    position = np.linspace(0, ordered.size - 1, inner + 2)
    ranks = np.append(np.floor(position), np.ceil(position)).astype(int) + 1
    low, high = ordered.select(ranks).reshape(2, -1)
    return (), given | {"x": low + (high - low) * (position % 1)}
