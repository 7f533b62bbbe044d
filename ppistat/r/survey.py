"""What `encode_design` in designs.R gives, as a `Design` and the columns that it names."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..core.blocks import Array
from ..errors import PPIError, listing
from ..prepare.design import Design, changed
from ..prepare.replicate_design import ReplicateDesign
from .frames import as_list, decode_frame

Encoded = dict[str, Any]
Tables = dict[str, Any]


def with_phases(
    design: Encoded | None, survey: Encoded | None, tables: Tables
) -> tuple[Design | None, Design | None, Tables]:
    """The two designs, and the tables by role with the designs' columns."""
    if survey:
        tables = _with_survey(survey, tables)
    if design:
        columns = decode_frame(design["columns"])
        tables = tables | {"labeled": _with_columns(design, columns, tables["labeled"], "labeled")}
    return _design(design) if design else None, _design(survey) if survey else None, tables


def in_phase_two(survey: Encoded) -> Array:
    return np.frombuffer(survey["subset"]) == 1


def _design(encoded: Encoded) -> Design:
    if replicates := as_list(encoded.get("replicates")):
        numbers = {"rscales": as_list(encoded["rscales"]), "degf": encoded["degf"]}
        made = ReplicateDesign(
            encoded["weights"], replicates, "other", mse=encoded["mse"], **numbers
        )
        return changed(made, type=encoded["type"], scale=1.0)
    # Version 0.1 of the R package sends only strata, clusters, weights, fpc and lonely_psu.
    design = Design(
        strata=encoded["strata"],
        clusters=as_list(encoded["clusters"]) or None,
        weights=encoded["weights"],
        probs=as_list(encoded.get("probs")) or None,
        fpc=as_list(encoded["fpc"]) or None,
        lonely_psu=encoded["lonely_psu"],
        pps=encoded.get("pps", "replacement"),
        calibrated_to=as_list(encoded.get("calibrated_to")) or None,
    )
    return changed(
        design,
        calibration_weights=encoded.get("calibration_weights"),
        adjusts_domains=bool(encoded.get("adjusts_domains")),
    )


def _with_survey(survey: Encoded, tables: Tables) -> Tables:
    columns, widened = decode_frame(survey["columns"]), {}
    for role, rows in tables.items():
        if role in ("data", "population"):
            rows = _with_columns(survey, columns, rows, role)
        elif survey.get("subset"):
            rows = _with_columns(survey, columns[in_phase_two(survey)], rows, role)
        elif absent := [name for name in columns if name not in rows]:
            raise PPIError(
                f"`{role}` lacks the survey's {listing(absent)}. Build the svydesign from columns "
                "that all tables have; or give all rows as data=, in the svydesign's order."
            )
        widened[role] = rows
    if tables.keys() >= {"labeled", "unlabeled"}:
        parts = pd.concat([tables[role][list(columns)] for role in ("labeled", "unlabeled")])
        _check_count(len(columns), len(parts), "`labeled` with `unlabeled`")
        for name in _numeric(columns, parts):
            if _differ(columns[name].sort_values(), parts[name].sort_values()):
                raise PPIError(
                    f"`labeled` with `unlabeled` differs from the svydesign in column {name!r}. "
                    "Together they must be its rows."
                )
    return widened


def _with_columns(
    encoded: Encoded, columns: pd.DataFrame, rows: pd.DataFrame, role: str
) -> pd.DataFrame:
    _check_count(len(columns), len(rows), f"`{role}`")
    # The table's own ids stay, since their type is that of the user's other tables.
    own = set(as_list(encoded.get("kept"))) & set(rows.columns)
    added = columns.drop(columns=list(own), errors="ignore").set_axis(rows.index)
    return pd.concat([rows.drop(columns=added.columns, errors="ignore"), added], axis=1)


def _check_count(own: int, given: int, what: str) -> None:
    if own != given:
        raise PPIError(
            f"The svydesign has {own:,} rows, but {what} has {given:,}. Leave that out, and the "
            "design's own rows are used."
        )


def check_same_rows(own: pd.DataFrame, given: pd.DataFrame, role: str) -> None:
    """A design's weights go by position, so a table in its place must be its rows in its order."""
    _check_count(len(own), len(given), f"`{role}`")
    for name in _numeric(own, given):
        if _differ(own[name], given[name]):
            raise PPIError(
                f"`{role}` and the svydesign differ in column {name!r}. They must be the same "
                f"rows in the same order; or leave out {role}= to use the design's."
            )


def _numeric(own: pd.DataFrame, given: pd.DataFrame) -> list[str]:
    shared = own.columns.intersection(given.columns)
    return [name for name in shared if {own[name].dtype.kind, given[name].dtype.kind} <= set("iuf")]


def _differ(own: pd.Series, given: pd.Series) -> bool:
    theirs, ours = (column.to_numpy(float, na_value=np.nan) for column in (own, given))
    return bool((np.abs(theirs - ours) > 1e-6 * np.abs(theirs)).any())
