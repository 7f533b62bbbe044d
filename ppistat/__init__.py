"""Prediction-powered inference: valid intervals and tests from few labels and many predictions."""

import typing as _typing

from . import families
from .api.arrays import PPI
from .api.descriptive import ppi_mean, ppi_quantile, ppi_ratio, ppi_total
from .api.evaluation import ppi_bradley_terry, ppi_metrics
from .api.regressions import ppi_glm, ppi_logit, ppi_ols, ppi_poisson, ppi_quantreg
from .api.sampling import sample
from .api.statistic import ppi_statistic
from .errors import PPIError, PPIWarning
from .predictors.crossfit import CrossFit
from .predictors.singlefit import SingleFit
from .prepare.design import Design
from .prepare.replicate_design import ReplicateDesign
from .prepare.totals import Totals
from .results.results import _unpickle, load  # noqa: F401
from .results.side_by_side import side_by_side
from .tables.files import read_table

if _typing.TYPE_CHECKING:
    from .predictors.kernel import KernelRidge

__version__ = "0.2.0"

__all__ = [
    "PPI",
    "CrossFit",
    "Design",
    "KernelRidge",
    "PPIError",
    "PPIWarning",
    "ReplicateDesign",
    "SingleFit",
    "Totals",
    "families",
    "load",
    "ppi_bradley_terry",
    "ppi_glm",
    "ppi_logit",
    "ppi_mean",
    "ppi_metrics",
    "ppi_ols",
    "ppi_poisson",
    "ppi_quantile",
    "ppi_quantreg",
    "ppi_ratio",
    "ppi_statistic",
    "ppi_total",
    "read_table",
    "sample",
    "side_by_side",
]


def __getattr__(name: str) -> object:
    if name == "KernelRidge":  # importing scikit-learn takes longer than all the rest
        from .predictors.kernel import KernelRidge

        return KernelRidge
    raise AttributeError(f"module 'ppistat' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
