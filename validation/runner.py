"""What the studies share: options, and replications on every core that survive an interruption."""

import argparse
import hashlib
import importlib
import os
import sys
import warnings
import zlib
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed, effective_n_jobs
from tqdm import tqdm

import ppistat

HERE = Path(__file__).parent
BATCH = 100


def parser(description, replications=None):
    options = argparse.ArgumentParser(description=description)
    if replications:
        options.add_argument("--replications", type=int, default=replications)
        options.add_argument("--jobs", type=int, default=-1, help="processes (default: all cores)")
    options.add_argument("--output", type=Path, default=HERE / "output", help="folder to write to")
    return options


def write(table, folder, name):
    """Write a CSV file whole or not at all."""
    folder.mkdir(parents=True, exist_ok=True)
    partial = folder / f".{name}.{os.getpid()}"
    table.to_csv(partial, index=False, float_format="%.10g")
    partial.replace(folder / name)


def _is_peer(study):
    """A study of ppi_py does not depend on ppistat, and must not run in the main process."""
    return study.__module__.endswith(".peer")


def _fingerprint(study):
    """Batches are reused only if the code that made them has not changed since."""
    files = [Path(study.__code__.co_filename), HERE / "cases.py"]
    files += [HERE / "league" / name for name in ("populations.py", "scenarios.py")]
    if not _is_peer(study):
        files += sorted(Path(ppistat.__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()[:10]


def _batch(study, cell, start, stop, folder, name, context):
    rows = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ppistat.PPIWarning)
        for replication in range(start, stop):
            # The seed depends on the cell and the replication alone, not on batches or jobs.
            rng = np.random.default_rng(
                [zlib.crc32(repr(tuple(cell.values())).encode()), replication]
            )
            rows += [
                cell | {"replication": replication} | row for row in study(rng, **cell, **context)
            ]
    write(pd.DataFrame(rows), folder, name)


def _importable(study):
    """The workers cannot unpickle what a module that is run as a program has cached."""
    if study.__module__ != "__main__":
        return study
    return getattr(importlib.import_module(sys.modules["__main__"].__spec__.name), study.__name__)


def replicate(study, cells, options, **context):
    """All rows from `study(rng, **cell, **context)`. `cells` pairs each cell with a count."""
    study = _importable(study)
    folder = options.output / "batches" / f"{study.__name__}-{_fingerprint(study)}"
    batches = {
        f"{'-'.join(map(str, cell.values()))}-{start}-{stop}.csv": (cell, start, stop)
        for cell, count in cells
        for start in range(0, count, BATCH)
        for stop in [min(start + BATCH, count)]
    }
    todo = [name for name in batches if not (folder / name).exists()]
    calls = (delayed(_batch)(study, *batches[name], folder, name, context) for name in todo)
    done = Parallel(
        max(effective_n_jobs(options.jobs), 2 if _is_peer(study) else 1), return_as="generator"
    )(calls)
    bar = {"initial": len(batches) - len(todo), "total": len(batches), "unit": " batches"}
    for _ in tqdm(done, desc=study.__name__, mininterval=0.5 if sys.stderr.isatty() else 60, **bar):
        pass
    return pd.concat([pd.read_csv(folder / name) for name in batches], ignore_index=True)


def intervals(results, truth, **labels):
    """One row for each parameter: its error, and its 95% interval's width and coverage."""
    low, high = results.conf_int().to_numpy().T
    truth = np.broadcast_to(truth, len(low))
    return [
        labels
        | {"term": term, "error": value - true, "width": b - a, "covered": int(a <= true <= b)}
        for (term, value), a, b, true in zip(results.params.items(), low, high, truth, strict=True)
    ]


def attempt(fit, truth, terms, **labels):
    """`intervals` of `fit()`. A fit that is refused counts as a miss."""
    try:
        return intervals(fit(), truth, **labels)
    except ppistat.PPIError:
        return [
            labels | {"term": term, "error": np.nan, "width": np.nan, "covered": 0}
            for term in terms
        ]


def summarize(rows, keys):
    """Coverage, median width and bias in each cell."""
    columns = {
        "coverage": ("covered", "mean"),
        "width": ("width", "median"),
        "bias": ("error", "mean"),
        "bias_se": ("error", "sem"),
        "refused": ("width", lambda width: width.isna().sum()),
    }
    return rows.groupby(keys, sort=False).agg(**columns)


def slack(replications):
    """Three Monte Carlo standard errors of a 95% coverage."""
    return 3 * np.sqrt(0.95 * 0.05 / replications)


def report(table, options, name, failures=()):
    """Print and write a table. Returns the exit status."""
    print(table.to_string(index=False, float_format=lambda value: f"{value:.4g}"))
    write(table.round(6), options.output, name)
    print(f"\nWritten to {options.output / name}")
    for failure in failures:
        print(f"MISSED: {failure}")
    return int(bool(failures))
