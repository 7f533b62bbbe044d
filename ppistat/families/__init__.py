"""The families of regression models, for the `family` argument of `ppi_glm` and `PPI`.

A family says what kind of outcome a regression has, and so which equation its estimate solves. A
name such as `family="poisson"` is usually enough. Use these classes to set a family's options, or
`Custom` to write your own equation.

Examples:
    >>> from ppistat import families
    >>> families.NegativeBinomial(alpha=0.5).alpha
    0.5
"""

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
