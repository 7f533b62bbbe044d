"""Speed and memory, as ratios measured side by side. Run it on an idle Linux machine."""

import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf

from ppistat import PPI, PPIError, ppi_glm, ppi_logit, ppi_mean, ppi_ols, ppi_quantile, ppi_quantreg

from . import cliffs, runner, workloads
from .cliffs import measured
from .workloads import best_time

ROWS, LABELS = 1_000_000, 2_000


def row(case, value, against, baseline, least=None, most=None, peak=np.nan):
    """With `least`, the ratio is how many times faster we are; otherwise ours over theirs."""
    ratio = baseline / value if least else value / baseline
    target = f">= {least:g}" if least else "" if most is None else f"<= {most:g}"
    met = ratio >= (least or 0) and ratio <= (most or np.inf)
    return {
        "case": case,
        "ours": value,
        "against": against,
        "theirs": baseline,
        "ratio": ratio,
        "target": target,
        "met": met,
        "peak MB": peak,
    }


def _from_arrays(arrays, family, method):
    X, y, f, Xu, fu = arrays
    return PPI(y, X, f, Xu, fu, family).fit(method).conf_int()


def _from_table(formula, parts, family, method):
    return ppi_glm(formula, *parts, "f", family=family).fit(method).conf_int()


def regressions(options):
    for family in workloads.PEER:
        with workloads.own_process() as process:
            peer = process.submit(workloads.peer_time, family, ROWS, LABELS, 10).result()
        arrays, (rows, formula) = (
            workloads.arrays(family, ROWS, LABELS, 10),
            workloads.table(family, ROWS, 10),
        )
        rows["g"] = np.random.default_rng(0).choice(
            ["north", "south", "east", "west", "centre"], ROWS
        )
        parts = rows[:LABELS], rows[LABELS:]
        fits = {
            "arrays": partial(_from_arrays, arrays, family),
            "formula": partial(_from_table, formula, parts, family),
            "text factor": partial(_from_table, f"{formula} + g", parts, family),
        }
        tuned = {name: best_time(partial(fit, "ppi++")) for name, fit in fits.items()}
        floor = best_time(partial(np.matmul, arrays[3].T, arrays[3]))
        yield row(f"{family}, arrays", tuned["arrays"], "ppi_py", peer, least=40)
        yield row(f"{family}, formula", tuned["formula"], "ppi_py", peer, least=100)
        yield row(
            f"{family}, formula, default method",
            best_time(partial(fits["formula"], "ppi")),
            "ppi_py",
            peer,
            least=10,
        )
        yield row(
            f"{family}, text factor", tuned["text factor"], "without it", tuned["formula"], most=2.5
        )
        for name, fit in fits.items():
            yield row(
                f"{family}, {name}, auto",
                best_time(partial(fit, "auto")),
                "ppi++",
                tuned[name],
                most=2,
            )
        for name in ("arrays", "formula"):
            yield row(f"{family}, {name}", tuned[name], "one X'X pass", floor)


def models(options):
    """The two that are no GLM, against the logit on the same rows."""
    rng = np.random.default_rng(0)
    rows = pd.DataFrame(rng.normal(size=(1_000_000, 9))).add_prefix("x")
    latent = rows.sum(axis=1) / 3 + rng.logistic(size=len(rows))
    guess, right = latent + rng.normal(0.3, 0.7, len(rows)), " + ".join(rows)
    kinds = {
        "logit": (ppi_logit, lambda values: 1.0 * (values > 0)),
        "ordinal": (
            partial(ppi_glm, family="ordinal"),
            partial(np.digitize, bins=[-2, -1, 0, 1]),
        ),
        "quantile regression": (ppi_quantreg, np.asarray),
    }
    for method in ("ppi", "auto"):
        times = {}
        for name, (model, coded) in kinds.items():
            table = rows.assign(y=coded(latent), f=coded(guess))
            parts = table[:2000], table[2000:].drop(columns="y")
            times[name] = best_time(
                lambda m=model, p=parts, how=method: m(f"y ~ {right}", *p, "f").fit(how), 3
            )
        for name in list(kinds)[1:]:
            yield row(f"{name}, {method}", times[name], "the logit", times["logit"], most=10)


def wide(options):
    for family in workloads.PEER:
        arrays = workloads.arrays(family, ROWS, LABELS, 100)
        floor = best_time(partial(np.matmul, arrays[3].T, arrays[3]), 2)
        yield row(
            f"{family}, 100 columns",
            best_time(partial(_from_arrays, arrays, family, "ppi++"), 2),
            "one X'X pass",
            floor,
        )


