"""Coverage over repeated stratified, cluster and unequal-probability samples of `apipop`."""

import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf

from ppistat import Design, ppi_ols, ppi_total

from . import runner

FORMULA = "api00 ~ meals + ell"
METHODS = ("classical", "ppi", "calibrated", "auto")


def population(folder):
    rows = pd.read_csv(folder / "api" / "apipop.csv")
    rows = rows[["api00", "api99", "meals", "ell", "stype", "dnum", "snum", "api.stu"]]
    return rows, smf.ols(FORMULA, rows).fit().params


def stratified(rng, rows):
    """100, 50 and 50 schools of the three types, as in `apistrat`."""
    sizes = {"E": 100, "H": 50, "M": 50}
    sample = pd.concat(
        rows[rows.stype == kind].sample(n, random_state=rng) for kind, n in sizes.items()
    )
    return sample.assign(fpc=sample.stype.map(rows.stype.value_counts())), Design(
        "stype", fpc="fpc"
    )


def cluster(rng, rows):
    """60 of the 757 districts, whole. One district has 552 schools and half have at most 3."""
    sample = rows[rows.dnum.isin(rng.choice(rows.dnum.unique(), 60, replace=False))]
    return sample.assign(fpc=rows.dnum.nunique()), Design(clusters="dnum", fpc="fpc")


def two_stage(rng, rows):
    """60 districts stratified by size, with the 6 largest certain, then up to 8 schools in each."""
    schools = rows.dnum.value_counts()
    band = pd.Series(np.digitize(schools, [6, 20, 70]), schools.index)
    counts = band.value_counts()
    drawn = [
        rng.choice(band.index[band == k], min(18, n), replace=False) for k, n in counts.items()
    ]
    sample = (
        rows[rows.dnum.isin(np.concatenate(drawn))]
        .sample(frac=1, random_state=rng)
        .groupby("dnum")
        .head(8)
    )
    sample = sample.assign(band=sample.dnum.map(band), fpc2=sample.dnum.map(schools))
    design = Design("band", ["dnum", "snum"], fpc=["fpc1", "fpc2"])
    return sample.assign(fpc1=sample.band.map(counts)), design


def unequal(rng, rows):
    """200 schools in a systematic sample of a shuffled list, by the number of students tested."""
    rows = rows.sample(frac=1, random_state=rng)
    chance = 200 * rows["api.stu"] / rows["api.stu"].sum()
    hits = np.searchsorted(chance.cumsum(), rng.uniform() + np.arange(200))
    return rows.assign(p=chance).iloc[hits], Design(probs="p")


SCHEMES = {scheme.__name__: scheme for scheme in (stratified, cluster, two_stage, unequal)}


def samples(rng, scheme, rows, coefs):
    sample, design = SCHEMES[scheme](rng, rows)
    arguments = {"labeled": sample, "population": rows, "predictor": "api99", "design": design}
    models = [
        (ppi_total("api00", **arguments), rows.api00.sum()),
        (ppi_ols(FORMULA, **arguments), coefs),
    ]
    return [
        row
        for model, truth in models
        for method in METHODS
        for row in runner.attempt(
            partial(model.fit, method), truth, model.exog_names, method=method
        )
    ]


def main(arguments=None):
    parser = runner.parser(__doc__, replications=2_000)
    parser.add_argument("data", type=Path, help="the folder that holds api/apipop.csv")
    options = parser.parse_args(arguments)
    cells = [({"scheme": scheme}, options.replications) for scheme in SCHEMES]
    schools, coefs = population(options.data)
    rows = runner.replicate(samples, cells, options, rows=schools, coefs=coefs)
    table = runner.summarize(rows, ["scheme", "term", "method"])[["coverage", "width"]].unstack()
    table.columns = [f"{method}_{measure}" for measure, method in table.columns]
    missed = table.index[table["auto_coverage"] < 0.95 - runner.slack(options.replications)]
    return runner.report(table.reset_index(), options, "designs.csv", list(missed))


if __name__ == "__main__":
    sys.exit(main())
