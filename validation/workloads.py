"""The benchmark's data, and the parts of it that need a process of their own."""

import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special

import ppistat

PEER = {"gaussian": "ols", "binomial": "logistic", "poisson": "poisson"}


def own_process():
    """For ppi_py, which silences all warnings when imported, and for measuring peak memory."""
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))


def best_time(function, repeats=7):
    """The least of several times, after a run that warms caches and compiles."""
    times = []
    for _ in range(repeats + 1):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times[1:])


def simulate(family, size, columns, seed=0):
    """A model matrix with its intercept, outcomes, and predictions that see part of their noise."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(size, columns))
    X[:, 0] = 1
    eta = X @ np.linspace(0.5, -0.5, columns) * (3 / columns) ** 0.5 + 0.7 * rng.normal(size=size)
    if family == "binomial":
        return X, rng.binomial(1, special.expit(2 * eta)) * 1.0, special.expit(1.8 * eta + 0.1)
    if family == "poisson":
        return X, rng.poisson(np.exp(eta)) * 1.0, 1.1 * np.exp(0.9 * eta)
    return X, eta + 0.5 * rng.normal(size=size), 0.9 * eta + 0.2


def arrays(family, size, n, columns):
    X, y, f = simulate(family, size, columns)
    return X[:n], y[:n], f[:n], X[n:], f[n:]


def table(family, size, columns, seed=0):
    """The same rows as a frame, and their formula."""
    X, y, f = simulate(family, size, columns, seed)
    covariates = {f"x{k}": X[:, k] for k in range(1, columns)}
    return pd.DataFrame(covariates | {"y": y, "f": f}), f"y ~ {' + '.join(covariates)}"


def peer_time(family, size, n, columns):
    import ppi_py

    X, y, f, Xu, fu = arrays(family, size, n, columns)
    if family == "mean":
        return best_time(lambda: ppi_py.ppi_mean_ci(y, f, fu, alpha=0.05))
    if family == "median":
        return best_time(lambda: ppi_py.ppi_quantile_ci(y, f, fu, 0.5, alpha=0.05), 2)
    return best_time(
        lambda: getattr(ppi_py, f"ppi_{PEER[family]}_ci")(X, y, f, Xu, fu, alpha=0.05), 2
    )


def peak_megabytes():
    status = Path("/proc/self/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


def kernel_fit():
    """Seconds and peak memory of SingleFit at N=1,000,000 and n=500."""
    rows = table("gaussian", 1_000_000, 4)[0]
    start = time.perf_counter()
    ppistat.ppi_mean("y", rows[:500], rows[500:], ppistat.SingleFit()).fit()
    return time.perf_counter() - start, peak_megabytes()
