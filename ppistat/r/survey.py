"""A `svydesign` object as a `Design` and the columns that it names."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..errors import PPIError
from ..prepare.design import Design
from .frames import as_list, decode_frame


def with_design(encoded: dict[str, Any], labeled: pd.DataFrame) -> tuple[Design, pd.DataFrame]:
    """From `encode_design` in exchange.R: the design, and the labeled rows with its columns."""
    columns = decode_frame(encoded["columns"])
    if len(columns) != len(labeled):
        raise PPIError(
            f"The svydesign has {len(columns):,} rows, but `labeled` has {len(labeled):,}. Leave "
            "out labeled=, and the design's own rows are used."
        )
    labeled = labeled.assign(**{name: columns[name].array for name in columns})
    design = Design(
        strata=encoded["strata"],
        clusters=as_list(encoded["clusters"]),
        weights=encoded["weights"],
        fpc=as_list(encoded["fpc"]) or None,
        lonely_psu=encoded["lonely_psu"],
    )
    return design, labeled


def check_same_rows(own: pd.DataFrame, labeled: pd.DataFrame) -> None:
    """A design's weights go by position, so `labeled` must be its rows in its order."""
    for name in own.columns.intersection(labeled.columns) if len(own) == len(labeled) else []:
        if own[name].dtype.kind in "iuf" and labeled[name].dtype.kind in "iuf":
            theirs, ours = (rows[name].to_numpy(float, na_value=np.nan) for rows in (own, labeled))
            if (np.abs(theirs - ours) > 1e-6 * np.abs(theirs)).any():
                raise PPIError(
                    f"`labeled` and the svydesign differ in column {name!r}. They must be the same "
                    "rows in the same order; or leave out labeled= to use the design's."
                )
