"""A mean from the rows that `sample` draws, against one from a simple random sample."""

import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from ppistat import Design, ppi_mean, sample

from .. import runner

#: The file, its label and prediction, and the most that the squared width may be of a random one's.
FILES = {
    "galaxies": ("galaxies.csv", "Y", "Yhat", 0.85),
    "gene_expression": ("gene_expression.csv", "Y", "Yhat", 1.03),
    "politeness": ("politeness.csv", "Y", "Yhat", 1.03),
    "api": ("api/apipop.csv", "api00", "api99", 1.03),
}
SCHEMES = [("random", 400), ("sample", 400), ("rounds", 400), ("random", 100), ("sample", 100)]
SCHEMES += [("rounds", 100)]
TARGETS = ("superpopulation", "finite")


@cache
def read(folder, name):
    file, label, prediction, _ = FILES[name]
    table = pd.read_csv(folder / file)
    rows = pd.DataFrame({"y": table[label], "f": table[prediction]}, dtype=float)
    rows["decile"] = np.searchsorted(rows["f"].quantile(np.arange(1, 10) / 10), rows["f"])
    if name in ("galaxies", "politeness"):
        sure = table["confidence"] if name == "politeness" else rows["f"]
        rows["doubt"] = np.sqrt(sure * (1 - sure)).clip(0.01).fillna(0.5)
    return rows


def draw(rng, rows, scheme, n):
    """The labeled rows. "rounds" draws them in three equal parts, each steered by the earlier."""
    if scheme == "random":
        return rows.iloc[rng.choice(len(rows), n, replace=False)]
    sheets = None
    for part in np.array_split(np.arange(n), 3 if scheme == "rounds" else 1):
        sheet = sample(rows[["f"]], len(part), "f", labeled=sheets, outcome="y", random_state=rng)
        sheets = pd.concat([sheets, sheet.assign(y=rows["y"])])
    return sheets


def both_targets(model, truth):
    fits = {target: model.fit("auto", target=target) for target in TARGETS}
    return [runner.intervals(fit, truth, target=target)[0] for target, fit in fits.items()]


def chosen(rng, data, scheme, n, folder):
    rows = read(folder, data)
    model = ppi_mean("y", draw(rng, rows, scheme, n), population=rows[["f"]], predictor="f")
    return both_targets(model, rows["y"].mean())


def by_glide(python, folder, data):
    """The same fit on glide's draws. Rows beyond its active sampler's cutoff have no chance."""
    rows = read(folder, data)
    with tempfile.TemporaryDirectory() as temporary:
        source, target = (Path(temporary) / name for name in ("rows.npz", "draws.npz"))
        np.savez(source, **rows)
        script = Path(__file__).with_name("glide_draws.py")
        subprocess.run([python, "-I", script, source, target], check=True)
        draws = dict(np.load(target))
    for scheme in sorted(set(draws) - {"chances"}):
        for at, drawn in enumerate(draws[scheme]):
            table, design = rows.assign(y=rows["y"].where(drawn)), Design(strata="decile")
            if scheme == "active":
                table = table.assign(chance=draws["chances"][at]).query("chance > 0")
                design = Design(probs="chance", pps="poisson")
            labeled = table.dropna(subset="y")
            model = ppi_mean("y", labeled, population=table, predictor="f", design=design)
            fit, cell = model.fit("auto", target=TARGETS[0]), {"data": data, "n": 400}
            yield from runner.intervals(
                fit, rows["y"].mean(), scheme=f"glide {scheme}", target=TARGETS[0], **cell
            )


def run(options):
    cells = [
        ({"data": data, "scheme": scheme, "n": n}, options.replications)
        for data in FILES
        for scheme, n in SCHEMES
    ]
    rows = runner.replicate(chosen, cells, options, folder=options.folder)
    for data in FILES if options.glide else ():
        rows = pd.concat([rows, pd.DataFrame(by_glide(options.glide, options.folder, data))])
    keys = ["data", "n", "target", "scheme"]
    table = runner.summarize(rows, keys).drop(columns="refused").sort_index()
    squares = rows.assign(square=rows["width"] ** 2).groupby(keys)["square"].mean()
    table["squared_over_random"] = squares / squares.xs("random", level="scheme")
    table, failures = table.reset_index(), []
    for row in table[table["scheme"].isin(["sample", "rounds"])].itertuples():
        cell = f"{row.data}, {row.scheme}, n={row.n}, {row.target}"
        if row.coverage < 0.94:
            failures.append(f"{cell}: coverage {row.coverage:.3f}")
        if row.n == 400 and row.squared_over_random > FILES[row.data][3]:
            failures.append(f"{cell}: squared width {row.squared_over_random:.3f}")
    return table, failures
