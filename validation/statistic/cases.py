"""The statistics, their rows, and one replication of each."""

from functools import cache

import numpy as np
import pandas as pd
from scipy import stats

from ppistat import Design, ppi_mean, ppi_ols, ppi_statistic

from .. import runner

LABELS, ROWS, RESAMPLES, CLUSTER = 200, 2000, 200, 5
#: Each case's share of the replications, and its resamples.
CASES = {
    "mean": (1, RESAMPLES),
    "slope": (1, RESAMPLES),
    "rank correlation": (1, RESAMPLES),
    "cox": (0.5, 50),
    "stratified": (1, RESAMPLES),
    "clustered": (1, RESAMPLES),
}


def mean(rows):
    return rows["y"].to_numpy().mean()


def slope(rows):
    x, y = rows["x"].to_numpy(), rows["y"].to_numpy()
    return (x - x.mean()) @ y / (len(x) * x.var())


def rank_correlation(rows):
    return np.corrcoef(stats.rankdata(rows["x"].to_numpy()), stats.rankdata(rows["y"].to_numpy()))[
        0, 1
    ]


def cox(rows):
    from statsmodels.duration.hazard_regression import PHReg

    time, x, event = (rows[name].to_numpy() for name in ("y", "x", "event"))
    return PHReg(time, x[:, None], event).fit().params[0]


FUNCTIONS = {"slope": slope, "rank correlation": rank_correlation, "cox": cox}
TRUTH = {"slope": 1.0, "rank correlation": 6 / np.pi * np.arcsin(0.5**0.5 / 2)}


def survival(rng, size):
    """Times in whole years, up to four. PHReg's time grows with the number of distinct ones."""
    x, noise = rng.normal(size=(2, size))
    time = rng.exponential(4 * np.exp(-0.5 * x))
    guess = time * np.exp(0.2 + 0.2 * x + 0.3 * noise)
    rows = pd.DataFrame({"x": x, "y": np.ceil(time).clip(max=4), "event": time < 4})
    return rows.assign(f=np.ceil(guess).clip(max=4), f_event=guess < 4)


@cache
def cox_truth():
    """With tied times the coefficient has no closed form. This is within about 0.003 of it."""
    return cox(survival(np.random.default_rng(0), 200_000))


def draw(rng, case):
    """All rows with their labels, and which are labeled. The predictor is shifted and tilted."""
    x, noise = rng.normal(size=(2, ROWS))
    rows = pd.DataFrame({"x": x, "group": np.arange(ROWS) // CLUSTER, "stratum": x > 0})
    labeled = np.arange(ROWS) < LABELS
    if case == "cox":
        return survival(rng, ROWS), labeled
    shared = rng.normal(size=(2, ROWS // CLUSTER))[:, rows["group"]] * (case == "clustered")
    y = x + noise + shared[0]
    rows = rows.assign(y=y, f=0.5 + 0.8 * y + 0.3 * x + 0.5 * (rng.normal(size=ROWS) + shared[1]))
    if case == "stratified":
        labeled = np.zeros(ROWS, bool)
        for stratum, count in ((False, LABELS // 5), (True, LABELS * 4 // 5)):
            labeled[rng.choice(np.flatnonzero(rows["stratum"] == stratum), count, False)] = True
    return rows, labeled


def bootstrap(rng, case):
    rows, labeled = draw(rng, case)
    tables = {"labeled": rows[labeled], "unlabeled": rows[~labeled]}
    predictor, truth, options = {"y": "f"}, TRUTH.get(case, 0.0), {}
    if case == "cox":
        predictor["event"], truth = "f_event", cox_truth()
    if case == "stratified":
        tables["design"], truth = Design(strata="stratum"), rows["y"].mean()
    if case == "clustered":
        options = {"cov_type": "cluster", "cov_kwds": {"groups": "group"}}
    seeds = {"resamples": CASES[case][1], "random_state": int(rng.integers(2**31))}
    model = ppi_statistic(FUNCTIONS.get(case, mean), **tables, predictor=predictor, **seeds)
    found = []
    for method in ("classical", "ppi", "ppi++", "auto"):
        found += runner.intervals(model.fit(method, **options), truth, method=method)
    if case not in ("rank correlation", "cox"):
        make, outcome = (ppi_ols, "y ~ x") if case == "slope" else (ppi_mean, "y")
        analytic = make(outcome, **tables, predictor="f").fit("auto", **options)
        found += runner.intervals(analytic, truth, method="analytic")[-1:]
    return found
