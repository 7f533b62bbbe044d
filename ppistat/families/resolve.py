"""A family from whatever `family=` was given."""

from __future__ import annotations

from dataclasses import replace

from ..errors import PPIError, check_option, show
from . import glm
from .base import Family
from .links import Link
from .multinomial import Multinomial
from .ordinal import Ordinal

FAMILIES: dict[str, type[Family]] = {
    "gaussian": glm.Gaussian,
    "binomial": glm.Binomial,
    "poisson": glm.Poisson,
    "gamma": glm.Gamma,
    "inverse_gaussian": glm.InverseGaussian,
    "negative_binomial": glm.NegativeBinomial,
    "tweedie": glm.Tweedie,
    "multinomial": Multinomial,
    "ordinal": Ordinal,
}
#: Links that name a model of a binary outcome.
_BINARY_LINKS = {"logit": "logit", "logistic": "logit", "probit": "probit", "cloglog": "cloglog"}


def as_family(family: object) -> Family:
    by_letters = {name.replace("_", ""): kind for name, kind in FAMILIES.items()}
    if isinstance(family, str):
        letters = "".join(filter(str.isalpha, family.lower()))
        if letters in _BINARY_LINKS:
            return glm.Binomial(_BINARY_LINKS[letters])
        if letters not in by_letters:
            check_option("family", family, FAMILIES)
        return by_letters[letters]()
    if isinstance(family, type) and family.__name__.lower() in by_letters:
        family = family()
    if isinstance(family, Family):
        return family
    kind = type(family)
    if kind.__module__.startswith("statsmodels.") and kind.__name__.lower() in by_letters:
        keys = [key for key in ("link", "alpha", "var_power") if hasattr(family, key)]
        return by_letters[kind.__name__.lower()](**{key: getattr(family, key) for key in keys})
    raise PPIError(
        f"family={show(family)} is not a family. Give a name such as 'binomial', a statsmodels "
        "family, or one of ppistat.families."
    )


def with_link(given: object, link: str | Link | None) -> Family:
    family = as_family(given)
    if link is None:
        return family
    if isinstance(given, str) and given.lower() in ("probit", "cloglog") and link != given:
        raise PPIError(f"family={given!r} names its link. With link=, give family='binomial'.")
    if not isinstance(family, glm.GLMFamily | Ordinal):
        raise PPIError(f"link= does not go with the {family.title} family.")
    return replace(family, link=link)
