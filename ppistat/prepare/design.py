"""`Design`: a sampling design by column names, checked and turned into weights and stages."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from ..core.blocks import Array
from ..errors import PPIError, check_option, known_keywords, listing, show
from ..sampling.stages import Sampling, Stage
from ..tables.columns import is_missing, numbers, where

LonelyPSU = Literal["fail", "certainty", "adjust", "average"]


class Design:
    """How the labeled rows were drawn. Arguments name columns, with `svydesign`'s meanings.

    Args:
        strata: The first stage's strata.
        clusters: The cluster ids, or a list of them from the first stage on. Ids are read within
            their stratum or cluster, so they may repeat across them.
        weights: Sampling weights, 1/π. They should sum to about N.
        probs: Inclusion probabilities π, or a list with one for each stage.
        fpc: For each stage, the population's count of units in the stratum, or the sampling
            fraction. Without `weights` or `probs` it gives the weights too. Without `fpc`, units
            count as drawn with replacement.
        lonely_psu: What a stratum with one sampled unit adds to the variance. "fail" refuses,
            "certainty" adds nothing, "adjust" its uncentered square, "average" the other strata's
            mean.
    """

    @known_keywords
    def __init__(
        self,
        strata: str | None = None,
        clusters: str | Sequence[str] | None = None,
        weights: str | None = None,
        probs: str | Sequence[str] | None = None,
        fpc: str | Sequence[str] | None = None,
        lonely_psu: LonelyPSU = "fail",
    ) -> None:
        check_option("lonely_psu", lonely_psu, ("fail", "certainty", "adjust", "average"))
        self.strata, self.clusters, self.weights = strata, clusters, weights
        self.probs, self.fpc, self.lonely_psu = probs, fpc, lonely_psu
        for argument, value in vars(self).items():
            single = argument in ("strata", "weights")
            if not all(
                isinstance(name, str)
                for name in ([value] if single and value is not None else _names(value))
            ):
                raise PPIError(
                    f"Design({argument}=...) takes a column name{'' if single else ' or a list'}, "
                    f"not {type(value).__name__}. Add the values to the labeled rows as a column."
                )
        if weights is not None and probs is not None:
            raise PPIError("Give a Design weights= or probs=, not both.")
        stages, counts = max(len(_names(clusters)), 1), len(_names(fpc))
        if counts > stages or (0 < counts < stages and weights is None and probs is None):
            raise PPIError(
                f"The design has {stages} stage(s) but {counts} fpc column(s). Give one for each "
                "stage in clusters=, and a column of row ids where rows are the last stage."
            )

    def __repr__(self) -> str:
        given = {
            k: v
            for k, v in vars(self).items()
            if v is not None and (k, v) != ("lonely_psu", "fail")
        }
        return f"Design({', '.join(f'{key}={value!r}' for key, value in given.items())})"


def _names(value: object) -> list[Any]:
    if isinstance(value, list | tuple):
        return list(value)
    return [] if value is None else [value]


def design_columns(design: Design | None) -> list[str]:
    if design is None:
        return []
    parts = (design.strata, design.clusters, design.weights, design.probs, design.fpc)
    return [name for part in parts for name in _names(part)]


def _ids(sample: pd.DataFrame, name: str, within: Array) -> Array:
    """Codes for the column's values, read within the codes of the level above."""
    if (missing := is_missing(sample[name])).any():
        raise PPIError(
            f"Design column {name!r} is missing in {where(sample.index, missing)} of the labeled "
            "rows. Every sampled row needs it."
        )
    return pd.factorize(within * len(sample) + pd.factorize(sample[name])[0])[0]


def _positive(sample: pd.DataFrame, name: str, what: str, most: float = np.inf) -> Array:
    values = numbers(
        sample[name], f"The {what} {name!r}", sample.index, "Every sampled row needs it."
    )
    if (bad := (values <= 0) | (values > most)).any():
        bound = "above 0" + (f" and at most {most:g}" if most < np.inf else "")
        raise PPIError(
            f"The {what} {name!r} is {values[bad][0]:g} in {where(sample.index, bad)}. "
            f"It must be {bound}."
        )
    return values


