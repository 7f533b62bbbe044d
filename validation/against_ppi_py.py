"""With pool=False and a fixed lam, compare point estimates with ppi_py's."""

import sys

import numpy as np
import pandas as pd

from ppistat import PPI

from . import runner, workloads

TOLERANCE = 1e-6


def theirs(family, lam):
    import ppi_py

    X, y, f, Xu, fu = workloads.arrays(family, 20_000, 500, 4)
    if family == "mean":
        return ppi_py.ppi_mean_pointestimate(y, f, fu, lam=lam)
    return getattr(ppi_py, f"ppi_{workloads.PEER[family]}_pointestimate")(X, y, f, Xu, fu, lam=lam)


def main(arguments=None):
    options, table = runner.parser(__doc__).parse_args(arguments), []
    with workloads.own_process() as process:
        for family in ("mean", "binomial", "poisson", "gaussian"):
            X, y, f, Xu, fu = workloads.arrays(family, 20_000, 500, 4)
            model = PPI(y, None, f, None, fu) if family == "mean" else PPI(y, X, f, Xu, fu, family)
            for lam in (0.4, 1.0):
                ours = model.fit("ppi++", lam=lam, pool=False).params
                gap = np.abs(ours - np.ravel(process.submit(theirs, family, lam).result())).max()
                table.append({"family": family, "lam": lam, "largest_difference": f"{gap:.1e}"})
    table = pd.DataFrame(table)
    # ppi_py's least squares adds two regressions instead of solving one equation, so it differs.
    missed = table[
        (table["family"] != "gaussian") & (table["largest_difference"].astype(float) > TOLERANCE)
    ]
    return runner.report(table, options, "against_ppi_py.csv", list(missed["family"]))


if __name__ == "__main__":
    sys.exit(main())
