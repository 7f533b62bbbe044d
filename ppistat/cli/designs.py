"""From parsed flags to designs and known totals."""

from __future__ import annotations

import re
from argparse import Namespace
from typing import Any

from ..errors import PPIError, listing
from ..prepare.design import Design
from ..prepare.replicate_design import ReplicateDesign
from ..prepare.totals import Totals
from ..tables.columns import require
from ..tables.files import read_table
from .arguments import given
from .flags import DESIGN_OPTIONS, REPLICATE_OPTIONS
from .wording import as_flags


def design(options: Namespace, prefix: str) -> Design | None:
    """The labels' design, or with the prefix "survey_" that of all rows."""
    plain, replicated = (
        {k.removeprefix(prefix): v for k, v in given(options, [prefix + n for n in names]).items()}
        for names in (DESIGN_OPTIONS, REPLICATE_OPTIONS)
    )
    try:
        if replicated:
            return _replicated(plain, replicated)
        return Design(**plain) if plain else None
    except PPIError as error:
        message = as_flags(re.sub(r"\btype=", "replicate_type=", str(error)))
        raise PPIError(message.replace("--", f"--{prefix.replace('_', '-')}")) from None


def _replicated(plain: dict[str, Any], flags: dict[str, Any]) -> ReplicateDesign:
    if set(plain) != {"weights"} or not flags.keys() >= {"replicates", "replicate_type"}:
        raise PPIError(
            "Replicate weights take weights=, replicates= and type= together, and no strata, "
            "clusters or fpc."
        )
    names, kind = flags.pop("replicates"), flags.pop("replicate_type")
    listed = "," in re.sub(r"\{.*?\}", "", names)  # a pattern may have {1,2}
    return ReplicateDesign(plain["weights"], names.split(",") if listed else names, kind, **flags)


def totals(text: str, by: list[str]) -> Totals:
    """From `size=6194,x=3914069`, or from a table with those columns and the groups'."""
    if "=" in text:
        pairs = [part.strip().rpartition("=") for part in text.split(",")]
        known = {name: value for name, _, value in pairs}
        if len(known) < len(pairs):
            raise PPIError(f"--totals {text} repeats a name. Give each once.")
        if "size" not in known:
            raise PPIError(f"--totals needs size=N beside {listing(known)}.")
        return Totals(known.pop("size"), known)
    table = read_table(text)
    require(["size", *by], table.columns.tolist(), "--totals")
    sums = table.drop(columns=by).select_dtypes("number")
    sums = sums.groupby([table[name] for name in by]).sum(min_count=1) if by else sums.sum()
    return Totals(sums.pop("size"), sums)
