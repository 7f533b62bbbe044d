"""A classifier's classes, as the outcome's own."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from ...core.blocks import Array
from ...errors import PPIError, listing, show
from ...tables.columns import Level, codes_of, is_numeric, levels_of, plain
from .setting import Call, Setting, attempt


def with_outcome_classes(call: Call, setting: Setting) -> Call:
    """The call, with each probability or predicted class under the outcome's name for it."""
    if call.classes is None:
        return call
    own = classes = list(call.classes)
    name, outcome = call.name, setting.estimand.outcome
    # For a left side such as I(y > 5), the classes may be the comparison's.
    if outcome.is_column or setting.target not in outcome.columns or len(own) > 2:
        levels = levels_of(plain(setting.labeled([])[setting.target]))
        spelled = {str(level): level for level in levels}
        classes = [spelled.get(str(each), each) for each in own]
        if is_numeric(pd.Index(own)) and (decoded := _decode(call, levels, setting)):
            classes, name = decoded, f"{name} of {', '.join(map(str, decoded))}"
    function = partial(_named, call.function, own, classes, setting.soft)
    return replace(call, name=name, function=function, classes=classes)


def _decode(call: Call, levels: list[Level], setting: Setting) -> list[Level] | None:
    """The levels behind numbered classes, such as 0, 1, ... or -1 and 1, if those are codes."""
    own = list(call.classes or ())
    count = len(own)
    if set(levels) <= set(own) or set(map(str, levels)) <= set(map(str, own)):
        return None
    if len(levels) != count:
        if count == 2 or is_numeric(pd.Index(levels)):
            return None
        raise PPIError(
            f"{call.name} predicts the codes {listing(own)}, but the labels of "
            f"{show(setting.target)} are {listing(levels)}. Give a function that names them, such "
            "as predictor=lambda rows: pd.DataFrame(model.predict_proba(rows[features]), "
            "columns=classes)."
        )
    rows = setting.probe(call.columns)
    values = attempt(call.function, rows.drop(columns=setting.target))
    if values is None:
        return levels
    chances = values.to_numpy(float)
    if chances.shape[1] == 1:
        chances = np.equal.outer(chances[:, 0], np.array(own)).astype(float)
    order = _likeliest_order(np.nan_to_num(chances), codes_of(rows[setting.target], levels))
    return [levels[at] for at in np.argsort(order)]


def _likeliest_order(chances: Array, truth: Array) -> Array:
    """Each level's column: its own position, unless the labels show another beyond doubt."""
    own, rows = np.arange(chances.shape[1]), np.arange(len(truth))
    best = linear_sum_assignment(np.equal.outer(own, truth) @ chances, maximize=True)[1]
    gain = chances[rows, best[truth]] - chances[rows, truth]
    return best if gain.sum() > 3 * np.sqrt(np.square(gain).sum()) else own


def _named(
    function: Callable[[pd.DataFrame], object],
    own: Sequence[Level],
    classes: Sequence[Level],
    soft: bool,
    frame: pd.DataFrame,
) -> pd.Series | pd.DataFrame:
    values = np.asarray(function(frame))
    if values.size == len(frame):
        predicted = pd.Series(values.ravel(), frame.index)
        return predicted.map(dict(zip(own, classes, strict=True)))
    if soft:
        return pd.DataFrame(values, frame.index, pd.Index(classes, dtype=object))
    likeliest = pd.Series(classes).take(values.argmax(axis=1)).set_axis(frame.index)
    return likeliest.where(~np.isnan(values).any(axis=1))
