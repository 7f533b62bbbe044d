"""The options of `fit`: their defaults, and the pairings that are refused."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal, get_args

import numpy as np

from ..errors import PPIError, Refused, check_option, show

Method = Literal["ppi", "classical", "ppi++", "calibrated", "auto"]
CovType = Literal["plugin", "centered", "two-sample", "vc", "design", "HC3", "cluster"]
Target = Literal["superpopulation", "finite"]
Missing = Literal["drop", "raise"]

TUNED = ("ppi++", "calibrated", "auto")


@dataclass(frozen=True)
class Traits:
    """The facts about a model that decide its defaults."""

    designed: bool = False
    total: bool = False
    quantile: bool = False
    custom: bool = False
    crossfit: bool = False
    singlefit: bool = False
    predicted_exog: bool = False
    predictors: int = 1
    other_rows: bool = True


@dataclass(frozen=True)
class Options:
    method: Method
    lam: float | None
    cov_type: CovType
    groups: Any
    use_correction: bool
    pool: bool
    target: Target


def resolve(
    traits: Traits,
    method: Method,
    lam: float | None,
    cov_type: CovType | None,
    cov_kwds: Mapping[str, Any] | None,
    pool: bool,
    target: Target | None,
) -> Options:
    """Check the arguments of `fit` and fill in the defaults."""
    check_option("method", method, get_args(Method))
    if not isinstance(pool, bool | np.bool_):
        raise PPIError(f"pool must be True or False, not {show(pool)}.")
    if lam is not None and not (isinstance(lam, Real) and np.isfinite(float(lam))):
        raise PPIError(f"lam must be a finite number, not {show(lam)}.")
    if cov_type is None:
        cov_type = _default_cov_type(traits, method, pool)
    check_option("cov_type", cov_type, get_args(CovType))
    if target is None:
        target = "finite" if traits.designed or traits.total else "superpopulation"
    check_option("target", target, get_args(Target))

    keywords = {} if cov_kwds is None else cov_kwds
    if not isinstance(keywords, Mapping):
        raise PPIError("cov_kwds must be a dict, such as {'groups': 'column'}.")
    if keywords and cov_type != "cluster":
        raise PPIError(f"cov_kwds goes with cov_type='cluster', not with {cov_type!r}.")
    for key in keywords:
        check_option("cov_kwds key", key, ("groups", "use_correction"))
    if cov_type == "cluster" and keywords.get("groups") is None:
        raise PPIError("cov_type='cluster' needs cov_kwds={'groups': 'column'}.")

    groups, correction = keywords.get("groups"), bool(keywords.get("use_correction", True))
    options = Options(method, lam, cov_type, groups, correction, bool(pool), target)
    for refused, reason in _refusals(traits, options):
        if refused:
            raise Refused(reason)
    return options


def _default_cov_type(traits: Traits, method: Method, pool: bool) -> CovType:
    if method == "auto":
        return "HC3"
    if traits.designed or traits.total:
        return "design"
    if traits.singlefit and method == "ppi":
        return "vc"
    if not pool or (traits.crossfit and method == "ppi"):
        return "two-sample"
    return "centered" if method in TUNED else "plugin"


def _refusals(traits: Traits, options: Options) -> list[tuple[bool, str]]:
    method, cov_type, lam = options.method, options.cov_type, options.lam
    predicted = method != "classical"
    tuned_exog = traits.predicted_exog and method == "ppi++" and lam is None
    return [
        (
            predicted and not traits.predictors,
            f"method={method!r} needs predictions. Give predictor=, or use method='classical'.",
        ),
        (
            predicted and not traits.other_rows,
            f"method={method!r} needs more rows than the labeled ones. Give unlabeled= or "
            "population=, hand in one table as data=, or use method='classical'.",
        ),
        (
            lam is not None and method != "ppi++",
            f"lam= goes with method='ppi++'; method={method!r} sets its own.",
        ),
        (
            lam is not None and traits.quantile and not 0 <= lam <= 1,
            "For a quantile, lam must be between 0 and 1.",
        ),
        (
            method == "ppi" and traits.predictors > 1,
            "method='ppi' takes one predictor. Several are combined by method='auto', 'ppi++' "
            "or 'calibrated'.",
        ),
        (
            method == "calibrated" and (traits.custom or traits.predicted_exog),
            "method='calibrated' does not go with a Custom family or predicted covariates, whose "
            "scores are not linear in what is predicted. Use method='auto' or 'ppi++'.",
        ),
        (
            traits.singlefit and method in TUNED,
            f"SingleFit does not go with method={method!r}: its variance correction is for "
            "method='ppi'. Use CrossFit.",
        ),
        (
            traits.singlefit and predicted and cov_type not in ("vc", "two-sample"),
            f"SingleFit does not go with cov_type={cov_type!r}. Use 'vc', or CrossFit.",
        ),
        (
            cov_type == "vc" and not (traits.singlefit and predicted),
            "cov_type='vc' is the variance correction of SingleFit under method='ppi'.",
        ),
        (
            cov_type == "vc" and options.target == "finite",
            "cov_type='vc' does not go with target='finite': Algorithm 7 has no finite form. "
            "Use CrossFit.",
        ),
        (
            traits.designed and cov_type not in ("design", "HC3"),
            f"cov_type={cov_type!r} ignores the design. With design=, use 'design' or 'HC3'.",
        ),
        (
            traits.designed and not options.pool,
            "pool=False does not go with design=: the rows that a design leaves out are no "
            "random sample of the whole.",
        ),
        (
            not options.pool and (method in ("calibrated", "auto") or tuned_exog),
            f"pool=False does not go with method={method!r} here, which calibrates to all rows.",
        ),
        (
            cov_type == "cluster" and options.target == "finite",
            "cov_type='cluster' does not go with target='finite'. For a cluster sample of these "
            "rows use design=Design(clusters=...), or else set target='superpopulation'.",
        ),
    ]
