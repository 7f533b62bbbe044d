"""The arguments of `fit`, checked, with the defaults and refusals that their parts state."""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Real
from typing import get_args

import numpy as np

from ..covariance import COVARIANCES
from ..equation.options import UNPOOLED_REFUSES, Feature, Options, Target, refuse
from ..errors import PPIError, check_fraction, check_option, show
from ..methods import METHODS
from ..prepare.problem import Rows


def resolve(
    rows: Rows,
    method: str,
    lam: float | None,
    cov_type: str | None,
    cov_kwds: Mapping[str, object] | None,
    pool: bool,
    target: Target | None,
) -> Options:
    check_option("method", method, METHODS)
    if not isinstance(pool, bool | np.bool_):
        raise PPIError(f"pool must be True or False, not {show(pool)}.")
    if lam is not None and not (isinstance(lam, Real) and np.isfinite(float(lam))):
        raise PPIError(f"lam must be a finite number, not {show(lam)}.")
    if target is None:
        # A survey is of a population, and clusters of a process; but a total needs some rows.
        declared = Feature.DESIGN in rows.features and Feature.DRAWN not in rows.features
        finite = rows.family.is_total or (declared and not cov_kwds)
        finite = finite and Feature.SURVEY not in rows.features
        target = "finite" if finite else "superpopulation"
    check_option("target", target, get_args(Target))
    if not METHODS[method].labels_are_random:
        # Labels that were chosen by class are no part of the target, unless it is said to hold
        # them.
        pool = pool and bool(rows.features & (Feature.POPULATION | Feature.SURVEY | Feature.DESIGN))
    features = _features(rows, method, lam, pool, target)
    if cov_type is None:
        cov_type = METHODS[method].default_cov_type(features)
    cov_type = {name.lower(): name for name in COVARIANCES}.get(str(cov_type).lower(), cov_type)
    check_option("cov_type", cov_type, COVARIANCES)

    keywords = {} if cov_kwds is None else cov_kwds
    if not isinstance(keywords, Mapping):
        raise PPIError("cov_kwds must be a dict, such as {'groups': 'column'}.")
    if keywords and not COVARIANCES[cov_type].takes_groups:
        raise PPIError(f"cov_kwds goes with cov_type='cluster', not with {cov_type!r}.")
    for key in keywords:
        check_option("cov_kwds key", key, ("groups", "use_correction"))

    groups, correction = keywords.get("groups"), bool(keywords.get("use_correction", True))
    if groups is None:
        features |= Feature.NO_GROUPS
    if not pool:
        refuse("pool=False", UNPOOLED_REFUSES, features)
    refuse(f"method={method!r}", METHODS[method].refuses, features)
    refuse(f"cov_type={cov_type!r}", COVARIANCES[cov_type].refuses, features)
    return Options(
        method, lam, cov_type, groups, correction, bool(pool), target, METHODS[method].few_labels
    )


def _features(rows: Rows, method: str, lam: float | None, pool: bool, target: Target) -> Feature:
    features, family = rows.features, rows.family
    if not METHODS[method].uses_predictions:
        features &= ~(Feature.CROSS_FIT | Feature.SINGLE_FIT)
    return features | Feature.those(
        {
            Feature.NOT_SINGLE_FIT: Feature.SINGLE_FIT not in features,
            Feature.GENERAL_SCORE: not (family.has_residuals or family.q),
            Feature.TOTAL: family.is_total,
            Feature.NO_CLASSES: not family.estimates_shares(rows.labeled),
            Feature.FIXED_LAM: lam is not None,
            Feature.NO_LAM: lam is None,
            Feature.UNPOOLED: not pool,
            Feature.FINITE: target == "finite",
        }
    )


def quantile_levels(q: object) -> tuple[float, ...]:
    levels = np.ravel(np.asarray(q, object)).tolist()
    for level in levels or [q]:
        check_fraction("q", level)
    if len(set(levels)) < len(levels):
        raise PPIError(f"q={show(q)} repeats a level. Give each once.")
    return tuple(map(float, levels))
