"""The benchmark's jobs that lie one step from ten dense columns. Each runs in its own process."""

import time
import warnings
from functools import partial

import numpy as np
import pandas as pd
from scipy import special

import ppistat

from .workloads import best_time, own_process, peak_megabytes, table

ROWS = 1_000_000


def measured(job, *arguments):
    """What `job` returns in a fresh process, and that process's peak memory in MB."""
    with own_process() as process:
        return process.submit(_with_peak, job, *arguments).result()


def _with_peak(job, *arguments):
    warnings.simplefilter("ignore")
    return job(*arguments), peak_megabytes()


def grouped(rows, groups):
    rng = np.random.default_rng(0)
    g, x, z = rng.integers(groups, size=rows), *rng.normal(size=(2, rows))
    eta = 0.5 * x - 0.3 * z + 0.3 * rng.normal(size=groups)[g] + 0.7 * rng.normal(size=rows)
    outcomes = {
        "y": eta + 0.5 * rng.normal(size=rows),
        "b": rng.binomial(1, special.expit(eta)) * 1.0,
        "k": rng.poisson(np.exp(eta)) * 1.0,
    }
    predictions = {"y_hat": 0.9 * eta + 0.2, "b_hat": special.expit(eta), "k_hat": np.exp(eta)}
    return pd.DataFrame({"g": g, "x": x, "z": z, "t": np.exp(0.1 * z)} | outcomes | predictions)


#: name: the model function, what it takes first, and its further arguments
JOBS = {
    "mean by group": ("ppi_mean", "y", {"by": "g"}),
    "share by group": ("ppi_mean", "b", {"by": "g"}),
    "total by group": ("ppi_total", "k", {"by": "g"}),
    "ratio by group": ("ppi_ratio", "y", {"by": "g", "denominator": "t"}),
    "median": ("ppi_quantile", "y", {}),
    "ols": ("ppi_ols", "y ~ x + z + C(g)", {}),
    "logit": ("ppi_logit", "b ~ x + z + C(g)", {}),
    "poisson": ("ppi_poisson", "k ~ x + z + C(g)", {}),
    "ols, absorbed": ("ppi_ols", "y ~ x + z | g", {}),
    "poisson, absorbed": ("ppi_poisson", "k ~ x + z | g", {}),
}


def fit_time(job, method, rows, labels, groups, repeats=2):
    (name, what, more), frame = JOBS[job], grouped(rows, groups)
    model = partial(getattr(ppistat, name), what, frame[:labels], frame[labels:], f"{what[0]}_hat")
    return best_time(lambda: model(**more).fit(method).conf_int(), repeats)


def groupby_time(groups):
    frame = grouped(ROWS, groups)
    return best_time(lambda: frame.groupby("g")["y"].mean())


def fixest_time(job, groups):
    """With every row labeled, the factor absorbed, and robust errors."""
    import pyfixest

    frame, what = grouped(ROWS, groups), JOBS[job][1].replace("+ C(g)", "| g")
    fit = partial(pyfixest.feglm, family="logit") if job == "logit" else pyfixest.feols
    return best_time(lambda: fit(what, frame, vcov="hetero").confint(), 2)


def fixest_gap():
    """The largest relative difference from pyfixest in estimates and clustered errors."""
    import pyfixest

    frame, gaps = (
        grouped(50_000, 300).assign(year=lambda d: d.index % 12, c=lambda d: d.index // 500),
        [],
    )
    for ours, theirs, what in (
        (ppistat.ppi_ols, pyfixest.feols, "y ~ x + z | g + year"),
        (ppistat.ppi_poisson, partial(pyfixest.fepois, iwls_tol=1e-12), "k ~ x + z | g"),
    ):
        for groups in ("g", "c"):
            model = ours(what, data=frame, predictor=f"{what[0]}_hat")
            fit = model.fit(cov_type="cluster", cov_kwds={"groups": groups})
            peer = theirs(what, frame, vcov={"CRV1": groups})
            gaps += [*(fit.params / peer.coef() - 1), *(fit.bse / peer.se() - 1)]
    return np.abs(gaps).max()


def read_time(path, ours):
    return best_time(partial(ppistat.read_table if ours else pd.read_csv, path), 2)


def stream_time(paths, method, repeats):
    """Of a logit on 5 covariates."""
    labeled, formula = table("binomial", 2_000, 6, seed=10**6)
    ppistat.ppi_logit(formula, labeled, predictor="f").fit("classical")
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        ppistat.ppi_logit(formula, labeled, paths, "f").fit(method).conf_int()
        times.append(time.perf_counter() - start)
    return min(times)


def duckdb_time(pattern):
    import duckdb

    return best_time(lambda: duckdb.sql(f"select sum(columns(*)) from '{pattern}'").fetchall(), 3)