def small(options):
    with workloads.own_process() as process:
        median = process.submit(workloads.peer_time, "median", 50_000, LABELS, 2).result()
        mean = process.submit(workloads.peer_time, "mean", ROWS, LABELS, 2).result()
    rows = workloads.table("median", 50_000, 2)[0]
    ours = best_time(
        lambda: ppi_quantile("y", rows[:LABELS], rows[LABELS:], "f").fit().conf_int(), 20
    )
    yield row("median, N=50,000", ours, "ppi_py", median, least=300)
    _, y, f, _, fu = workloads.arrays("mean", ROWS, LABELS, 2)
    yield row(
        "mean, arrays",
        best_time(lambda: PPI(y, None, f, None, fu).fit("ppi++").conf_int(), 20),
        "ppi_py",
        mean,
        least=3,
    )

    few, formula = workloads.table("binomial", 1_000, 4)
    parts = few[:100], few[100:]
    theirs = best_time(lambda: smf.glm(formula, few, family=sm.families.Binomial()).fit(), 100)
    yield row(
        "logit, N=1,000, n=100",
        best_time(lambda: ppi_logit(formula, *parts, "f").fit(), 100),
        "statsmodels",
        theirs,
        most=1,
    )
    ours, theirs = (
        best_time(partial(subprocess.run, [sys.executable, "-c", f"import {name}"], check=True), 3)
        for name in ("ppistat", "statsmodels.api")
    )
    yield row("import", ours, "statsmodels.api", theirs, most=1)


def refusals(options):
    rows = workloads.table("gaussian", ROWS, 3)[0].assign(id=np.arange(ROWS))
    attempts = {
        "an id as a factor": partial(ppi_ols, "y ~ C(id)"),
        "an id as by=": partial(ppi_mean, "y", by="id"),
        "2^40 terms": partial(ppi_ols, "y ~ " + "*".join(f"I(x1 + {k})" for k in range(40))),
    }
    for name, attempt in attempts.items():
        start, seconds = time.perf_counter(), np.inf
        try:
            attempt(rows[:20_000], rows[20_000:], "f")
        except PPIError:
            seconds = time.perf_counter() - start
        yield row(f"refusing {name}", seconds, "one second", 1.0, most=2)


def _write_parquet(folder, millions):
    for k in range(millions):
        rows = workloads.table("binomial", ROWS, 6, seed=k)[0].drop(columns="y")
        rows.to_parquet(folder / f"part{k:03}.parquet", use_dictionary=False)


def sources(options):
    import dask.dataframe as dd
    import duckdb
    import polars as pl
    import pyarrow.dataset as ds
    from distributed import Client, LocalCluster

    labeled, formula = workloads.table("binomial", LABELS, 6, seed=10**6)
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with tempfile.TemporaryDirectory() as name, cluster, Client(cluster):
        _write_parquet(Path(name), 6)  # too large to be kept in memory between passes
        pattern = f"{name}/*.parquet"
        tables = {
            "pandas": pd.read_parquet(name),
            "Parquet": name,
            "Arrow table": ds.dataset(name).to_table(),
            "Arrow dataset": ds.dataset(name),
            "Polars": pl.read_parquet(pattern),
            "Polars, lazy": pl.scan_parquet(pattern),
            "DuckDB": duckdb.read_parquet(pattern),
            "Dask": dd.read_parquet(name),
        }
        numbers = {}
        for source, table in tables.items():
            fits = (
                ppi_logit(formula, labeled, table, "f").fit(),
                ppi_quantile("x1", labeled, table, "x2").fit(),
            )
            numbers[source] = np.concatenate([np.ravel([fit.params, fit.bse]) for fit in fits])
    gap = max(np.abs(each / numbers["pandas"] - 1).max() for each in numbers.values())
    yield row("every source: relative difference, in 1e-9", gap * 1e9, "1e-9", 1.0, most=1)


def _memory(case, peak, limit):
    return row(f"{case}: MB", peak, f"{limit} MB", limit, most=1, peak=peak)


