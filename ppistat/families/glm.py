"""Generalized linear models: U = x (y - μ) μ'(η) / V(μ)."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar, cast

import numpy as np

from ..core.blocks import Array, Block
from ..core.linalg import dense, gram, least_squares
from ..core.solver import Jacobian
from ..errors import PPIError, show
from .base import NO_MATRIX, ResidualFamily
from .links import Link, as_link, link_name

_EPSILON = np.finfo(float).eps


@dataclass(frozen=True)
class GLMFamily(ResidualFamily):
    """A variance function V(μ) and a link. Dispersion cancels from every sandwich."""

    #: Given as a name or a statsmodels link, and held as a `Link`.
    link: str | Link | None = None

    has_fitted_values = takes_offset = True
    default_link: ClassVar[str]
    #: The link under which μ'(η) equals V(μ), so that U = x (y - μ).
    natural_link: ClassVar[str | None] = None

    def __post_init__(self) -> None:
        link = as_link(self.default_link if self.link is None else self.link)
        natural = getattr(link, "name", "") == self.natural_link
        object.__setattr__(self, "link", link)
        object.__setattr__(self, "canonical", natural)
        object.__setattr__(self, "linear", natural and self.natural_link == "identity")
        absorbs = {"identity": np.inf, "log": 1}.get(link_name(link), 0) if natural else 0
        object.__setattr__(self, "absorbs", absorbs)

    @property
    def _link(self) -> Link:
        return cast(Link, self.link)

    @abstractmethod
    def variance(self, mu: Array) -> Array:
        """V(μ)."""

    @abstractmethod
    def variance_deriv(self, mu: Array) -> Array:
        """V'(μ)."""

    def _admit(self, mu: Array) -> Array:
        """μ where it is a possible mean, NaN elsewhere."""
        return np.where(mu > 0, mu, np.nan)

    @property
    def title(self) -> str:
        return f"{type(self).__name__} ({link_name(self.link)})"

    def eta(self, params: Array, block: Block) -> Array:
        eta = block.exog @ params
        return eta if block.offset is None else eta + block.offset

    def mean(self, params: Array, block: Block) -> Array:
        return self._link.inverse(self.eta(params, block))[:, None]

    def linear_predictor(self, params: Array, block: Block) -> Array:
        return self.eta(params, block)[:, None]

    def linearized(self, params: Array, block: Block) -> tuple[Link, Array, Array]:
        return self._link, self.eta(params, block), block.exog

    def slopes(self, params: Array, block: Block) -> Array:
        return self._link.inverse_deriv(self.eta(params, block))[:, None, None] * params

    def _terms(self, eta: Array) -> tuple[Array, Array, Array]:
        """μ, μ'(η) and V(μ)."""
        with np.errstate(all="ignore"):
            mu = self._admit(self._link.inverse(eta))
            return mu, self._link.inverse_deriv(eta), self.variance(mu)

    def loadings(self, params: Array, block: Block) -> Array:
        if self.canonical:
            return block.exog
        _, slope, variance = self._terms(self.eta(params, block))
        return block.exog * (slope / variance)[:, None]

    def variances(self, params: Array, block: Block) -> Array:
        return self._terms(self.eta(params, block))[2]

    def working_weights(self, params: Array, block: Block) -> Array:
        _, slope, variance = self._terms(self.eta(params, block))
        return slope * slope / variance

    def sums(
        self, params: Array, block: Block, weights: Array | None, kind: Jacobian
    ) -> tuple[Array, Array]:
        if self.linear and kind:
            endog = block.endog[:, 0] if block.offset is None else block.endog[:, 0] - block.offset
            products = dense(gram(block.exog, weights))
            return (
                endog if weights is None else endog * weights
            ) @ block.exog - products @ params, products
        eta, endog = self.eta(params, block), block.endog[:, 0]
        curvature = None
        if self.canonical:
            mu = self._link.inverse(eta)
            residual = endog - mu
            if kind and not self.linear:
                curvature = self.variance(mu)
        else:
            mu, slope, variance = self._terms(eta)
            ratio = slope / variance
            residual, curvature = (endog - mu) * ratio, slope * ratio
            if kind == "observed":
                bend = self._link.inverse_deriv2(eta) / variance - ratio**2 * self.variance_deriv(
                    mu
                )
                curvature = curvature - (endog - mu) * bend
        if weights is not None:
            residual = residual * weights
            curvature = weights if curvature is None else curvature * weights
        return residual @ block.exog, dense(gram(block.exog, curvature)) if kind else NO_MATRIX

    def starts(self, block: Block, weights: Array) -> Iterator[Array]:
        if self.linear:
            yield np.zeros(block.exog.shape[1])
            return
        endog = block.endog[:, 0]
        offset = 0.0 if block.offset is None else block.offset
        center = np.full(len(block), weights @ endog / weights.sum())
        with np.errstate(all="ignore"):
            eta = self._link(self._admit((endog + center) / 2))
            mu, slope, variance = self._terms(eta)
            working = weights * slope * slope / variance
            response = eta - offset + (endog - mu) / slope
            flat = self._link(center) - np.mean(offset)
        if np.isfinite(response).all() and (working > 0).all():
            yield least_squares(block.exog, response, working)
        if np.isfinite(flat).all():
            yield least_squares(block.exog, flat, weights)

    def _eta_unit(self, block: Block) -> float:
        # Under a power link the linear predictor carries the outcome's units.
        power = 1.0 if link_name(self.link) == "identity" else getattr(self.link, "power", 0.0)
        return float(np.abs(block.endog).mean() or 1.0) ** power


