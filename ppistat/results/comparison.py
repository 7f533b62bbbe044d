"""One model fitted by every method."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import pandas as pd

from ..equation.options import Options
from ..errors import NoRoot, Refused, check_fraction, warn
from ..methods import METHODS

if TYPE_CHECKING:
    from .results import PPIResults

_COLUMNS = ["term", "method", "cov_type", "estimate", "std_error", "conf_low", "conf_high"]


def compare(fit: Callable[..., PPIResults], options: Options, alpha: float) -> pd.DataFrame:
    """Each method takes its own default covariance, unless the rows were said to be clustered."""
    check_fraction("alpha", alpha)
    shared: dict[str, object] = {"pool": options.pool, "target": options.target}
    if options.groups is not None:
        keywords = {"groups": options.groups, "use_correction": options.use_correction}
        shared |= {"cov_type": options.cov_type, "cov_kwds": keywords}
    tables = []
    random = METHODS[options.method].labels_are_random
    for method in (name for name, each in METHODS.items() if each.labels_are_random == random):
        own = {"lam": options.lam, "cov_type": options.cov_type} if method == options.method else {}
        try:
            results = fit(method, **shared | own)
        except Refused:
            continue
        except NoRoot as error:
            warn(f"method={method!r} is left out of the comparison. {error}")
            continue
        tables.append(results.tidy(alpha).assign(method=method, cov_type=results.cov_type))
    table = pd.concat(tables).sort_index(kind="stable").reset_index(drop=True)
    width = table["conf_high"] - table["conf_low"]
    return table[_COLUMNS].assign(width=width, effective_n=table["effective_n"])
