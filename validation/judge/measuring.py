"""A classifier's metrics from 100 labels; and shares from labels chosen by their true class."""

from functools import cache

import numpy as np
import pandas as pd
from scipy import special
from sklearn import metrics

from ppistat import ppi_mean, ppi_metrics, sample

from .. import runner

LABELS, ROWS = 100, 3000
CLASSIFIERS = ("balanced", "rare", "nearly perfect", "soft judge", "sampled")
CLASSIFIERS += ("three classes", "ten classes", "uneven classes")
#: The share of passes, and how often the judge is right on passes and on fails.
SHIFTS = {"good": (0.8, 0.95, 0.8), "weak": (0.3, 0.8, 0.7), "rare": (0.05, 0.9, 0.95)}
SHIFTS |= {"nearly exact": (0.7, 0.99, 0.98)}


def classified(rng, case, size):
    """The truth y, a classifier c with its score, and a judge f who leans to the classifier."""
    if case in ("ten classes", "uneven classes"):
        shares = np.ones(10) if case == "ten classes" else 0.45 ** np.arange(6)
        y, wrong, misread = rng.choice(len(shares), (3, size), p=shares / shares.sum())
        c = np.where(rng.random(size) < 0.7, y, wrong)
        f = np.select([rng.random(size) < 0.85, rng.random(size) < 0.5], [y, c], misread)
        return pd.DataFrame({"y": y, "c": c, "f": f})
    latent, slip, misread = rng.normal(size=(3, size))
    cuts = {"rare": [1.1], "three classes": [-0.3, 0.8]}.get(case, [0.2])
    score = latent + (0.12 if case == "nearly perfect" else 0.7) * slip
    judged = 0.7 * latent + 0.3 * score + 0.3 * misread + 0.15
    y, c, f = (np.searchsorted(cuts, each) for each in (latent, score, judged))
    if case in ("soft judge", "sampled"):
        f = special.expit(4 * (judged - cuts[0]))
    return pd.DataFrame({"y": y, "c": c, "f": f, "score": score})


def by_scikit_learn(rows):
    y, c, binary = rows["y"], rows["c"], rows["y"].nunique() == 2
    scores = metrics.precision_recall_fscore_support(y, c, average="binary" if binary else "macro")
    rejections = [metrics.recall_score(y != k, c != k) for k in ([1] if binary else y.unique())]
    values = [metrics.accuracy_score(y, c), *scores[:2], np.mean(rejections), scores[2]]
    return values + ([metrics.roc_auc_score(y, rows["score"])] if binary else [])


@cache
def true_metrics(case):
    return by_scikit_learn(classified(np.random.default_rng(0), case, 1_000_000))


def measured(rng, case):
    rows, truth = classified(rng, case, ROWS), true_metrics(case)
    labeled, others = rows[:LABELS], rows.drop(columns="y")
    if case == "sampled":
        labeled = sample(others, LABELS, "f", outcome="y", random_state=rng).assign(y=rows["y"])
    score = None if case.endswith("classes") else "score"
    model = ppi_metrics("y", labeled, population=others, predictor="f", classifier="c", score=score)
    return [
        *runner.intervals(model.fit("auto"), truth, method="auto"),
        *runner.intervals(model.fit("classical", cov_type="HC3"), truth, method="labels only"),
    ]


def run_metrics(options):
    cells = [({"case": case}, options.replications) for case in CLASSIFIERS]
    table = runner.summarize(runner.replicate(measured, cells, options), ["case", "term", "method"])
    alone = table.xs("labels only", level="method")
    table = table.xs("auto", level="method")
    table = table.assign(alone=alone["coverage"], over_labels=table["width"] / alone["width"])
    return _with_misses(table)


def shifted(rng, case):
    share, on_passes, on_fails = SHIFTS[case]

    def judged(y):
        right = rng.random(len(y)) < np.where(y, on_passes, on_fails)
        return pd.DataFrame({"y": 1 * y, "f": 1 * (y == right)})

    labeled = judged(np.arange(LABELS) < LABELS / 2)
    others = judged(rng.random(ROWS) < share).drop(columns="y")
    model = ppi_mean("y", labeled, others, "f")
    return runner.attempt(lambda: model.fit("label-shift"), share, ["y"])


def run_shift(options):
    cells = [({"case": case}, options.replications) for case in SHIFTS]
    return _with_misses(runner.summarize(runner.replicate(shifted, cells, options), ["case"]))


def _with_misses(table):
    low = table["coverage"][table["coverage"] < 0.94]
    return table.reset_index(), [f"{cell}: coverage {value:.3f}" for cell, value in low.items()]
