"""How often an interval misses at any of 20 looks, while the labels grow from 50 to 1,000."""

import numpy as np
import pandas as pd

from ppistat import ppi_mean, sample

from .. import runner

LOOKS, ROWS = np.arange(50, 1001, 50), 10_000
CASES = ("share", "score", "rounds")
PLANNED = 500


def looked(rng, case):
    """In "rounds", `sample` draws the next 50 rows after each look."""
    latent, slip = rng.normal(size=(2, ROWS))
    y, f, truth = 1.0 * (latent > 0), 1 / (1 + np.exp(-3 * (latent + 0.6 * slip) - 1)), 0.5
    if case == "score":
        y, f, truth = np.exp(0.5 * latent), 1 + np.exp(0.4 * latent + 0.2 * slip), np.exp(0.125)
    rows, labeled, found = pd.DataFrame({"y": y, "f": f}), None, []
    for n in LOOKS:
        if case == "rounds":
            sheet = sample(rows[["f"]], 50, "f", labeled=labeled, outcome="y", random_state=rng)
            labeled = pd.concat([labeled, sheet.assign(y=rows["y"])])
        else:
            labeled = rows[:n]
        fit = ppi_mean("y", labeled, population=rows[["f"]], predictor="f").fit("auto")
        found.append([fit.conf_int(sequential=each).iloc[0] for each in (None, PLANNED)])
    low, high = np.transpose(found, (2, 1, 0))
    misses = ((low > truth) | (high < truth)).any(axis=1).astype(int)
    plain, sequence = (high - low)[:, list(LOOKS).index(PLANNED)]
    return [{"plain_misses": misses[0], "sequence_misses": misses[1], "width": sequence / plain}]


def run(options):
    cells = [({"case": case}, options.replications // 2) for case in CASES]
    rows = runner.replicate(looked, cells, options)
    table = rows.drop(columns="replication").groupby("case", sort=False).mean().reset_index()
    return table, table["case"][table["sequence_misses"] > 0.05].tolist()