def _fractions(
    sample: pd.DataFrame, name: str, as_counts: bool, strata: Array, drawn: Array, title: Callable
) -> Array:
    """Each stratum's sampling fraction, from an fpc column of counts or of fractions."""
    values = _positive(sample, name, "fpc")
    each = values[np.unique(strata, return_index=True)[1]]
    if (varies := ~np.isclose(values, each[strata], rtol=1e-9, atol=0)).any():
        raise PPIError(
            f"The fpc {name!r} varies within {title(strata[varies][:1])}. It must be one number "
            "there; give unequal probabilities as probs=."
        )
    if as_counts and (short := np.flatnonzero(each < drawn)).size:
        raise PPIError(
            f"The fpc {name!r} is {each[short[0]]:g} in {title(short[:1])}, below the "
            f"{drawn[short[0]]} units sampled there. Give all population counts, or all fractions."
        )
    return drawn / each if as_counts else each


def _scales(drawn: Array, fractions: Array, rule: str, title: Callable) -> Array:
    """(1 - f) n/(n - 1) for each stratum, with the rule for those where n is 1."""
    scale = np.where(fractions > 1 - 1e-7, 0.0, 1 - fractions) * drawn / np.maximum(drawn - 1, 1)
    lonely = (drawn == 1) & (scale > 0)
    if lonely.any() and (rule == "fail" or (rule == "average" and lonely.all())):
        raise PPIError(
            f"Only one unit was sampled in {title(np.flatnonzero(lonely))}, so its variance cannot "
            "be estimated. Merge it, or set lonely_psu to 'adjust', 'average' or 'certainty'."
        )
    if rule != "adjust":
        scale[lonely] = 0.0
    return scale / (1 - lonely.mean()) if rule == "average" else scale


def _titles(sample: pd.DataFrame, name: str | None, kind: str, codes: Array) -> Callable:
    def title(groups: Array) -> str:
        if name is None:
            return "the sample"
        rows = np.unique(codes, return_index=True)[1][groups]
        return f"{kind} {listing(sample[name].iloc[rows])} of {show(name)}"

    return title


def sampling_of(design: Design, sample: pd.DataFrame, kept: Array) -> Sampling:
    """The design's stages, with weights 1/π that the caller has yet to divide by N.

    Rows that are not `kept` stay in the design and contribute zeros, as under `subset()` in R.
    """
    strata = np.zeros(len(sample), int)
    if design.strata is not None:
        strata = _ids(sample, design.strata, strata)
    title = _titles(sample, design.strata, "stratum", strata)
    fpcs = _names(design.fpc)
    as_counts = any((_positive(sample, name, "fpc") > 1).any() for name in fpcs)

    stages, df, reached = [], 0, np.ones(len(sample))
    for depth, name in enumerate((_names(design.clusters) or [None])[: max(len(fpcs), 1)]):
        units = np.arange(len(sample)) if name is None else _ids(sample, name, strata)
        stratum = strata[np.unique(units, return_index=True)[1]]
        drawn = np.bincount(stratum)
        fractions = np.zeros(len(drawn))
        if fpcs:
            fractions = _fractions(sample, fpcs[depth], as_counts, strata, drawn, title)
        # A later stage counts in proportion to the chance that its cluster was drawn.
        scale = _scales(drawn, fractions, design.lonely_psu, title)
        scale *= reached[np.unique(strata, return_index=True)[1]]
        stages.append(Stage(units[kept], stratum, scale))
        if depth == 0:
            df = len(np.unique(units[kept])) - len(np.unique(strata[kept]))
            if len(stratum) == 1 and fractions[0] < 1:
                raise PPIError(f"All labeled rows are in one cluster of {name!r}; two are needed.")
        reached = reached * fractions[strata]
        strata, title = units, _titles(sample, name, "cluster", units)

    sampling = Sampling(
        np.ones(kept.sum()), tuple(stages), df, designed=True, without_replacement=bool(fpcs)
    )
    if design.weights is not None:
        weights = _positive(sample, design.weights, "weight")
    elif design.probs is not None:
        probs = [_positive(sample, name, "probability", 1.0) for name in _names(design.probs)]
        weights = 1 / np.prod(probs, axis=0)
    elif fpcs:
        weights = 1 / reached
    else:
        return sampling
    return replace(sampling, weights=weights[kept], normalized=False)
