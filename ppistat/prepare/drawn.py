"""The design that travels in the columns of a sheet from `sample`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.blocks import Array
from ..errors import Notes, PPIError, listing, show
from ..sampling.groups import first_rows
from ..tables.columns import as_floats, is_missing, numbers
from ..tables.ids import group_ids
from ..tables.inputs import InputTables
from .design import Design

#: A row's stratum; the rows or clusters in it; the round; and the row's place among all rows.
STRATUM, SIZE, ROUND, ROW = "ppi_stratum", "ppi_size", "ppi_round", "ppi_row"
#: The row's place in its sheet, and the name of the column whose groups were drawn whole.
ORDER, CLUSTERS = "ppi_order", "ppi_clusters"
#: How many rows of its stratum the sheet had, which shows if some were deleted.
DRAWN = "ppi_drawn"
_WEIGHT, _FRACTION = "<weight>", "<fraction>"


@dataclass(frozen=True)
class Stratum:
    """Its name is text that no spreadsheet takes for a number or a date."""

    group: int
    at: int
    #: How many strata were asked for in the group, from which a later round finds the same ones.
    count: int

    def __str__(self) -> str:
        return f"g{self.group + 1}s{self.at + 1}of{self.count}"

    @classmethod
    def parse(cls, name: object) -> Stratum:
        group, _, rest = str(name).removeprefix("g").partition("s")
        parts = [group, *rest.split("of")]
        if len(parts) != 3 or not all(map(str.isdecimal, parts)):
            raise PPIError(f"Column {STRATUM!r} has {show(name)}. Leave it as `sample` wrote it.")
        return cls(int(parts[0]) - 1, int(parts[1]) - 1, int(parts[2]))


class DrawnDesign(Design):
    """Stands for the design until the labeled rows show which of the drawn ones got a label."""

    @classmethod
    def found_in(cls, inputs: InputTables) -> DrawnDesign | None:
        columns = inputs.first.columns
        if STRATUM not in columns or SIZE not in columns:
            return None
        clusters = None
        if CLUSTERS in columns:
            names = inputs.first.reduce(lambda rows: set(rows[CLUSTERS].dropna()), [CLUSTERS])
            if len(names) > 1:
                raise PPIError(f"The sheets were drawn by different clusters: {listing(names)}.")
            clusters = next(iter(map(str, names)), None)
        design = cls(STRATUM, clusters, fpc=SIZE)
        # With ids, rounds may have been drawn from the rows in different orders.
        wanted = (ROUND, ORDER, DRAWN, *[ROW] * (not inputs.on))
        design.further = [name for name in wanted if name in columns]
        return design


def stopped_early(sample: pd.DataFrame, unknown: Array) -> bool:
    """Whether each sheet was filled in from the top, which leaves a random part of it."""
    if ORDER not in sample or ROUND not in sample or is_missing(sample[ORDER])[unknown].any():
        return False
    order, rounds = (as_floats(sample[name]).to_numpy() for name in (ORDER, ROUND))
    last = pd.Series(np.where(unknown, np.nan, order)).groupby(rounds).transform("max")
    return not (order < last)[unknown].any()


def as_drawn(
    design: DrawnDesign,
    sample: pd.DataFrame,
    responded: Array,
    units_there: int | None,
    notes: Notes,
) -> tuple[Design, pd.DataFrame]:
    """The design of the rows that got a label, and those rows with its columns.

    `units_there` are the rows, or clusters, that were handed in, if those are known.

    All rounds together are one stratified sample. Labels from before the first round are a simple
    random sample beside it, and the two are weighted by their numbers.
    """
    if ROW in design.further:
        _check_repeats(sample)
    drawn = ~is_missing(sample[STRATUM])
    names, sizes = _strata(sample[drawn])
    codes = np.full(len(sample), len(names))
    codes[drawn] = pd.Index(list(map(str, names))).get_indexer(sample[STRATUM][drawn].astype(str))
    units = np.arange(len(sample))
    if design.clusters is not None:
        units = pd.factorize(group_ids(sample[design.clusters]))[0]

    counts = np.bincount(codes[responded][first_rows(units[responded])], minlength=len(names) + 1)
    _check_gaps(sample[drawn], responded[drawn], counts[:-1], notes)
    merged = np.append(_merged(names, counts[:-1], sizes), len(names))
    earlier, whole = counts[-1], sizes.sum() + counts[-1]
    share = earlier / counts.sum()
    sizes, counts = (
        np.bincount(merged, each)[merged] for each in (np.append(sizes, whole), counts)
    )
    if (short := sizes < counts).any():
        raise PPIError(
            f"Stratum {listing(np.array(names)[short[:-1]].astype(str))} has more labels than "
            "rows. Are these sheets from different tables, or drawn without labeled=?"
        )
    weights = (1 - share) * sizes / np.maximum(counts, 1)
    weights[-1] = 1 - share + share * whole / max(earlier, 1)
    if design.clusters is not None:  # a cluster that was left half done stands for all its rows
        weights = (
            weights[codes] * (np.bincount(units) / np.bincount(units, responded).clip(1))[units]
        )
        _check_rows(whole, units_there, f"groups of {design.clusters!r}", notes)
    else:
        weights = weights[codes]
        _check_rows(whole, units_there, "rows", notes)
    notes.add(_words(design, sample, len(names), earlier))
    columns = {STRATUM: merged[codes], _WEIGHT: weights, _FRACTION: (counts / sizes)[codes]}
    resolved = Design(STRATUM, design.clusters, _WEIGHT, fpc=_FRACTION, lonely_psu="adjust")
    return resolved, sample.assign(**columns)[responded]


def _strata(sheet: pd.DataFrame) -> tuple[list[Stratum], Array]:
    """In order, with their sizes."""
    sizes = pd.Series(numbers(sheet[SIZE], f"Column {SIZE!r}", sheet.index, "Restore it."))
    by_stratum = sizes.groupby(sheet[STRATUM].astype(str).to_numpy()).agg(["min", "max"])
    names = sorted(map(Stratum.parse, by_stratum.index), key=lambda each: (each.group, each.at))
    counts = {(each.group, each.count) for each in names}
    if (by_stratum["min"] != by_stratum["max"]).any() or len(counts) > len(dict(counts)):
        raise PPIError(
            "These sheets have different strata, so they cannot be analysed together. Draw each "
            "later round with labeled= the earlier ones."
        )
    return names, by_stratum["min"][list(map(str, names))].to_numpy()


def _check_rows(whole: float, rows: int | None, what: str, notes: Notes) -> None:
    if rows is None or rows == whole:
        return
    message = (
        f"The sheet's strata hold {whole:,.0f} {what}, but there are {rows:,}, so its weights "
        "would bias the estimate. Hand in the whole sheet, with the table that it was drawn from "
        "as population=. For a part of the rows, use subset= or by=."
    )
    if abs(rows - whole) > 0.01 * whole:
        raise PPIError(message)
    notes.warn(message)


def _check_gaps(sheet: pd.DataFrame, responded: Array, counts: Array, notes: Notes) -> None:
    """Rows that were passed over may be the hard ones. `counts` are each stratum's labels."""
    if not (counts.all() or stopped_early(sheet, ~responded)):
        raise PPIError(
            f"{(counts == 0).sum()} of the sheet's {len(counts)} strata have no label, and it was "
            f"not filled in from the top. Sort it by {ORDER}, and label from there."
        )
    if not {ROUND, ORDER, DRAWN} <= set(sheet):
        return
    rounds, order, drawn = (as_floats(sheet[name]).to_numpy() for name in (ROUND, ORDER, DRAWN))
    cells = pd.Series(drawn).groupby([rounds, sheet[STRATUM].to_numpy(str)])
    lacking = (cells.max() - cells.size()).groupby(level=0).sum()
    by_round = pd.Series(order).groupby(rounds)
    if deleted := lacking[by_round.max() > by_round.size()].sum():
        notes.warn(
            f"{deleted:,.0f} rows were deleted from the sheet, and not just from its end. That is "
            "valid only if they are a random part of it. For a part of the rows, use subset= or "
            "by=."
        )


