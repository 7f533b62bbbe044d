"""Coverage with replicate weights, calibrated weights and known totals, and a biased predictor."""

import sys
from functools import cache

import numpy as np
import pandas as pd

from ppistat import Design, ReplicateDesign, Totals, ppi_mean, ppi_ols, ppi_quantile, ppi_total

from . import runner

SCHEMES = ("jackknife", "post-stratified", "totals", "bootstrap survey", "post-stratified survey")
CLUSTERS, SIZE, DRAWN = 2000, 10, 40


@cache
def population():
    rng, cluster = np.random.default_rng(0), np.arange(CLUSTERS * SIZE) // SIZE
    x, seen, unseen = (
        rng.normal(size=(3, len(cluster))) + 0.5 * rng.normal(size=(3, CLUSTERS))[:, cluster]
    )
    kind, g = rng.integers(3, size=len(x)), rng.choice(["a", "b"], len(x))
    y = 5 + 0.5 * x + kind + (g == "a") + seen + 0.5 * unseen
    f = 1 + 0.8 * (5 + 0.8 * x + seen) + 0.3 * kind
    return pd.DataFrame({"cluster": cluster, "x": x, "kind": kind, "g": g, "y": y, "f": f})


ESTIMANDS = {
    "total": lambda **given: ppi_total("y", **given),
    "means": lambda **given: ppi_mean("y", by="g", **given),
    "medians": lambda **given: ppi_quantile("y", by="g", **given),
    "regression": lambda **given: ppi_ols("y ~ x", **given),
}


@cache
def truth(estimand):
    return ESTIMANDS[estimand](data=population(), predictor="f").fit().params


def draw(rng, scheme):
    """The models' arguments. A survey has five times the clusters, and labels a fifth."""
    rows, count = population(), DRAWN * (5 if scheme.endswith("survey") else 1)
    chosen = rng.choice(CLUSTERS, count, replace=False)
    sample = rows[rows["cluster"].isin(chosen)].assign(w=CLUSTERS / count, M=CLUSTERS)
    design, frame = Design(clusters="cluster", weights="w", fpc="M"), rows.drop(columns="y")
    if scheme.startswith("post-stratified"):
        sample["w"] = sample["kind"].map(
            rows["kind"].value_counts() / sample["kind"].value_counts()
        )
        design = Design(clusters="cluster", weights="w", fpc="M", calibrated_to="C(kind)")
    elif scheme == "totals":
        frame = Totals(rows.groupby("g").size(), rows.groupby("g")[["f"]].sum())
    else:
        factors, kind = (1 - np.eye(count)) * count / (count - 1), "JK1"
        if scheme == "bootstrap survey":
            factors = (
                rng.multinomial(count - 1, np.full(count, 1 / count), 30).T * count / (count - 1)
            )
            kind = "bootstrap"
        own = factors[np.searchsorted(np.sort(chosen), sample["cluster"])]
        sample = sample.join(pd.DataFrame(own, sample.index).add_prefix("rep"))
        design = ReplicateDesign("w", "^rep", kind, combined_weights=False)
    if scheme.endswith("survey"):
        return {
            "data": sample.assign(y=sample["y"].sample(DRAWN * SIZE, random_state=rng)),
            "survey": design,
        }
    return {"labeled": sample, "population": frame, "design": design}


def weighted(rng, scheme):
    given, found = draw(rng, scheme), []
    for estimand in list(ESTIMANDS)[: 2 if scheme == "totals" else None]:
        model = ESTIMANDS[estimand](predictor="f", **given)
        for method in ("ppi", "auto"):
            found += runner.intervals(
                model.fit(method), truth(estimand), estimand=estimand, method=method
            )
    return found


def main():
    options = runner.parser(__doc__, replications=300).parse_args()
    cells = [({"scheme": scheme}, options.replications) for scheme in SCHEMES]
    rows = runner.replicate(weighted, cells, options)
    table = runner.summarize(rows, ["scheme", "method", "estimand"]).reset_index()
    low = table[table["coverage"] < 0.95 - runner.slack(options.replications)]
    failures = [f"{row.scheme}, {row.method}, {row.estimand}" for row in low.itertuples()]
    return runner.report(table, options, "weights.csv", failures)


if __name__ == "__main__":
    sys.exit(main())
