"""Results as the plain list from which the R package makes its object."""

from __future__ import annotations

import json

import numpy as np

from ..core.inference import ALPHAS
from ..core.linalg import dense
from . import storage
from .record import Record
from .summary import summarize


def fields(record: Record) -> dict[str, object]:
    """Every number that R shows is computed here. Matrices go column by column."""
    inference = record.inference
    bounds = np.array([inference.interval(alpha) for alpha in ALPHAS])
    numbers = {
        "coefficients": inference.params,
        "vcov": dense(inference.cov),
        "statistic": inference.tvalues,
        "p_value": inference.pvalues,
        "df": inference.df,
        "alphas": ALPHAS,
        "lower": bounds[:, :, 0],
        "upper": bounds[:, :, 1],
        "V1": dense(record.V1),
        "V2": dense(record.V2),
        "lam": record.lam,
        "effective_n": record.effective_n,
    }
    if record.design_effect is not None:
        numbers["design_effect"] = record.design_effect
    if (alone := record.baseline) is not None:
        numbers["baseline"] = np.vstack([alone.params, alone.interval(0.05).T])
    facts = ("names", "nobs", "n_labeled", "outcome", "model", "method", "cov_type", "target")
    return (
        {name: np.ravel(values).tolist() for name, values in numbers.items()}
        | {name: getattr(record, name) for name in facts}
        | {"text": summarize(record, 0.05, None, None, None).as_text()}
        | {"df_varies": inference.noise is not None, "state": _state(record)}
    )


def _state(record: Record) -> str:
    """The record as text, which `saveRDS` keeps and from which later questions are answered."""
    return json.dumps(
        storage.to_fields(
            record, lambda array: None if array is None else np.asarray(array).tolist()
        )
    )


def from_state(state: str) -> Record:
    return storage.from_fields(
        json.loads(state), lambda values: None if values is None else np.array(values, float)
    )
