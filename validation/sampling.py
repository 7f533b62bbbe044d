"""Coverage and false warnings over the ways in which labels are drawn, with a biased predictor."""

import sys
import warnings
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd
from scipy import special

import ppistat
from ppistat import Design

from . import runner

ROWS = 3_000
METHODS = ("classical", "ppi", "ppi++", "calibrated", "auto")
#: labels and clusters: the methods that should cover there
SIZES = {(500, 50): METHODS, (100, 50): ("auto",), (500, 15): ("auto",)}
ESTIMANDS = {
    "mean": (ppistat.ppi_mean, "y", "f"),
    "share": (ppistat.ppi_mean, "b", "p"),
    "total": (ppistat.ppi_total, "y", "f"),
    "ols": (ppistat.ppi_ols, "y ~ x", "f"),
    "logit": (ppistat.ppi_logit, "b ~ x", "p"),
    "median": (ppistat.ppi_quantile, "y", "f"),
}
BY_DOMAIN = ("mean", "share", "total")
CLUSTERED = {"cov_type": "cluster", "cov_kwds": {"groups": "cluster"}, "target": "superpopulation"}
LEAST = 0.93

_NODES, _MASSES = np.polynomial.hermite_e.hermegauss(40)
PROCESS = {
    "mean": 1.0,
    "share": special.expit(0.5 * _NODES - 0.3) @ _MASSES / _MASSES.sum(),
    "ols": [1.0, 0.5],
    "logit": [-0.3, 0.5],
    "median": 1.0,
}


