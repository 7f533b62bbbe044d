"""Whether all pairwise intervals hold together, and all ranks, on votes and on ratings."""

from functools import cache

import numpy as np
import pandas as pd

from ppistat import ppi_bradley_terry, ppi_mean, sample

from .. import runner

JUDGES = ["chatgpt", "beluga13b", "orcaplatypus", "mistral7b", "llama13b"]
#: Labeled battles, or prompts; and how they are drawn.
CELLS = [("arena", 1000, "random"), ("arena", 3000, "random"), ("arena", 1000, "sample")]
CELLS += [("hanna", 30, "sample")]


@cache
def read(folder, data):
    """The rows, and each system's score with all of them labeled."""
    rows = pd.read_csv(folder / f"{data}.csv")
    if data == "hanna":
        rows = rows[["system", "prompt", "human", *JUDGES]]
        return rows, rows.groupby("system")["human"].mean()
    rows = rows[["model_a", "model_b", "human", "gpt4"]]
    rows = rows.astype({"model_a": "category", "model_b": "category"})
    return rows, ppi_bradley_terry("human", rows).fit("classical").params


def model(rng, rows, data, n, scheme):
    others = rows.drop(columns="human")
    if data == "hanna":
        size = n * len(rows) // rows["prompt"].nunique()
        sheet = sample(others, size, JUDGES, clusters="prompt", outcome="human", random_state=rng)
        labeled = sheet.assign(human=rows["human"])
        return ppi_mean("human", labeled, population=others, predictor=JUDGES, by="system")
    labeled = rows.iloc[rng.choice(len(rows), n, replace=False)]
    if scheme == "sample":
        sheet = sample(others, n, "gpt4", outcome="human", random_state=rng)
        labeled = sheet.assign(human=rows["human"])
    return ppi_bradley_terry("human", labeled, population=others, predictor="gpt4")


def held(results, truth):
    pairs, ranks = results.pairwise(), results.rank()
    gaps = truth[pairs["a"]].to_numpy() - truth[pairs["b"]].to_numpy()
    places = truth.rank(ascending=False)[ranks.index]
    return {
        "pairs_hold": int(((pairs["conf_low"] <= gaps) & (gaps <= pairs["conf_high"])).all()),
        "ranks_hold": int(places.between(ranks["rank_low"], ranks["rank_high"]).all()),
        "width": (pairs["conf_high"] - pairs["conf_low"]).median(),
        "errors": ((pairs["conf_high"] - pairs["estimate"]) / pairs["std_error"]).median(),
        "ranks_spanned": (ranks["rank_high"] - ranks["rank_low"] + 1).mean(),
    }


def ranked(rng, data, n, scheme, folder):
    """The truth is that of these very rows, so the target is finite."""
    rows, truth = read(folder, data)
    made = model(rng, rows, data, n, scheme)
    fits = {
        "auto": made.fit("auto", target="finite"),
        "labels only": made.fit("classical", cov_type="HC3", target="finite"),
    }
    return [{"method": method} | held(fit, truth) for method, fit in fits.items()]


def run(options):
    cells = [
        (dict(zip(("data", "n", "scheme"), cell, strict=True)), options.replications)
        for cell in CELLS
    ]
    rows = runner.replicate(ranked, cells, options, folder=options.folder)
    table = rows.drop(columns="replication").groupby(["data", "n", "scheme", "method"]).mean()
    table["over_labels"] = table["width"] / table["width"].xs("labels only", level="method")
    table = table.reset_index()
    least = np.minimum(table["pairs_hold"], table["ranks_hold"])
    missed = table[(table["method"] == "auto") & (least < 0.94)]
    return table, [f"{row.data}, n={row.n}, {row.scheme}" for row in missed.itertuples()]
