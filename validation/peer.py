"""ppi_py on the same draws. Importing it silences all warnings, so only workers import it."""

import numpy as np

from . import cases


def arguments(rows, n, covariates):
    y, f = rows["y"].to_numpy()[:n], rows["f"].to_numpy()
    if not covariates:
        return y, f[:n], f[n:]
    X = np.column_stack([np.ones(len(rows)), rows[covariates]])
    return X[:n], y, f[:n], X[n:], f[n:]


def ppi_py_intervals(rng, case, n, folder):
    """Its default 95% intervals: PPI++, except for quantiles, which it does not tune."""
    import ppi_py

    problem = cases.load(case, folder)
    name = {"logit": "logistic", "median": "quantile"}.get(problem.estimand, problem.estimand)
    given = arguments(problem.draw(rng), n, problem.covariates) + (0.5,) * (name == "quantile")
    try:
        low, high = (
            np.ravel(side) for side in getattr(ppi_py, f"ppi_{name}_ci")(*given, alpha=0.05)
        )
    except (ValueError, IndexError):
        low = high = np.full(len(problem.truth), np.nan)
    return [
        {
            "method": "ppi_py",
            "term": term,
            "error": np.nan,
            "width": b - a,
            "covered": int(a <= true <= b),
        }
        for (term, true), a, b in zip(problem.truth.items(), low, high, strict=True)
    ]
