"""A family from whatever `family=` was given."""

from __future__ import annotations

from typing import Any

from ..errors import PPIError, check_option, show
from . import glm
from .base import Family
from .multinomial import Multinomial

FAMILIES: dict[str, Any] = {
    "gaussian": glm.Gaussian,
    "binomial": glm.Binomial,
    "poisson": glm.Poisson,
    "gamma": glm.Gamma,
    "inverse_gaussian": glm.InverseGaussian,
    "negative_binomial": glm.NegativeBinomial,
    "tweedie": glm.Tweedie,
    "multinomial": Multinomial,
}
_BY_LETTERS = {name.replace("_", ""): family for name, family in FAMILIES.items()}


def as_family(family: Any) -> Family:
    if isinstance(family, str):
        letters = "".join(filter(str.isalpha, family.lower()))
        if letters in ("logit", "logistic", "probit"):
            raise PPIError(f"Unknown family={family!r}: that is a link. Use family='binomial'.")
        if letters not in _BY_LETTERS:
            check_option("family", family, FAMILIES)
        return _BY_LETTERS[letters]()
    if isinstance(family, type) and family.__name__.lower() in _BY_LETTERS:
        family = family()
    if isinstance(family, Family):
        return family
    kind = type(family)
    if kind.__module__.startswith("statsmodels.") and kind.__name__.lower() in _BY_LETTERS:
        shape = {
            key: getattr(family, key) for key in ("alpha", "var_power") if hasattr(family, key)
        }
        return _BY_LETTERS[kind.__name__.lower()](family.link, **shape)
    raise PPIError(
        f"family={show(family)} is not a family. Give a name such as 'binomial', a statsmodels "
        "family, or one of ppistat.families."
    )
