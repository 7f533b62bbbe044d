"""Reproduce the four simulation tables of Lee & Kim (2026), arXiv:2606.08730."""

import sys

import numpy as np
import pandas as pd

from ppistat import PPI, CrossFit, KernelRidge, SingleFit, ppi_mean

from . import runner

PAPER = runner.HERE / "reference" / "lee_kim_2026_tables.csv"
PAPER_REPLICATIONS = 10_000
KEYS = ["experiment", "N", "n", "method"]
#: Each column, and the unit that the paper rounds it to.
COLUMNS = {
    "bias": 1e-4,
    "median_abs_error": 1e-4,
    "rmse": 1e-4,
    "interval_length": 1e-4,
    "coverage_percent": 0.1,
}


def periodic(x):
    bumps = 6 * np.exp(-150 * (x - 0.25) ** 2) - 5 * np.exp(-120 * (x + 0.35) ** 2)
    return 4 * np.sin(8 * x) + 3 * np.sin(16 * x) + bumps


def tilted(x):
    bumps = [
        (4.2, 0.1, 0.05),
        (-5, -0.02, 0.03),
        (3, -0.14, 0.06),
        (-2.6, 0.35, 0.11),
        (1.6, -0.75, 0.18),
    ]
    return 0.4 * x + sum(height * np.exp(-(((x - at) / width) ** 2)) for height, at, width in bumps)


CURVES = {1: periodic, 2: tilted}
_GRID = np.linspace(-10, 10, 20_001)
TRUTH = {k: float(np.average(m(_GRID), weights=np.exp(-(_GRID**2) / 2))) for k, m in CURVES.items()}


def draw(rng, experiment, N, n):
    """A population whose first n rows are labeled, and the paper's learner for it."""
    x = rng.normal(size=N)
    y = CURVES[experiment](x[:n]) + rng.normal(size=n)
    return x, y, KernelRidge(length_scale=0.1, penalty=1e-4 / np.sqrt(n), standardize=False)


def tables(rng, experiment, N, n):
    x, y, learner = draw(rng, experiment, N, n)
    fixed = {
        "oracle": CURVES[experiment](x),
        "step": np.where(x > 0.5, 2.2, -0.2),
        "trend": 4 * np.sin(8 * x) if experiment == 1 else 0.4 * x,
    }
    models = {name: PPI(y, None, f[:n], None, f[n:]) for name, f in fixed.items()}
    rows = {"labeled": pd.DataFrame({"x": x[:n], "y": y}), "population": pd.DataFrame({"x": x})}
    models["vanilla"] = single = ppi_mean("y", **rows, predictor=SingleFit(learner, "x"))
    fits = {name: model.fit(cov_type="two-sample") for name, model in models.items()}
    fits["classical"] = models["oracle"].fit("classical", cov_type="two-sample")
    fits["sf_vc"] = single.fit()
    fits["cf"] = ppi_mean("y", **rows, predictor=CrossFit(learner, features="x")).fit()
    return [runner.intervals(fit, TRUTH[experiment], method=name)[0] for name, fit in fits.items()]


def measure(rows):
    """Each column's value, and its standard deviation in one replication."""
    error, covered = rows["error"].to_numpy(), rows["covered"].mean()
    rmse = np.sqrt(np.mean(error**2))
    low, median, high = np.quantile(np.abs(error), [0.4, 0.5, 0.6])
    return {
        "bias": (error.mean(), error.std()),
        "median_abs_error": (median, 0.5 * (high - low) / 0.2),
        "rmse": (rmse, np.std(error**2) / (2 * rmse)),
        "interval_length": (rows["width"].mean(), rows["width"].std()),
        "coverage_percent": (100 * covered, 100 * np.sqrt(covered * (1 - covered))),
    }


def compare(replications):
    """Ours beside the paper's. The standard error has both runs' noise and the paper's rounding."""
    paper, table = pd.read_csv(PAPER).set_index(KEYS), []
    groups = dict(list(replications.groupby(KEYS)))
    for key in (key for key in paper.index if key in groups):
        count = len(groups[key])
        row = dict(zip(KEYS, key, strict=True)) | {"replications": count}
        for column, (value, spread) in measure(groups[key]).items():
            noise = spread**2 * (1 / count + 1 / PAPER_REPLICATIONS) + COLUMNS[column] ** 2 / 12
            theirs = paper.loc[key, column]
            row |= {
                column: value,
                f"{column}_paper": theirs,
                f"{column}_z": (value - theirs) / noise**0.5,
            }
        table.append(row)
    table = pd.DataFrame(table)
    judged = table[["coverage_percent_z", "interval_length_z", "rmse_z"]]
    return table.assign(agrees=(judged.abs() <= 4).all(axis=1))


def main(arguments=None):
    parser = runner.parser(__doc__, replications=10_000)
    parser.add_argument(
        "--replications-2000", type=int, default=2_000, help="for N=2,000; 0 skips it"
    )
    parser.add_argument("--labels", type=int, nargs="+", help="only the cells with these n")
    options = parser.parse_args(arguments)
    cells = [
        ({"experiment": experiment, "N": N, "n": n}, count)
        for N, count in ((500, options.replications), (2000, options.replications_2000))
        for experiment in CURVES
        for n in range(N // 10, N // 2 + 1, N // 10)
        if n in (options.labels or [n])
    ]
    table = compare(runner.replicate(tables, cells, options))
    summary = f"{table['agrees'].sum()} of {len(table)} rows agree within 4 standard errors"
    missed = [summary] if table["agrees"].mean() < 136 / 140 else []
    status = runner.report(table, options, "paper_tables.csv", missed)
    print(summary)
    return status


if __name__ == "__main__":
    sys.exit(main())
