"""R's option survey.adjust.domain.lonely, which is refused wherever it would matter."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import pandas as pd

from ..errors import Refused
from ..tables.columns import Column, unique
from ..tables.split import SplitRows
from .design import Design, as_names


def check_domains(
    design: Design | None, survey: Design | None, by: Sequence[Column], tables: SplitRows
) -> None:
    for each in (design, survey):
        if not (by and each is not None and each.adjusts_domains):
            continue
        cells, key = unique(by, as_names(each.strata)), as_names(each.clusters)[:1]
        columns = unique(cells, key)
        rows = tables.labeled[columns]
        if each is survey:
            rows = pd.concat(tables.reduce(partial(_selected, columns), columns) or [])
        if (rows.drop_duplicates() if key else rows).groupby(cells, observed=True).size().min() < 2:
            raise Refused(
                "A domain has a single unit in some stratum, and survey.adjust.domain.lonely is "
                "not supported. Set that option to FALSE: such a stratum then counts its other "
                "units as zeros."
            )


def _selected(columns: list[Column], frame: pd.DataFrame) -> list[pd.DataFrame]:
    return [frame[columns]]
