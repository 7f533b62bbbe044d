"""ppi_py on the league's draws. Importing it silences all warnings, so only workers import it."""

import numpy as np

from .scenarios import load

NAMES = {
    "mean": "mean",
    "median": "quantile",
    "gaussian": "ols",
    "binomial": "logistic",
    "poisson": "poisson",
}


def can_play(problem):
    kind = problem.kind
    plain = kind.scheme == "simple" and kind.by is None and isinstance(problem.predictor, str)
    return (
        plain
        and "|" not in kind.right
        and kind.estimand in NAMES
        and problem.rows["y"].dtype == float
    )


def ppi_py(rng, scenario, which, n, folder):
    import ppi_py

    problem = load(scenario, which, folder)
    rows, kind = problem.draw(rng, n)[0], problem.kind
    y, f = rows["y"].to_numpy()[:n], rows["f"].to_numpy()
    given = (y, f[:n], f[n:]) + (0.5,) * (kind.estimand == "median")
    if kind.is_regression:
        X = np.column_stack([np.ones(len(rows)), rows[kind.right.split(" + ")]])
        given = (X[:n], y, f[:n], X[n:], f[n:])
    try:
        bounds = getattr(ppi_py, f"ppi_{NAMES[kind.estimand]}_ci")(*given, alpha=0.05)
    except (ValueError, IndexError, np.linalg.LinAlgError):
        bounds = np.full((2, len(problem.truth)), np.nan)
    low, high = (np.ravel(side) - problem.truth for side in bounds)
    return [
        {"method": "ppi_py", "term": at, "low": a, "high": b}
        for at, (a, b) in enumerate(zip(low, high, strict=True))
    ]
