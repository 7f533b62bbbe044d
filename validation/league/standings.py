"""From the replications to each scenario's figures, the marks that they miss, and the chart."""

import numpy as np
import pandas as pd

from .scenarios import KINDS

KEYS = ["scenario", "n"]
COVERAGE, SIZE = 0.94, 0.06
OVER_LABELS, OVER_BEST, OVER_BEST_OVERALL, POWER = 1.02, 1.15, 1.04, 0.8


def by_method(rows):
    """Coverage is the mean over the parameters, and width the geometric mean of their medians."""
    rows = rows.assign(width=rows.high - rows.low, covered=(rows.low <= 0) & (rows.high >= 0))
    # Where the labels alone give no estimate, as under separation, a refusal is no miss.
    hopeless = rows[(rows.method == "labels") & rows.width.isna()].set_index([*KEYS, "replication"])
    rows = rows[
        rows.width.notna() | ~rows.set_index([*KEYS, "replication"]).index.isin(hopeless.index)
    ]
    terms = rows.groupby([*KEYS, "method", "term"], sort=False).agg(
        coverage=("covered", "mean"),
        width=("width", "median"),
        size=("rejected", "mean"),
        count=("covered", "size"),
    )
    terms["width"] = np.log(terms["width"].clip(lower=1e-300))
    table = terms.groupby([*KEYS, "method"], sort=False).agg(
        coverage=("coverage", "mean"),
        lowest=("coverage", "min"),
        width=("width", "mean"),
        size=("size", "first"),
        count=("count", "first"),
    )
    table["size"] = table["size"].fillna(1 - table["coverage"])
    return table.assign(width=np.exp(table["width"]))


def standings(rows):
    """One row for each scenario, with "auto" against the labels and the best fixed method."""
    methods, found = by_method(rows), []
    covering = methods[methods["coverage"] >= COVERAGE].index
    for (scenario, n), part in rows.groupby(KEYS, sort=False):
        own = methods.xs((scenario, n), level=KEYS)
        auto, labels = own.loc["auto"], own.loc["labels"]
        row = {"scenario": scenario, "n": n} | auto.drop("width").to_dict()
        row |= {
            "labels_coverage": labels.coverage,
            "labels_size": labels["size"],
            "over_labels": auto.width / labels.width,
        }
        rivals = [
            method
            for method in own.index.difference(["auto", "ppi_py"])
            if all(
                (each, n, method) in covering
                for each in (scenario, KINDS[scenario].twin or scenario)
            )
        ]
        row |= {"best": "", "over_best": np.nan, "power": np.nan}
        if n >= 100 and rivals:
            best = own.width[rivals].idxmin()
            row |= {
                "best": best,
                "over_best": auto.width / own.width[best],
                "power": _power_ratio(part, best),
            }
        found.append(row)
    return pd.DataFrame(found)


def _power_ratio(rows, best):
    """Against values on either side of the truth, at which `best` has a power of about 80%."""
    theirs = rows[rows.method == best]
    effect = rows.term.map(0.715 * (theirs.high - theirs.low).groupby(theirs.term).median())
    excluded = [(rows.low > side * effect) | (rows.high < side * effect) for side in (-1, 1)]
    power = (sum(excluded) / 2).groupby(rows.method).mean()
    return power["auto"] / power[best]


def missed(table):
    """The marks that are missed: shares by three Monte Carlo standard errors, widths at all."""
    slack = 3 * np.sqrt(COVERAGE * SIZE / table["count"])
    marks = {
        "coverage": table.coverage < np.minimum(COVERAGE, table.labels_coverage) - slack,
        "Wald size": table["size"] > np.maximum(SIZE, table.labels_size) + slack,
        "width over the labels'": (table.over_labels > OVER_LABELS)
        & (table.labels_coverage >= COVERAGE),
        "width over the best method's": table.over_best > OVER_BEST,
        "power": table.power < POWER,
    }
    found = [
        f"{mark}: {row.scenario}, n={row.n}"
        for mark, bad in marks.items()
        for row in table[bad].itertuples()
    ]
    return found + ["width over the best methods', in geometric mean"] * int(
        overall(table) > OVER_BEST_OVERALL
    )


def overall(table):
    return float(np.exp(np.log(table.over_best).mean()))


def chart(rows, path):
    """Coverage against width, a point for each scenario."""
    from matplotlib.figure import Figure

    table = by_method(rows).reset_index()
    labels = table[table.method == "labels"].set_index(KEYS).width
    table["relative"] = table.width / labels.loc[pd.MultiIndex.from_frame(table[KEYS])].to_numpy()
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    axes = figure.subplots(1, 3, sharex=True, sharey=True)
    for ax, (method, title) in zip(
        axes, {"auto": '"auto"', "ppi++": '"ppi++"', "ppi_py": "ppi_py"}.items(), strict=True
    ):
        for n, color in ((30, "#d55e00"), (100, "#0b6fa4"), (500, "#222222")):
            own = table[(table.method == method) & (table.n == n)]
            coverage = 100 * own.coverage
            for low, marker in ((False, "o"), (True, "v")):
                part = (coverage < 80) == low
                label = None if low else f"{n} labels"
                ax.plot(
                    own.relative[part],
                    coverage[part].clip(lower=80),
                    marker,
                    color=color,
                    markersize=4,
                    alpha=0.75,
                    label=label,
                )
        ax.axhline(95, color="grey", linewidth=0.7, linestyle=":")
        ax.axvline(1, color="grey", linewidth=0.7, linestyle=":")
        ax.set(title=title, ylim=(79, 100.5), xlim=(-0.03, 1.3))
        ax.spines[["top", "right"]].set_visible(False)
    axes[0].set_ylabel("Coverage of 95% intervals (▼ below 80)")
    axes[0].legend(loc="lower left", frameon=False)
    figure.supxlabel("Median width, over that of the labels alone", fontsize="medium")
    figure.savefig(path, dpi=110)