def population(rng, clusters=None, tilt=0.0):
    """Outcomes y and b with the predictions f and p, which run high.

    Clusters have 36% of every variance, and their sizes vary from a half to one and a half times
    their mean. With `tilt`, rows with high outcomes are more common than the weight `d` allows.
    """
    cluster = np.arange(ROWS)
    if clusters is not None:
        mean = ROWS // clusters
        cluster = np.repeat(
            np.arange(clusters), rng.integers(mean // 2, mean + mean - mean // 2 + 1, clusters)
        )
    shared, own = (
        rng.normal(size=(3, cluster[-1] + 1))[:, cluster],
        rng.normal(size=(3, len(cluster))),
    )
    own[1] += tilt
    x, seen, unseen = 0.6 * shared + 0.8 * own
    noise = seen + 0.5 * unseen
    logistic = special.logit(special.ndtr(noise / np.sqrt(1.25)))
    return pd.DataFrame(
        {
            "cluster": cluster,
            "x": x,
            "y": 1 + 0.5 * x + noise,
            "f": 1.6 + 0.4 * x + 0.9 * seen,
            "b": 1.0 * (0.5 * x - 0.3 + logistic > 0),
            "p": special.expit(0.3 + x + 3 * seen),
            "d": np.exp(tilt**2 / 2 - tilt * own[1]),
        }
    )


@dataclass(frozen=True)
class Sample:
    rows: pd.DataFrame
    drawn: np.ndarray
    arguments: dict = field(default_factory=dict)
    options: dict = field(default_factory=dict)
    #: The target is the process that made the rows, of which this many are expected. Else the rows.
    process: float | None = None
    #: The arguments of means and totals, if they differ.
    by_domain: dict | None = None
    unanswered: np.ndarray | bool = False


def _at_random(rng, among, n):
    drawn = np.zeros(len(among), bool)
    drawn[rng.choice(np.flatnonzero(among), n, replace=False)] = True
    return drawn


def quota(rng, n, clusters):
    """Two groups of about one size, with five times the labels in the one where f runs higher."""
    rows = population(rng)
    rows["g"] = np.where(rng.random(ROWS) < special.expit(rows["x"]), "A", "B")
    rows["f"] += 0.5 * (rows["g"] == "A")
    drawn = _at_random(rng, rows["g"] == "A", n - n // 6) | _at_random(
        rng, rows["g"] == "B", n // 6
    )
    return Sample(
        rows, drawn, {"design": Design(strata="g")}, {"target": "finite"}, by_domain={"by": "g"}
    )


def coins(rng, n, clusters):
    """Each row by its own coin, more likely where the predictor is unsure."""
    rows = population(rng)
    doubt = 0.2 + np.sqrt(rows["p"] * (1 - rows["p"]))
    rows["chance"] = n * doubt / doubt.sum()
    return Sample(
        rows, rng.random(ROWS) < rows["chance"].to_numpy(), {"design": Design(probs="chance")}
    )


def nonresponse(rng, n, clusters):
    """Three strata of x with equal samples, of which 7% give no label."""
    rows = population(rng)
    rows["stratum"] = np.digitize(rows["x"], [0, 0.8])
    rows["size"] = rows.groupby("stratum")["x"].transform("size")
    drawn = np.any(
        [_at_random(rng, rows["stratum"] == h, round(n / 0.93 / 3)) for h in range(3)], axis=0
    )
    return Sample(
        rows, drawn, {"design": Design("stratum", fpc="size")}, unanswered=rng.random(ROWS) < 0.07
    )


def _whole_clusters(rng, n, clusters):
    count = clusters * ROWS // n
    rows = population(rng, count).assign(clusters=count)
    return rows, rows["cluster"].to_numpy() < clusters


def cluster_design(rng, n, clusters):
    rows, drawn = _whole_clusters(rng, n, clusters)
    design = Design(clusters="cluster", fpc="clusters")
    return Sample(rows, drawn, {"design": design}, {"target": "superpopulation"}, len(rows))


def cluster_groups(rng, n, clusters):
    rows, drawn = _whole_clusters(rng, n, clusters)
    return Sample(rows, drawn, {}, CLUSTERED, len(rows))


def domains(rng, n, clusters):
    """Two domains of whole clusters, with 40% and 60% of them."""
    rows, drawn = _whole_clusters(rng, n, clusters)
    rows["g"] = rng.choice(["A", "B"], len(rows), p=[0.4, 0.6])[rows["cluster"]]
    design = {"design": Design(clusters="cluster", fpc="clusters")}
    return Sample(rows, drawn, design, by_domain=design | {"by": "g"})


def survey(rng, n, clusters):
    """All rows are a weighted survey with five strata of clusters. Labels are drawn by row."""
    rows = population(rng, clusters, tilt=0.5)
    rows = rows.assign(stratum=rows["cluster"] % 5, d=100 * rows["d"])
    drawn = _at_random(rng, np.ones(len(rows), bool), n)
    expected = 100 * clusters * (ROWS // clusters)
    return Sample(rows, drawn, {"survey": Design("stratum", "cluster", "d")}, process=expected)


def rows_in_clusters(rng, n, clusters):
    rows = population(rng, clusters)
    return Sample(rows, _at_random(rng, np.ones(len(rows), bool), n), {}, CLUSTERED, len(rows))


UNCLUSTERED = (quota, coins, nonresponse)
SCHEMES = {
    scheme.__name__: scheme
    for scheme in (*UNCLUSTERED, cluster_design, cluster_groups, domains, survey, rows_in_clusters)
}


def _of_rows(estimand, rows, by):
    X = np.column_stack([np.ones(len(rows)), rows["x"]])
    if estimand in BY_DOMAIN:
        values = rows[ESTIMANDS[estimand][1]].groupby(rows[by] if by else X[:, 0])
        return (values.sum() if estimand == "total" else values.mean()).to_numpy()
    if estimand == "median":
        return np.quantile(rows["y"], 0.5, method="inverted_cdf")
    if estimand == "ols":
        return np.linalg.lstsq(X, rows["y"], rcond=None)[0]
    coefs = np.zeros(2)
    for _ in range(8):
        mean = special.expit(X @ coefs)
        coefs += np.linalg.solve((X.T * mean * (1 - mean)) @ X, X.T @ (rows["b"] - mean))
    return coefs


def draws(rng, scheme, n, clusters, methods=None):
    sample, found = SCHEMES[scheme](rng, n, clusters), []
    rows = sample.rows
    labeled = rows.assign(y=rows["y"].mask(sample.unanswered | ~sample.drawn))[sample.drawn]
    labeled = labeled.assign(b=labeled["b"].where(labeled["y"].notna()))
    for estimand, (function, what, predictor) in ESTIMANDS.items():
        arguments = (sample.by_domain if estimand in BY_DOMAIN else None) or sample.arguments
        if sample.process is None:
            truth = _of_rows(estimand, rows, arguments.get("by"))
        else:
            truth = PROCESS.get(estimand, sample.process)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ppistat.PPIWarning)
            others = rows.drop(columns=["y", "b"])
            model = function(what, labeled, population=others, predictor=predictor, **arguments)
            for method in methods or SIZES[n, clusters]:
                fit = partial(model.fit, method, **sample.options)
                found += runner.attempt(
                    fit, truth, model.exog_names, estimand=estimand, method=method
                )
        # Missing labels are warned of rightly.
        said = sorted(
            {str(each.message)[:40] for each in caught if "is missing in" not in str(each.message)}
        )
        found[-1]["warning"] = "; ".join(said) or "none"
    return found


def cells(replications, schemes=tuple(SCHEMES)):
    return [
        ({"scheme": scheme, "n": n, "clusters": clusters}, replications)
        for scheme in schemes
        for n, clusters in SIZES
        if clusters >= 50 or SCHEMES[scheme] not in UNCLUSTERED
    ]


def main(arguments=None):
    parser = runner.parser(__doc__, replications=1_000)
    parser.add_argument("--schemes", nargs="+", choices=list(SCHEMES), default=list(SCHEMES))
    options = parser.parse_args(arguments)
    rows = runner.replicate(draws, cells(options.replications, options.schemes), options)
    said = rows.dropna(subset="warning").groupby(["scheme", "n", "clusters"], sort=False)["warning"]
    rates = said.value_counts(normalize=True).drop("none", level="warning")
    print(f"Share of models with a warning:\n{rates.to_string()}\n")

    keys = ["scheme", "n", "clusters", "method", "estimand"]
    # A domain in a single cluster gets no interval, which is no miss. A refusal is one.
    rows = rows[rows["width"].notna() | rows["error"].isna()]
    table = runner.summarize(rows, [*keys, "term"])["coverage"].groupby(keys, sort=False).min()
    low = table[table < LEAST - runner.slack(options.replications)]
    table = table.unstack(sort=False).reset_index()
    return runner.report(table, options, "sampling.csv", [str(cell) for cell in low.index])


if __name__ == "__main__":
    sys.exit(main())