def groups(options):
    theirs = measured(cliffs.groupby_time, 1_000)[0]
    for method in ("ppi", "auto"):
        ours, peak = measured(cliffs.fit_time, "mean by group", method, ROWS, 20_000, 1_000, 5)
        yield row(f"1,000 groups, {method}", ours, "groupby", theirs, most=50, peak=peak)
        peak = measured(cliffs.fit_time, "mean by group", method, 20_000, 8_000, 4_000)[1]
        yield _memory(f"4,000 groups, {method}", peak, 1000)


def factors(options):
    for job, levels, most in (
        ("ols", 300, 3),
        ("logit", 300, 3),
        ("ols, absorbed", 300, 1),
        ("ols, absorbed", 10_000, 1),
    ):
        theirs = measured(cliffs.fixest_time, job, levels)[0]
        ours, peak = measured(cliffs.fit_time, job, "auto", ROWS, 6_000, levels)
        yield row(f"{job}, {levels:,} levels", ours, "pyfixest", theirs, most=most, peak=peak)
        yield _memory(f"{job}, {levels:,} levels", peak, 700)
    gap = measured(cliffs.fixest_gap)[0]
    yield row(
        "absorbed, all labeled: relative difference, in 1e-6", gap * 1e6, "pyfixest", 1.0, most=1
    )


def text(options):
    with tempfile.TemporaryDirectory(dir=options.scratch) as name:
        rows = workloads.table("gaussian", ROWS, 5)[0]
        rows["g"] = np.random.default_rng(0).choice(["north", "south", "east", "west"], ROWS)
        rows.to_csv(path := Path(name) / "rows.csv", index=False)
        (theirs, _), (ours, peak) = (
            measured(cliffs.read_time, path, each) for each in (False, True)
        )
        case = f"read_table, {path.stat().st_size / 1e6:.0f} MB of CSV"
    yield row(case, ours, "pandas", theirs, most=1.5, peak=peak)


def scaling(options):
    """Ten times the rows, the labels or the groups, under "auto"."""
    for job, (_, what, _) in cliffs.JOBS.items():
        sizes = {"rows": 300_000, "labels": 4_000, "groups": 20 if "C(g)" in what else 200}
        base = measured(cliffs.fit_time, job, "auto", *sizes.values())[0]
        for name in list(sizes)[: 2 if job == "median" else 3]:
            larger = sizes | {name: 10 * sizes[name]}
            ours, peak = measured(cliffs.fit_time, job, "auto", *larger.values())
            yield row(f"{job}, {larger[name]:,} {name}", ours, "a tenth", base, most=12, peak=peak)


def streams(options):
    with tempfile.TemporaryDirectory(dir=options.scratch) as name:
        _write_parquet(Path(name), 30)
        theirs = measured(cliffs.duckdb_time, f"{name}/*.parquet")[0]
        for method in ("ppi", "auto"):
            ours, peak = measured(cliffs.stream_time, name, method, 2)
            yield row(
                f"logit, 3e7 Parquet rows, {method}",
                ours,
                "DuckDB's sum",
                theirs,
                most=6,
                peak=peak,
            )


def large(options):
    (seconds, peak) = measured(workloads.kernel_fit)[0]
    yield _memory(f"SingleFit, N=1e6, n=500 ({seconds:.0f} s)", peak, 1000)
    with tempfile.TemporaryDirectory(dir=options.scratch) as name:
        _write_parquet(Path(name), 10)
        tenth = measured(cliffs.stream_time, [name] * 10, "ppi", 1)[0]
        ours, peak = measured(cliffs.stream_time, [name] * 100, "ppi", 1)
    yield row("logit, 1e9 Parquet rows", ours, "1e8 rows", tenth, most=12, peak=peak)
    yield _memory("logit, 1e9 Parquet rows", peak, 1000)


PARTS = {
    part.__name__: part
    for part in (
        regressions,
        models,
        wide,
        small,
        refusals,
        groups,
        factors,
        text,
        scaling,
        sources,
        streams,
        large,
    )
}


def main(arguments=None):
    parser = runner.parser(__doc__)
    parser.add_argument("--only", nargs="+", choices=list(PARTS), default=list(PARTS))
    parser.add_argument("--scratch", type=Path, help="where 1.5 GB of Parquet files may be written")
    options, rows = parser.parse_args(arguments), []
    for name in options.only:
        print(f"Measuring {name} ...", file=sys.stderr)
        rows += PARTS[name](options)
    table = pd.DataFrame(rows)
    return runner.report(table, options, "benchmark.csv", list(table["case"][~table["met"]]))


if __name__ == "__main__":
    sys.exit(main())
