"""`Design`: a sampling design by column names, with the checks that need no rows."""

from __future__ import annotations

import copy
import re
from collections.abc import Hashable, Sequence
from typing import Any, Literal, get_args

from ..errors import PPIError, check_option, known_keywords

LonelyPSU = Literal["fail", "certainty", "adjust", "average"]
PPS = Literal["poisson", "brewer", "replacement"]
_HIDDEN = ("further", "calibration_weights", "adjusts_domains")


class Design:
    """A sampling design, which says how rows were drawn if not by simple random sampling.

    Give it to a model as `design` to say how the labeled rows were drawn from all rows, or as
    `survey` to say how all rows were drawn from a larger population. The arguments name columns of
    the table, and mean what they do in `svydesign` of R's survey package. A unit is what was drawn:
    a row, or a cluster of rows.

    Args:
        strata: The column of strata, which are groups that were each sampled separately. With
            several stages, they are the first stage's. Without `weights`, `probs` or `fpc`, the
            size of each stratum is counted in the rows.
        clusters: The column of cluster ids, if whole groups of rows were drawn together. For a
            sample in several stages, give a list that starts with the first stage. The same id may
            be used again in another stratum, or in another cluster of the stage before.
        weights: The column of sampling weights, each of which is 1 divided by the row's probability
            of being drawn. As `design`, they should sum to about the number of all rows. A weight
            may be zero.
        probs: The column with each row's probability of being drawn, in place of `weights`. It may
            be a list with one column for each stage.
        fpc: The column for the finite population correction, or a list with one for each stage. It
            holds the number of units that the row's stratum has in the population, or the fraction
            of them that was drawn. Without `weights` or `probs`, it gives the weights too. Without
            `fpc`, the units of a design with weights count as drawn with replacement, unless `pps`
            is `"poisson"` or `"brewer"`.
        lonely_psu: What to do about a stratum in which only one unit (a primary sampling unit, or
            PSU) was drawn, since that shows no variance. `"fail"` makes it an error, `"certainty"`
            adds no variance for it, `"adjust"` adds the unit's uncentered square, and `"average"`
            adds the mean variance of the other strata.
        pps: How units with unequal probabilities were drawn. `"poisson"` means that each was drawn
            or not by its own coin. `"brewer"` means a fixed number of them without replacement, and
            `"replacement"` a fixed number with replacement, as R assumes. By default it is
            `"poisson"` if the rows show that the number of labels was random, and otherwise
            `"replacement"`.
        calibrated_to: The columns to whose population totals `weights` were post-stratified, raked
            or calibrated. What these columns explain then adds no variance. A column of text counts
            as categories. Write `"C(age)"` for numbers that are categories, and `"age:sex"` for the
            cells of several columns.

    Examples:
        A quarter of the large firms was labeled, but only one in 16 of the small ones:

        >>> import numpy as np
        >>> import pandas as pd
        >>> from ppistat import Design, ppi_mean
        >>> rng = np.random.default_rng(0)
        >>> firms = pd.DataFrame({"last_year": rng.uniform(50, 150, 1000)})
        >>> firms["sales"] = firms["last_year"] + rng.normal(5, 10, 1000)
        >>> firms["size"] = np.where(firms["last_year"].rank() > 800, "large", "small")
        >>> labeled = firms.groupby("size").head(50)  # the firms are in random order
        >>> unlabeled = firms.drop(labeled.index)
        >>> design = Design(strata="size")
        >>> model = ppi_mean("sales", labeled, unlabeled, "last_year", design=design)
        >>> model.fit("auto").conf_int().loc["sales"].round(1).tolist()
        [105.3, 109.1]
    """

    pps: PPS | None = None  # for designs that were pickled without it
    calibrated_to: str | Sequence[str] | None = None
    #: From R: the weights of the calibration's regression. Its columns then include any constant.
    calibration_weights: str | None = None
    #: From R: survey's option for domains with a lonely unit, which is not copied here.
    adjusts_domains = False
    #: Further columns that say how the rows were drawn.
    further: Sequence[str] = ()

    @known_keywords
    def __init__(
        self,
        strata: str | None = None,
        clusters: str | Sequence[str] | None = None,
        weights: str | None = None,
        probs: str | Sequence[str] | None = None,
        fpc: str | Sequence[str] | None = None,
        lonely_psu: LonelyPSU = "fail",
        pps: PPS | None = None,
        calibrated_to: str | Sequence[str] | None = None,
    ) -> None:
        check_option("lonely_psu", lonely_psu, ("fail", "certainty", "adjust", "average"))
        self.strata, self.clusters, self.weights = strata, clusters, weights
        self.probs, self.fpc, self.lonely_psu = probs, fpc, lonely_psu
        self.calibrated_to = calibrated_to
        for argument, value in vars(self).items():
            single = argument in ("strata", "weights")
            if not all(
                isinstance(name, str)
                for name in ([value] if single and value is not None else as_names(value))
            ):
                raise PPIError(
                    f"Design({argument}=...) takes a column name{'' if single else ' or a list'}, "
                    f"not {type(value).__name__}. Add the values to the labeled rows as a column."
                )
        if pps is not None:
            check_option("pps", pps, get_args(PPS))
        if pps in ("poisson", "brewer") and not (weights or probs or fpc):
            raise PPIError(f"pps={pps!r} needs each unit's probability. Give probs= or weights=.")
        self.pps = pps
        if calibrated_to and weights is None:
            raise PPIError("calibrated_to= needs weights=, the column of calibrated weights.")
        if weights is not None and probs is not None:
            raise PPIError("Give a Design weights= or probs=, not both.")
        stages, counts = max(len(as_names(clusters)), 1), len(as_names(fpc))
        if counts > stages or (0 < counts < stages and weights is None and probs is None):
            raise PPIError(
                f"The design has {stages} stage(s) but {counts} fpc column(s). Give one for each "
                "stage in clusters=, and a column of row ids where rows are the last stage."
            )

    def __repr__(self) -> str:
        given = {
            k: v
            for k, v in vars(self).items()
            if v is not None and (k, v) != ("lonely_psu", "fail") and k not in _HIDDEN
        }
        if self.calibration_weights is not None:
            given["calibrated_to"] = f"{len(as_names(self.calibrated_to))} variables"
        return f"Design({', '.join(f'{key}={value!r}' for key, value in given.items())})"

    def among(self, columns: Sequence[Hashable]) -> Design:
        """The design, having found what it names among a table's columns."""
        if not self.calibrated_to:
            return self
        terms = (term_parts(term, columns) for term in as_names(self.calibrated_to))
        names = [name for parts in terms for name, _ in parts]
        return changed(self, further=names + as_names(self.calibration_weights))


def term_parts(term: str, columns: Sequence[Hashable]) -> list[tuple[str, bool]]:
    """The columns in a term of `calibrated_to`, and whether each is said to be a factor."""
    if term in columns:
        return [(term, False)]
    parts = [part.strip() for part in term.split(":")]
    named = [re.fullmatch(r"C\((.*)\)", part) for part in parts]
    return [(m[1], True) if m else (part, False) for part, m in zip(parts, named, strict=True)]


def as_names(value: object) -> list[Any]:
    if isinstance(value, list | tuple):
        return list(value)
    return [] if value is None else [value]


def design_columns(design: Design | None) -> list[str]:
    if design is None:
        return []
    parts = (
        design.strata,
        design.clusters,
        design.weights,
        design.probs,
        design.fpc,
        design.further,
    )
    return [name for part in parts for name in as_names(part)]


def changed(design: Design, **arguments: object) -> Design:
    design = copy.copy(design)
    vars(design).update(arguments)
    return design


def has_own_chances(design: Design) -> bool:
    """Whether each unit's own probability enters the variance."""
    return design.pps in ("poisson", "brewer")


def is_weighted(design: Design) -> bool:
    return bool(design.weights or design.probs or design.fpc)
