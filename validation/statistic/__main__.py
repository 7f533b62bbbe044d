"""Coverage and width of `ppi_statistic` at 200 labels, with a biased predictor."""

import sys

import pandas as pd

from .. import runner
from . import peer
from .cases import CASES, bootstrap


def main():
    options = runner.parser(__doc__, replications=50)
    options.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    options = options.parse_args()
    counts = {case: max(round(CASES[case][0] * options.replications), 2) for case in options.cases}
    cells = [({"case": case}, count) for case, count in counts.items()]
    rows = runner.replicate(bootstrap, cells, options)
    if plain := [
        cell for cell in cells if cell[0]["case"] in ("mean", "slope", "rank correlation")
    ]:
        rows = pd.concat([rows, runner.replicate(peer.ppboot, plain, options)])
    table = runner.summarize(rows, ["case", "method"]).reset_index().drop(columns="refused")
    table = table.sort_values("case", key=lambda c: c.map(list(CASES).index), kind="stable")
    analytic = table[table["method"] == "analytic"].set_index("case")["width"]
    table["over_analytic"] = table["width"] / table["case"].map(analytic)
    table["replications"] = table["case"].map(counts)
    failures = []
    for row in table[table["method"] == "auto"].itertuples():
        if row.coverage < min(0.93, 0.95 - runner.slack(row.replications)):
            failures.append(f"{row.case}: coverage {row.coverage:.3f}")
        if row.over_analytic > 1.1:
            failures.append(f"{row.case}: {row.over_analytic:.2f} times the analytic width")
    return runner.report(table, options, "statistic.csv", failures)


if __name__ == "__main__":
    sys.exit(main())
