"""One replication of a scenario: each method's intervals, and its Wald test of the truth."""

import numpy as np

import ppistat

from .scenarios import load

#: name: method, and whether it takes the small-sample correction
CORRECTED = {"auto": ("auto", True), "labels": ("classical", True), "ppi++ HC3": ("ppi++", True)}
FIXED = {name: (name, False) for name in ("classical", "ppi", "ppi++", "calibrated")}


def play(rng, scenario, which, n, folder, methods):
    problem, found = load(scenario, which, folder), []
    try:
        model, options = problem.model(rng, n)
    except ppistat.PPIError:  # such as a level without a label, which no method can help
        return []
    truth = problem.truth
    if len(model.exog_names) != len(truth):
        return []
    # Up to three parameters are tested jointly, and not the first: an intercept or a main class.
    tested = np.eye(len(truth))[1:4]
    for name, (method, corrected) in methods.items():
        plain = "cluster" if "cov_kwds" in options else None
        try:
            results = model.fit(method, cov_type="HC3" if corrected else plain, **options)
            low, high = results.conf_int().to_numpy().T
            rejected = np.nan
            if len(tested) > 1 and name in ("auto", "labels"):
                rejected = 1.0 * (results.wald_test((tested, tested @ truth)).pvalue < 0.05)
        except ppistat.errors.Refused:
            continue
        except ppistat.PPIError:
            low, high, rejected = *np.full((2, len(truth)), np.nan), np.nan
        found += [
            {"method": name, "term": at, "low": a, "high": b, "rejected": rejected}
            for at, (a, b) in enumerate(zip(low - truth, high - truth, strict=True))
        ]
    return found


def corrected(rng, scenario, which, n, folder):
    return play(
        rng,
        scenario,
        which,
        n,
        folder,
        CORRECTED if n >= 100 else dict(list(CORRECTED.items())[:2]),
    )


def fixed(rng, scenario, which, n, folder):
    """Below 100 labels no mark needs the fixed methods, and only the chart needs "ppi++"."""
    return play(rng, scenario, which, n, folder, FIXED if n >= 100 else {"ppi++": FIXED["ppi++"]})
