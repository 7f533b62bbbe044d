"""Families: each defines an estimating function U and its Jacobian."""

from .custom import Custom
from .glm import Binomial, Gamma, Gaussian, InverseGaussian, NegativeBinomial, Poisson, Tweedie
from .multinomial import Multinomial
from .ordinal import Ordinal

__all__ = [
    "Binomial",
    "Custom",
    "Gamma",
    "Gaussian",
    "InverseGaussian",
    "Multinomial",
    "NegativeBinomial",
    "Ordinal",
    "Poisson",
    "Tweedie",
]
