"""The main job on real data: doctor visits in the RAND Health Insurance Experiment."""

from __future__ import annotations

import pandas as pd

from ..api.functions import ppi_poisson

FORMULA = "mdvis ~ lncoins + physlm + disea"
LABELS = 1_000


def demo() -> str:
    """Train a model on half of the rows, hide most labels of the rest, and compare answers."""
    from sklearn.ensemble import RandomForestRegressor
    from statsmodels.datasets import randhie

    rows = randhie.load_pandas().data.sample(frac=1, random_state=0)
    train, study = rows.iloc[: len(rows) // 2], rows.iloc[len(rows) // 2 :]
    forest = RandomForestRegressor(60, min_samples_leaf=2, max_features=0.5, random_state=0)
    forest.fit(train.drop(columns="mdvis"), train["mdvis"])

    labeled, unlabeled = study.iloc[:LABELS], study.iloc[LABELS:].drop(columns="mdvis")
    model = ppi_poisson(FORMULA, labeled, unlabeled, predictor=forest)
    fits = {
        "labels only": model.fit("classical"),
        "PPI": model.fit(),
        "PPI, auto": model.fit("auto"),
        f"all {len(study):,} labels": ppi_poisson(FORMULA, study).fit("classical"),
    }
    table = pd.DataFrame(
        {
            name: fit.params.map("{:.3f}".format) + fit.bse.map(" ({:.3f})".format)
            for name, fit in fits.items()
        }
    )
    return (
        f"Doctor visits in the RAND Health Insurance Experiment: {FORMULA}\n"
        f"A random forest was trained on {len(train):,} rows. Of the other {len(study):,}, "
        f"{LABELS:,} keep their label.\n\n{fits['PPI'].summary()}\n\n"
        f"Estimates (standard errors), beside the answer from the hidden labels:\n\n"
        f"{table.to_string(col_space=18)}"
    )
