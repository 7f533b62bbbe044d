"""Run the league. Set 2 has other seeds and parameters: it only confirms a finished change."""

import sys
from pathlib import Path

import pandas as pd

from .. import runner
from . import matches, peer, standings
from .scenarios import KINDS, REAL, load


def main(arguments=None):
    parser = runner.parser(__doc__, replications=400)
    parser.add_argument(
        "data", type=Path, nargs="?", help="the folder of real files; else they are left out"
    )
    parser.add_argument("--set", type=int, choices=[1, 2], default=1)
    parser.add_argument("--only", nargs="+", default=[""], help="scenarios whose names hold these")
    parser.add_argument(
        "--chart", type=Path, help="also run ppi_py, and draw the chart to this file"
    )
    options = parser.parse_args(arguments)
    names = [name for name in KINDS if options.data or name not in REAL]
    chosen = [name for name in names if any(part in name for part in options.only)]
    chosen += [twin for name in chosen if (twin := KINDS[name].twin) and twin not in chosen]

    def run(study, scenarios):
        cells = [
            ({"scenario": name, "which": options.set, "n": n}, options.replications)
            for name in scenarios
            for n in KINDS[name].sizes
        ]
        return runner.replicate(study, cells, options, folder=options.data)

    rows = pd.concat(
        [run(matches.corrected, chosen), run(matches.fixed, chosen)], ignore_index=True
    )
    if options.chart:
        playable = [name for name in chosen if peer.can_play(load(name, options.set, options.data))]
        standings.chart(
            pd.concat([rows, run(peer.ppi_py, playable)], ignore_index=True), options.chart
        )
    table = standings.standings(rows)
    print(
        f"{len(table)} scenarios. Width over the best fixed method's: "
        f"{standings.overall(table):.3f}"
    )
    return runner.report(table, options, f"league_{options.set}.csv", standings.missed(table))


if __name__ == "__main__":
    sys.exit(main())
