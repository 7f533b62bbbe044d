"""The Energy Efficiency application of Lee & Kim (2026): 115 labels and 653 unlabeled rows."""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from ppistat import CrossFit, KernelRidge, PPIWarning, SingleFit, ppi_mean

from . import runner

LABELS = 115
FEATURES = [f"X{k}" for k in range(1, 9)]
PENALTY = 1e-4 / LABELS**0.5
KERNELS = {
    "stated": KernelRidge(length_scale=0.1, penalty=PENALTY),
    "workable": KernelRidge(length_scale=8**0.5, penalty=PENALTY),
    "tuned": KernelRidge(),
}


def fits(data, rows, kernel):
    """Section 7's estimators, which average over the unlabeled rows alone; and two of ours."""
    split = {"labeled": data.iloc[rows], "unlabeled": data.drop(data.index[rows])[FEATURES]}
    single, crossed = (
        ppi_mean("Y1", **split, predictor=f(KERNELS[kernel])) for f in (SingleFit, CrossFit)
    )
    yield "labels only", single.fit("classical", pool=False)
    yield "vanilla", single.fit(cov_type="two-sample", pool=False)
    yield "CF-PPI", crossed.fit(pool=False)
    yield "SF-PPI-VC", single.fit(pool=False)
    yield "SingleFit, default fit", single.fit()
    yield "CrossFit, auto", crossed.fit("auto")


def splits(rng, labels, data):
    rows, table = rng.choice(len(data), labels, replace=False), []
    for kernel in KERNELS:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", PPIWarning)
            for method, fit in fits(data, rows, kernel):
                alarm = int(any("interpolates" in str(each.message) for each in caught))
                table += runner.intervals(
                    fit, data["Y1"].mean(), kernel=kernel, method=method, alarm=alarm
                )
                caught.clear()
    return table


def figure(data, path):
    """Of 40 seeded splits, those whose labeled mean is nearest to and farthest from the whole's."""
    from matplotlib.figure import Figure

    rng, truth = np.random.default_rng(0), data["Y1"].mean()
    candidates = [rng.choice(len(data), LABELS, replace=False) for _ in range(40)]
    candidates.sort(key=lambda rows: abs(data["Y1"].iloc[rows].mean() - truth))
    whole = ppi_mean("Y1", data).fit("classical", cov_type="two-sample")
    picture = Figure(figsize=(9, 5.5), layout="constrained")
    grid = picture.subplots(2, 2, sharex=True, sharey=True)
    for axes, kernel in zip(grid, ("stated", "workable"), strict=True):
        for ax, name, rows in zip(
            axes, ("Aligned", "Misaligned"), (candidates[0], candidates[-1]), strict=True
        ):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", PPIWarning)
                shown = [("all 768 labels", whole), *list(fits(data, rows, kernel))[:4]]
            for at, (_, fit) in enumerate(shown):
                ax.plot(fit.conf_int().iloc[0], [-at, -at], color=f"C{at}")
                ax.plot(fit.params, [-at], "o", color=f"C{at}", markersize=4)
            ax.axvline(truth, color="grey", linestyle=":")
            ax.set_yticks(-np.arange(len(shown)), [label for label, _ in shown])
            ax.set_title(
                f"{name}, length scale {KERNELS[kernel].length_scale:.3g} ({kernel})", fontsize=10
            )
    picture.supxlabel("Mean heating load, with 95% interval", fontsize=10)
    picture.savefig(path, dpi=110)


def main(arguments=None):
    parser = runner.parser(__doc__, replications=1_000)
    parser.add_argument("file", type=Path, help="the UCI table as CSV, with columns X1..X8 and Y1")
    options = parser.parse_args(arguments)
    data = pd.read_csv(options.file)[[*FEATURES, "Y1"]]
    rows = runner.replicate(
        splits, [({"labels": LABELS}, options.replications)], options, data=data
    )
    table = rows.groupby(["kernel", "method"], sort=False).agg(
        coverage=("covered", "mean"), length=("width", "mean"), warned=("alarm", "mean")
    )
    table["length_ratio"] = table["length"] / table.loc[("tuned", "labels only"), "length"]
    figure(data, options.output / "energy.png")
    tuned, stated = (
        table.loc[(kernel, "SingleFit, default fit")] for kernel in ("tuned", "stated")
    )
    targets = {
        "the tuned kernel covers 93%": tuned["coverage"] >= 0.93,
        "the tuned kernel has at most 0.6 of the labels-only length": tuned["length_ratio"] <= 0.6,
        "the stated kernel always warns": stated["warned"] == 1,
    }
    return runner.report(
        table.reset_index(), options, "energy.csv", [t for t, met in targets.items() if not met]
    )


if __name__ == "__main__":
    sys.exit(main())
