"""method="auto" on real data, beside ppi_py and the labels alone; and with useless predictions."""

import sys
from functools import partial
from pathlib import Path

import pandas as pd

from . import cases, peer, runner

SIZES = (30, 100, 500)
COVERAGE = 0.935
USELESS = {
    "noise": lambda f, rng: rng.permutation(f),
    "constant": lambda f, rng: f.mean(),
    "reversed": lambda f, rng: f.min() + f.max() - f,
}


def _rows(problem, model, fits):
    return [
        row
        for name, options in fits.items()
        for row in runner.attempt(
            partial(model.fit, **options), problem.truth, problem.truth.index, method=name
        )
    ]


def real(rng, case, n, folder):
    problem = cases.load(case, folder)
    fits = {"auto": {"method": "auto"}, "labels": {"method": "classical", "cov_type": "HC3"}}
    return _rows(problem, problem.model(problem.draw(rng), n), fits)


def useless(rng, case, n, predictions, folder):
    problem = cases.load(case, folder)
    rows = problem.draw(rng)
    rows["f"] = USELESS[predictions](rows["f"].to_numpy(), rng)
    fits = {
        "auto": {"method": "auto"},
        "labels": {"method": "classical", "cov_type": "HC3"},
        "ppi++": {"method": "ppi++"},
        "labels_centered": {"method": "classical", "cov_type": "centered"},
    }
    return _rows(problem, problem.model(rows, n), fits)


def _wide(rows, keys):
    table = runner.summarize(rows, [*keys, "term", "method"])[
        ["coverage", "width", "refused"]
    ].unstack(sort=False)
    table.columns = [f"{method}_{measure}" for measure, method in table.columns]
    table["over_labels"] = table["auto_width"] / table["labels_width"]
    return table.drop(
        columns=[c for c in table if c.endswith("refused") and c != "auto_refused"]
    ).reset_index()


def _missed(table, bad, what):
    return [f"{what}: {row.case}, n={row.n}, {row.term}" for row in table[bad].itertuples()]


def on_real_data(options):
    cells = [
        (cell, options.replications)
        for cell in cases.cells([*cases.REAL, *cases.CLASSIFIERS], SIZES)
    ]
    parts = [
        runner.replicate(s, cells, options, folder=options.data)
        for s in (real, peer.ppi_py_intervals)
    ]
    table = _wide(pd.concat(parts), ["case", "n"])
    table["over_ppi_py"] = table["auto_width"] / table["ppi_py_width"]
    most = table["n"].map({100: 1.10, 500: 1.03}).where(table["case"].isin(list(cases.REAL)))
    most[(table["term"] == "ell") & most.notna()] = 0.85
    missed = _missed(table, table["auto_coverage"] < COVERAGE, "coverage")
    missed += _missed(table, table["over_ppi_py"] > most, "width")
    return runner.report(table, options, "auto.csv", missed)


def with_useless_predictions(options):
    names = ["galaxies_mean", "gene_mean", "politeness_logit", "api_ols", "gene_median"]
    cells = [
        (cell | {"predictions": kind}, options.replications)
        for cell in cases.cells(names, SIZES[1:])
        for kind in USELESS
    ]
    table = _wide(
        runner.replicate(useless, cells, options, folder=options.data), ["case", "n", "predictions"]
    )
    table["ppi++_over_labels"] = table["ppi++_width"] / table["labels_centered_width"]
    table = table.filter(regex="^(case|n|predictions|term)$|^(auto|labels)_coverage|over_labels")
    missed = _missed(table, table.filter(like="over_labels").max(axis=1) > 1.03, "width")
    return runner.report(table, options, "auto_useless.csv", missed)


def main(arguments=None):
    parser = runner.parser(__doc__, replications=2_000)
    parser.add_argument("data", type=Path, help="the folder of data files (see docs/validation/)")
    parser.add_argument("--only", choices=["real", "useless"])
    options = parser.parse_args(arguments)
    parts = {"real": on_real_data, "useless": with_useless_predictions}
    return max(part(options) for name, part in parts.items() if options.only in (None, name))


if __name__ == "__main__":
    sys.exit(main())
