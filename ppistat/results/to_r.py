"""Results as the plain list from which the R package makes its object."""

from __future__ import annotations

import numpy as np

from ..core.inference import ALPHAS
from ..core.linalg import dense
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
    facts = ("names", "nobs", "n_labeled", "outcome", "model", "method", "cov_type", "target")
    return (
        {name: np.ravel(values).tolist() for name, values in numbers.items()}
        | {name: getattr(record, name) for name in facts}
        | {"text": summarize(record, 0.05, None, None, None).as_text()}
    )
