"""A safeguarded Newton method that spends as few passes over the rows as it can."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import Literal

import numpy as np

from ..errors import NoRoot
from .blocks import Array, Matrix
from .linalg import is_definite, solve

Jacobian = Literal["observed", "expected"] | None
Evaluate = Callable[[Array, Jacobian], tuple[Array, Matrix]]

_TOLERANCE = 1e-12
_ROUNDING_FLOOR = 1e-8
_LONGEST_STEP = 4.0
_SHORT_STEP = 0.1
_SAMPLE_ERROR = 0.02  # how far the bend of a sample may be from that of all rows
_ITERATIONS = 60
_ROUGH_ITERATIONS = 6
_HALVINGS = 25
_CLIMBS = 300


class Diverged(NoRoot):
    """Newton's method found no root. `drift` is the last step, relative to each parameter."""

    def __init__(self, drift: Array | None = None) -> None:
        super().__init__("The estimating equation has no root.")
        self.drift = drift


def newton(
    evaluate: Evaluate,
    params: Array,
    scale: Callable[[Array], Array],
    *,
    concave: bool,
    nearby: Evaluate | None = None,
) -> tuple[Array, Array]:
    """Find the root near `params`. Returns it with the last information matrix used.

    `evaluate(params, kind)` gives the equation's value and minus its Jacobian, which it may skip
    when `kind` is None. `scale` says what a large change of each parameter is. `concave` says that
    the root maximizes something, so the information must be positive definite. `nearby` is a
    cheap equation that bends as this one does, and takes each step's square out of its error.
    """
    value, information = evaluate(params, "observed")
    # `stale` bounds the relative error of the information; a step leaves an error of size × stale.
    stale = 0.0
    first, relative = None, None
    for _ in range(_ITERATIONS):
        scoring = concave and not is_definite(information)
        if scoring:
            information, stale = evaluate(params, "expected")[1], 1.0
        first = information if first is None else first
        units = scale(params)
        step = _step(information, value, relative)
        relative = step / units
        size = float(np.abs(relative).max())
        stale += size
        near = nearby if size < _SHORT_STEP and not scoring else None
        error = size * stale
        if near is not None and size**2 >= _TOLERANCE:
            step = step + _bend(near, params, step, information)
            error -= (1 - _SAMPLE_ERROR) * size**2
        if error < _TOLERANCE:
            _check_not_flat(first, information, relative)
            return params + step, information

        refresh = size * stale * stale > _TOLERANCE
        length = min(1.0, _LONGEST_STEP / size)
        for _ in range(_HALVINGS):
            trial = params + length * step
            new_value, new_information = evaluate(trial, "observed" if refresh else None)
            if np.isfinite(new_value).all():
                # Progress is judged by the next step's length, which no rescaling can distort.
                remaining = np.linalg.norm(solve(information, new_value) / units)
                if scoring or remaining < np.linalg.norm(relative):
                    break
            if size < _ROUNDING_FLOOR:
                _check_not_flat(first, information, relative)
                return params, information
            length /= 2
        else:
            raise Diverged(relative)
        params, value = trial, new_value
        if refresh:
            information, stale = new_information, 0.0
    raise Diverged(relative)


def _bend(nearby: Evaluate, params: Array, step: Array, information: Array) -> Array:
    """Chebyshev's correction, from a second difference along the step."""
    before, at, after = (nearby(params + sign * step, None)[0] for sign in (-1, 0, 1))
    bend = solve(information, (before + after) / 2 - at)
    return bend if np.isfinite(bend).all() else 0 * step


def rough_root(evaluate: Evaluate, params: Array, scale: Callable[[Array], Array]) -> Array:
    """A start for a costlier equation: the root to a few digits, or `params` if there is none."""
    trial = params
    with suppress(Diverged):
        for _ in range(_ROUGH_ITERATIONS):
            value, information = evaluate(trial, "observed")
            step = _step(information, value, None)
            size = float(np.abs(step / scale(trial)).max())
            if size < _SHORT_STEP / 2:
                return trial + step
            trial = trial + step / max(size, 1.0)
    return params


def climb(
    evaluate: Evaluate,
    params: Array,
    information: Callable[[Array], Matrix],
    scale: Callable[[Array], Array],
) -> Array:
    """Steady steps uphill, for an equation so rough that Newton's method may lose its way."""
    length, last, metric = 1.0, np.zeros(len(params)), information(params)
    for _ in range(_CLIMBS):
        value = evaluate(params, None)[0]
        length *= 1.25 if value @ last >= 0 else 0.4  # it has passed the top, or not yet
        last = length * _step(metric, value, None)
        params = params + last
        if np.abs(last / scale(params)).max() < 1e-4 * min(length, 1):
            break
    return params


def linear_root(evaluate: Evaluate, params: Array) -> tuple[Array, Array]:
    """The root of an equation that is linear in the parameters: one exact Newton step."""
    value, information = evaluate(params, "observed")
    return params + _step(information, value, None), information


def _step(information: Array, value: Array, drift: Array | None) -> Array:
    try:
        with np.errstate(all="ignore"):
            step = solve(information, value)
    except np.linalg.LinAlgError:
        raise Diverged(drift) from None
    if not np.isfinite(step).all():
        raise Diverged(drift)
    return step


def _check_not_flat(first: Array, last: Array, drift: Array) -> None:
    """Under separation the equation rounds to zero far out, where the information has vanished."""
    if last is not first:
        ratios = np.abs(np.linalg.eigvals(solve(first, last)))
        if ratios.min() < 1e-11 * min(ratios.max(), 1.0):
            raise Diverged(drift)
