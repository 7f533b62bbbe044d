"""Coverage of the default fit's 95% intervals, and the size of its Wald test, at n=500, N=5,000."""

import sys

import numpy as np
import pandas as pd
from scipy import special

import ppistat

from . import runner

N, LABELS = 5_000, 500
COEFS = np.array([0.3, 0.5, -0.4])
ESTIMANDS = ("mean", "median", "ols", "logit", "poisson")


def simulated(rng, estimand, predictor):
    """A good predictor sees most of the outcome's noise. A bad one is biased and unrelated."""
    X = np.column_stack([np.ones(N), rng.normal(size=(N, 2))])
    eta, seen = X @ COEFS, rng.uniform(size=N) < 0.9
    draw = {
        "logit": lambda: rng.binomial(1, special.expit(eta)),
        "poisson": lambda: rng.poisson(np.exp(eta)),
    }.get(estimand, lambda: eta + rng.normal(size=N))
    y = draw()
    f = np.where(seen, y, draw()) if predictor == "good" else rng.uniform(0.3, 1, N)
    rows = pd.DataFrame({"y": y, "f": f, "x1": X[:, 1], "x2": X[:, 2]})
    regression = estimand not in ("mean", "median")
    model = getattr(ppistat, "ppi_quantile" if estimand == "median" else f"ppi_{estimand}")
    results = model("y ~ x1 + x2" if regression else "y", rows[:LABELS], rows[LABELS:], "f").fit()
    truth = COEFS if regression else COEFS[:1]
    rejected = int(results.wald_test((np.eye(len(truth)), truth)).pvalue < 0.05)
    return runner.intervals(results, truth, rejected=rejected)


def main(arguments=None):
    options = runner.parser(__doc__, replications=2_000).parse_args(arguments)
    cells = [{"estimand": e, "predictor": p} for e in ESTIMANDS for p in ("good", "bad")]
    rows = runner.replicate(simulated, [(cell, options.replications) for cell in cells], options)
    keys = ["estimand", "predictor", "term"]
    table = runner.summarize(rows, keys).assign(wald_size=rows.groupby(keys)["rejected"].mean())
    slack = runner.slack(options.replications)
    missed = table[(table["coverage"] < 0.95 - slack) | (table["wald_size"] > 0.05 + slack)]
    return runner.report(table.reset_index(), options, "coverage.csv", list(missed.index))


if __name__ == "__main__":
    sys.exit(main())
