"""Coverage of `margins` under "auto", with a biased predictor and 200 labels of 3,000 rows."""

import sys
from functools import cache

import numpy as np
import pandas as pd
from scipy import special

from ppistat import Design, ppi_logit, ppi_ols

from . import runner

CASES = ("logit", "experiment", "weighted", "predicted covariate")
LABELS, ROWS = 200, 3000


def mean(case, x, treat):
    eta = -0.3 + 0.6 * x + treat * (0.8 + 0.7 * x)
    return eta if case == "experiment" else special.expit(eta)


@cache
def truth(case):
    x, weights = np.polynomial.hermite_e.hermegauss(60)
    slopes = sum(mean(case, x + 1e-5, t) - mean(case, x - 1e-5, t) for t in (0, 1)) / 4e-5
    return np.array([slopes, mean(case, x, 1) - mean(case, x, 0)]) @ weights / weights.sum()


def effects(rng, case):
    """In "weighted" the rows lean to high x, and their weights undo that."""
    x, treat = rng.normal(0.5 * (case == "weighted"), size=ROWS), rng.integers(2, size=ROWS)
    if case == "experiment":
        y = mean(case, x, treat) + rng.normal(size=ROWS)
        f = 0.5 + 0.8 * y + 0.4 * treat + 0.3 * rng.normal(size=ROWS)
    else:
        margin = special.logit(mean(case, x, treat)) + rng.logistic(size=ROWS)
        y, f = 1.0 * (margin > 0), special.expit(2 * margin + 1 + treat + rng.normal(size=ROWS))
    rows = pd.DataFrame({"x": x, "treat": treat, "y": y, "f": f, "w": np.exp(-0.5 * x)})
    options = {"predictor": "f", "survey": Design(weights="w") if case == "weighted" else None}
    if case == "predicted covariate":
        rows["x_hat"], options = (
            0.4 + 0.7 * x + 0.3 * rng.normal(size=ROWS),
            {"predictor": {"x": "x_hat"}},
        )
    model = (ppi_ols if case == "experiment" else ppi_logit)(
        "y ~ x * treat", rows[:LABELS], rows[LABELS:], **options
    )
    return runner.attempt(
        lambda: model.fit("auto").margins(["x", "treat"]), truth(case), ["x", "treat"]
    )


def main():
    options = runner.parser(__doc__, replications=1000).parse_args()
    rows = runner.replicate(effects, [({"case": c}, options.replications) for c in CASES], options)
    table = runner.summarize(rows, ["case", "term"]).reset_index()
    low = table[table["coverage"] < 0.94]
    return runner.report(table, options, "margins.csv", list(low["case"] + ", " + low["term"]))


if __name__ == "__main__":
    sys.exit(main())
