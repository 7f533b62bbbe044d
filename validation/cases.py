"""The real-data problems of the coverage studies. Each treats a whole file as the population."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf

import ppistat

ROWS = 5_000
#: name: file, estimand, outcome, prediction, covariates
REAL = {
    "galaxies_mean": ("galaxies.csv", "mean", "Y", "Yhat", []),
    "politeness_mean": ("politeness.csv", "mean", "Y", "Yhat", []),
    "gene_mean": ("gene_expression.csv", "mean", "Y", "Yhat", []),
    "api_mean": ("api/apipop.csv", "mean", "api00", "api99", []),
    "politeness_logit": ("politeness.csv", "logit", "Y", "Yhat", ["Feature_3"]),
    "api_ols": ("api/apipop.csv", "ols", "api00", "api99", ["meals", "ell"]),
    "gene_median": ("gene_expression.csv", "median", "Y", "Yhat", []),
}
#: name: the shares of true positives, false negatives and false positives
CLASSIFIERS = {
    "wrong_1%": (0.297, 0.003, 0.007),
    "wrong_1%_one_way": (0.29, 0.01, 0.0),
    "wrong_1%_rare": (0.015, 0.005, 0.005),
}


@dataclass(frozen=True)
class Case:
    """A population with the outcome `y` and its prediction `f`."""

    rows: pd.DataFrame
    estimand: str
    covariates: list
    truth: pd.Series

    def draw(self, rng):
        """N rows, with replacement. A study labels the first n."""
        return self.rows.iloc[rng.integers(len(self.rows), size=ROWS)].reset_index(drop=True)

    def model(self, rows, n):
        parts = (rows[:n], rows[n:], "f")
        if self.covariates:
            return getattr(ppistat, f"ppi_{self.estimand}")(
                f"y ~ {' + '.join(self.covariates)}", *parts
            )
        return (ppistat.ppi_mean if self.estimand == "mean" else ppistat.ppi_quantile)("y", *parts)


@cache
def load(name, folder):
    if name in CLASSIFIERS:
        counts = [round(1000 * share) for share in CLASSIFIERS[name]]
        pairs = np.repeat([(1.0, 1), (1, 0), (0, 1), (0, 0)], [*counts, 1000 - sum(counts)], axis=0)
        rows, estimand, covariates = pd.DataFrame(pairs, columns=["y", "f"]), "mean", []
    else:
        file, estimand, outcome, prediction, covariates = REAL[name]
        rows = pd.read_csv(folder / file)[[outcome, prediction, *covariates]].dropna().astype(float)
        rows.columns = ["y", "f", *covariates]
    formula = f"y ~ {' + '.join(covariates)}"
    truth = {
        "mean": lambda: pd.Series({"y": rows["y"].mean()}),
        "median": lambda: pd.Series({"q0.5": np.quantile(rows["y"], 0.5, method="inverted_cdf")}),
        "ols": lambda: smf.ols(formula, rows).fit().params,
        "logit": lambda: smf.logit(formula, rows).fit(disp=0).params,
    }
    return Case(rows, estimand, covariates, truth[estimand]())


def cells(names, sizes):
    return [
        {"case": name, "n": n}
        for name in names
        for n in sizes
        if n >= 100 or name != "politeness_logit"
    ]
