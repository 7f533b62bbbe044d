"""ppi_py's bootstrap on the same draws. It silences all warnings, so only workers import it."""

import numpy as np
import pandas as pd

from .cases import FUNCTIONS, RESAMPLES, TRUTH, draw, mean


def ppboot(rng, case):
    import ppi_py

    rows, labeled = draw(rng, case)
    x, y, f = (rows[name].to_numpy() for name in "xyf")
    np.random.seed(rng.integers(2**31))  # it draws from the global generator

    def estimator(x, y):
        return FUNCTIONS.get(case, mean)({"x": pd.Series(x.ravel()), "y": pd.Series(y.ravel())})

    given = (y[labeled], f[labeled], f[~labeled], x[labeled], x[~labeled])
    bounds = ppi_py.ppboot(estimator, *given, n_resamples=RESAMPLES, alpha=0.05)
    low, high = np.ravel(bounds) - TRUTH.get(case, 0.0)
    covered = int(low <= 0 <= high)
    return [{"method": "ppboot", "error": np.nan, "width": high - low, "covered": covered}]