@dataclass(frozen=True)
class Gaussian(GLMFamily):
    """The family for an outcome that can be any number. Its fit is least squares.

    Args:
        link: The link function, as a name or a statsmodels link. The default is `"identity"`.

    Examples:
        >>> import numpy as np
        >>> import pandas as pd
        >>> from ppistat import families, ppi_glm
        >>> x, noise, error = np.random.default_rng(0).normal(size=(3, 1000))
        >>> rows = pd.DataFrame({"x": x, "y": 1 + 2 * x + noise})
        >>> rows["yhat"] = rows["y"] + 0.5 * error
        >>> rows.loc[100:, "y"] = np.nan  # only the first 100 rows have a label
        >>> model = ppi_glm("y ~ x", data=rows, predictor="yhat", family=families.Gaussian())
        >>> model.fit("auto").params.round(1).to_dict()
        {'Intercept': 1.0, 'x': 2.0}
    """

    default_link = natural_link = "identity"

    def variance(self, mu: Array) -> Array:
        return np.ones_like(mu)

    def variance_deriv(self, mu: Array) -> Array:
        return np.zeros_like(mu)

    def _admit(self, mu: Array) -> Array:
        return mu


@dataclass(frozen=True)
class Binomial(GLMFamily):
    """The family for an outcome with two classes, or for a proportion between 0 and 1.

    Args:
        link: The link function, as a name or a statsmodels link. The default is `"logit"`.

    Examples:
        A probit regression:

        >>> import numpy as np
        >>> import pandas as pd
        >>> from ppistat import families, ppi_glm
        >>> x, noise, error = np.random.default_rng(0).normal(size=(3, 1000))
        >>> rows = pd.DataFrame({"x": x, "y": x + noise > 0, "yhat": x + noise + error / 4 > 0})
        >>> family = families.Binomial(link="probit")
        >>> model = ppi_glm("y ~ x", rows[:200], rows[200:], "yhat", family=family)
        >>> model.fit("auto").params.round(1).to_dict()
        {'Intercept': 0.0, 'x': 1.0}
    """

    default_link = natural_link = "logit"
    expects_probabilities = True

    def variance(self, mu: Array) -> Array:
        return mu * (1 - mu)

    def variance_deriv(self, mu: Array) -> Array:
        return 1 - 2 * mu

    def _admit(self, mu: Array) -> Array:
        return np.where((mu >= 0) & (mu <= 1), np.clip(mu, _EPSILON, 1 - _EPSILON), np.nan)

    def invalid(self, endog: Array) -> tuple[Array, str]:
        return (endog < 0) | (endog > 1), "between 0 and 1"


@dataclass(frozen=True)
class PowerFamily(GLMFamily):
    """V(μ) = μ to a power."""

    power: ClassVar[float]

    def variance(self, mu: Array) -> Array:
        return mu if self.power == 1 else mu**self.power

    def variance_deriv(self, mu: Array) -> Array:
        return self.power * mu ** (self.power - 1)

    def invalid(self, endog: Array) -> tuple[Array, str]:
        if self.power <= 0:
            return super().invalid(endog)
        return (endog < 0, "zero or more") if self.power < 2 else (endog <= 0, "above zero")


@dataclass(frozen=True)
class Poisson(PowerFamily):
    """The family for counts, and for other outcomes that are not negative.

    It weights the rows as if the variance were proportional to the mean. The standard errors do not
    rely on that.

    Args:
        link: The link function, as a name or a statsmodels link. The default is `"log"`.

    Examples:
        >>> import numpy as np
        >>> import pandas as pd
        >>> from ppistat import families, ppi_glm
        >>> rng = np.random.default_rng(0)
        >>> rows = pd.DataFrame({"x": rng.normal(size=1000)})
        >>> rows["y"] = rng.poisson(np.exp(1 + 0.3 * rows["x"]))
        >>> rows["yhat"] = rows["y"] * rng.uniform(0.9, 1.3, 1000)
        >>> family = families.Poisson()
        >>> model = ppi_glm("y ~ x", rows[:100], rows[100:], "yhat", family=family)
        >>> model.fit("auto").params.round(1).to_dict()
        {'Intercept': 1.0, 'x': 0.3}
    """

    default_link = natural_link = "log"
    power = 1.0


