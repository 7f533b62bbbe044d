"""Link functions: statsmodels' own, with quicker forms of the three common ones."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np

from ..core.blocks import Array
from ..errors import PPIError, check_option, show

_STATSMODELS_NAMES = {
    "identity": "Identity",
    "log": "Log",
    "logit": "Logit",
    "probit": "Probit",
    "cloglog": "CLogLog",
    "loglog": "LogLog",
    "cauchy": "Cauchy",
    "logc": "LogC",
    "sqrt": "Sqrt",
    "inverse": "InversePower",
    "inverse_squared": "InverseSquared",
}


@runtime_checkable
class Link(Protocol):
    """What is used of a statsmodels link."""

    def __call__(self, mu: Array, /) -> Array: ...

    def inverse(self, eta: Array, /) -> Array: ...

    def inverse_deriv(self, eta: Array, /) -> Array: ...

    def inverse_deriv2(self, eta: Array, /) -> Array: ...


@dataclass(frozen=True)
class Identity:
    name = "identity"

    def __call__(self, mu: Array) -> Array:
        return mu

    def inverse(self, eta: Array) -> Array:
        return eta

    def inverse_deriv(self, eta: Array) -> Array:
        return np.ones_like(eta)

    def inverse_deriv2(self, eta: Array) -> Array:
        return np.zeros_like(eta)


@dataclass(frozen=True)
class Log:
    name = "log"

    def __call__(self, mu: Array) -> Array:
        return np.log(mu)

    def inverse(self, eta: Array) -> Array:
        return np.exp(eta)

    inverse_deriv = inverse_deriv2 = inverse


@dataclass(frozen=True)
class Logit:
    name = "logit"

    def __call__(self, mu: Array) -> Array:
        return np.log(mu / (1 - mu))

    def inverse(self, eta: Array) -> Array:
        # numpy's vectorized exp makes this several times quicker than scipy's expit.
        with np.errstate(over="ignore"):
            odds = np.exp(-eta)
        odds += 1
        return np.reciprocal(odds, out=odds)

    def inverse_deriv(self, eta: Array) -> Array:
        return self.inverse(eta) * self.inverse(-eta)

    def inverse_deriv2(self, eta: Array) -> Array:
        return self.inverse_deriv(eta) * (1 - 2 * self.inverse(eta))


QUICK_LINKS: dict[str, Link] = {"identity": Identity(), "log": Log(), "logit": Logit()}


def link_name(link: object) -> str:
    kind = type(link).__name__
    for name, theirs in _STATSMODELS_NAMES.items():
        if kind in (theirs, name):
            return name
    return f"power({vars(link)['power']:g})" if kind == "Power" else kind


def as_link(link: object) -> Link:
    """A link from its name or from a statsmodels link."""
    if isinstance(link, str):
        check_option("link", link, _STATSMODELS_NAMES)
        if link in QUICK_LINKS:
            return QUICK_LINKS[link]
        from statsmodels.genmod.families import links

        return getattr(links, _STATSMODELS_NAMES[link])()
    if isinstance(link, type):
        link = link()
    if not isinstance(link, Link):
        raise PPIError(f"link={show(link)} is neither a link's name nor a statsmodels link.")
    if type(link).__module__.startswith("statsmodels."):
        return QUICK_LINKS.get(link_name(link), link)
    return link
