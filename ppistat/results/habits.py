"""What statsmodels' users type, with statsmodels' names and meanings."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from statsmodels.iolib import summary2
from statsmodels.stats.multitest import multipletests

from ..core.blocks import Array
from ..errors import PPIError, check_fraction
from .hypotheses import Contrasts, Restrictions
from .pairwise import Systems
from .record import Record
from .summary import Tables, fact_rows


@dataclass(frozen=True)
class PairwiseTests:
    result_frame: pd.DataFrame
    contrasts: Contrasts
    term: str
    contrast_labels: list[str]
    contrasts_matrix: Array


def t_test_pairwise(
    record: Record,
    term: str,
    method: str | Sequence[str],
    alpha: float,
    labels: Sequence[str] | None,
) -> PairwiseTests:
    check_fraction("alpha", alpha)
    systems = Systems.of(record, term)
    names = systems.names if labels is None else list(labels)
    if len(names) != len(systems.names):
        raise PPIError(f"factor_labels has {len(names)} names for {len(systems.names)} levels.")
    first, second = np.triu_indices(len(names), 1)
    matrix = systems.rows[second] - systems.rows[first]
    contrasts = Contrasts(Restrictions(record, matrix))
    table = contrasts.summary_frame(alpha=alpha)
    table.index = [f"{names[b]}-{names[a]}" for a, b in zip(first, second, strict=True)]
    for each in [method] if isinstance(method, str) else method:
        reject, adjusted, *_ = multipletests(np.atleast_1d(contrasts.pvalue), alpha, each)
        table[f"pvalue-{each}"], table[f"reject-{each}"] = adjusted, reject
    return PairwiseTests(
        result_frame=table,
        contrasts=contrasts,
        term=term,
        contrast_labels=list(table.index),
        contrasts_matrix=matrix,
    )


class FrameSummary(summary2.Summary):
    """Its `tables` are DataFrames. It is printed as `summary` is, so that names stay text."""

    def __init__(self, record: Record, shown: Tables, names: Sequence[str], alpha: float) -> None:
        super().__init__()
        inference, self._shown = record.inference, shown
        letter = "t" if np.isfinite(inference.df).any() else "z"
        columns = [
            "Coef.",
            "Std.Err.",
            letter,
            f"P>|{letter}|",
            f"[{alpha / 2}",
            f"{1 - alpha / 2}]",
        ]
        numbers = [inference.params, inference.bse, inference.tvalues, inference.pvalues]
        self.add_df(pd.DataFrame(fact_rows(record)), index=False, header=False)
        self.add_df(
            pd.DataFrame(
                np.column_stack([*numbers, inference.interval(alpha)]), list(names), columns
            )
        )

    def as_text(self) -> str:
        return self._shown.as_text()

    def as_html(self) -> str:
        return self._shown.as_html()

    def as_latex(self, label: str = "") -> str:
        return self._shown.as_latex()