@dataclass(frozen=True)
class Gamma(PowerFamily):
    """The family for positive outcomes whose spread is proportional to their mean, such as costs.

    Args:
        link: The link function, as a name or a statsmodels link. As in statsmodels, the default is
            `"inverse"`. With `"log"`, the coefficients are logarithms of ratios of means.

    Examples:
        >>> import numpy as np
        >>> import pandas as pd
        >>> from ppistat import families, ppi_glm
        >>> rng = np.random.default_rng(0)
        >>> rows = pd.DataFrame({"x": rng.normal(size=1000)})
        >>> rows["y"] = np.exp(1 + 0.3 * rows["x"]) * rng.gamma(4, 1 / 4, 1000)
        >>> rows["yhat"] = rows["y"] * rng.uniform(0.9, 1.3, 1000)
        >>> family = families.Gamma(link="log")
        >>> model = ppi_glm("y ~ x", rows[:100], rows[100:], "yhat", family=family)
        >>> model.fit("auto").params.round(1).to_dict()
        {'Intercept': 1.0, 'x': 0.3}
    """

    default_link = "inverse"
    power = 2.0


@dataclass(frozen=True)
class InverseGaussian(PowerFamily):
    """The family for positive outcomes whose variance is proportional to the cube of their mean.

    Args:
        link: The link function, as a name or a statsmodels link. The default is
            `"inverse_squared"`.

    Examples:
        >>> import numpy as np
        >>> import pandas as pd
        >>> from ppistat import families, ppi_glm
        >>> rng = np.random.default_rng(0)
        >>> rows = pd.DataFrame({"x": rng.normal(size=1000)})
        >>> rows["y"] = np.exp(1 + 0.3 * rows["x"]) * rng.gamma(4, 1 / 4, 1000)
        >>> rows["yhat"] = rows["y"] * rng.uniform(0.9, 1.3, 1000)
        >>> family = families.InverseGaussian(link="log")
        >>> model = ppi_glm("y ~ x", rows[:100], rows[100:], "yhat", family=family)
        >>> model.fit("auto").params.round(1).to_dict()
        {'Intercept': 1.0, 'x': 0.3}
    """

    default_link = "inverse_squared"
    power = 3.0


@dataclass(frozen=True)
class Tweedie(PowerFamily):
    """The family for outcomes whose variance is proportional to a power of their mean.

    A power between 1 and 2 suits amounts that are often exactly zero, such as insurance claims.

    Args:
        link: The link function, as a name or a statsmodels link. The default is `"log"`.
        var_power: The power, which is fixed and not estimated. A power of 1 gives the variance of
            the Poisson family, and 2 that of the gamma family.

    Examples:
        >>> import numpy as np
        >>> import pandas as pd
        >>> from ppistat import families, ppi_glm
        >>> rng = np.random.default_rng(0)
        >>> rows = pd.DataFrame({"x": rng.normal(size=1000)})
        >>> rows["y"] = np.exp(1 + 0.3 * rows["x"]) * rng.gamma(4, 1 / 4, 1000)
        >>> rows["yhat"] = rows["y"] * rng.uniform(0.9, 1.3, 1000)
        >>> family = families.Tweedie(var_power=1.5)
        >>> model = ppi_glm("y ~ x", rows[:100], rows[100:], "yhat", family=family)
        >>> model.fit("auto").params.round(1).to_dict()
        {'Intercept': 1.0, 'x': 0.3}
    """

    var_power: float = 1.0
    default_link = "log"

    def __post_init__(self) -> None:
        super().__post_init__()
        if not np.isfinite(self.var_power):
            raise PPIError(f"var_power must be a finite number, not {show(self.var_power)}.")
        object.__setattr__(self, "power", float(self.var_power))


@dataclass(frozen=True)
class NegativeBinomial(GLMFamily):
    """The family for counts that vary more than Poisson counts do.

    Args:
        link: The link function, as a name or a statsmodels link. The default is `"log"`.
        alpha: The extra dispersion, such that a count with the mean `mu` has the variance
            `mu + alpha * mu**2`. It is fixed and not estimated.

    Examples:
        >>> import numpy as np
        >>> import pandas as pd
        >>> from ppistat import families, ppi_glm
        >>> rng = np.random.default_rng(0)
        >>> rows = pd.DataFrame({"x": rng.normal(size=1000)})
        >>> rows["y"] = rng.poisson(np.exp(1 + 0.3 * rows["x"]))
        >>> rows["yhat"] = rows["y"] * rng.uniform(0.9, 1.3, 1000)
        >>> family = families.NegativeBinomial(alpha=0.5)
        >>> model = ppi_glm("y ~ x", rows[:100], rows[100:], "yhat", family=family)
        >>> model.fit("auto").params.round(1).to_dict()
        {'Intercept': 1.0, 'x': 0.3}
    """

    alpha: float = 1.0
    default_link = "log"

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0 <= self.alpha < np.inf:
            raise PPIError(f"alpha must be zero or more, not {show(self.alpha)}.")

    def variance(self, mu: Array) -> Array:
        return mu + self.alpha * mu * mu

    def variance_deriv(self, mu: Array) -> Array:
        return 1 + 2 * self.alpha * mu

    def invalid(self, endog: Array) -> tuple[Array, str]:
        return endog < 0, "zero or more"