def _check_repeats(sample: pd.DataFrame) -> None:
    if (twice := sample[ROW].dropna().duplicated()).any():
        raise PPIError(
            f"The row with {ROW} {show(sample[ROW].dropna()[twice.to_numpy()].iloc[0])} is in the "
            "labels more than once. Remove the copy; or, for several raters, name the ids with on=."
        )


def _merged(names: Sequence[Stratum], counts: Array, sizes: Array) -> Array:
    """A stratum with under two labels joins its neighbours, in its own group if that has enough."""
    merged, have, start = np.arange(len(names)), 0, 0
    for at, name in enumerate(names):
        merged[at], have = start, have + counts[at]
        ends_group = at + 1 == len(names) or names[at + 1].group != name.group
        if have >= min(2, sizes[start : at + 1].sum()):
            have, start = 0, at + 1
        elif (
            ends_group and start and (names[start - 1].group == name.group or at + 1 == len(names))
        ):
            merged[start : at + 1], have, start = merged[start - 1], 0, at + 1
    return merged


def _words(design: DrawnDesign, sample: pd.DataFrame, strata: int, earlier: int) -> str:
    rounds = sample[ROUND].nunique() if ROUND in sample else 1
    whole = "" if design.clusters is None else f" whole groups of {design.clusters!r},"
    words = (
        f"The design in the sheet's ppi_ columns was used:{whole} {strata} "
        f"strat{'um' if strata == 1 else 'a'} and {rounds} round{'s' * (rounds > 1)}."
    )
    return words + f" The {earlier:,} labels without those count as a random sample." * bool(
        earlier
    )
