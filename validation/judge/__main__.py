"""Choosing rows, ranking systems, a classifier's metrics, label shift, and stopping early."""

import sys
from pathlib import Path

from .. import runner
from . import choosing, measuring, ranking, stopping

STUDIES = {
    "choosing": choosing.run,
    "ranking": ranking.run,
    "metrics": measuring.run_metrics,
    "shift": measuring.run_shift,
    "stopping": stopping.run,
}


def main():
    options = runner.parser(__doc__, replications=1000)
    options.add_argument("folder", type=Path, help="the public data files")
    options.add_argument("--only", nargs="+", choices=STUDIES, default=list(STUDIES))
    options.add_argument("--glide", metavar="PYTHON", help="a Python that has glide-py")
    options = options.parse_args()
    status = 0
    for name in options.only:
        table, failures = STUDIES[name](options)
        status |= runner.report(table, options, f"judge_{name}.csv", failures)
    return status


if __name__ == "__main__":
    sys.exit(main())
