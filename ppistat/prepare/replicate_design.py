"""`ReplicateDesign`: a design that is given by replicate weights."""

from __future__ import annotations

import re
from collections.abc import Hashable, Sequence
from typing import Literal, get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..core.blocks import Array
from ..errors import PPIError, check_option, known_keywords, listing, show
from ..sampling.replicates import ReplicateScheme, units_of
from ..sampling.stages import ReplicateStage, Sampling
from ..tables.columns import numbers, where
from .design import Design, as_names, changed
from .draws import given_weights

ReplicateType = Literal[
    "JK1", "JKn", "JK2", "BRR", "Fay", "bootstrap", "successive-difference", "ACS", "other"
]
_FIXED_SCALE = ("JK2", "BRR", "Fay", "successive-difference", "ACS")
_FAR = 3.0  # times the full weights' sum, beyond which replicates are on another scale


class ReplicateDesign(Design):
    """A design given by replicate weights: the labels' as `design=`, or all rows' as `survey=`.

    Arguments have `svrepdesign`'s meanings. With R replicates, the variance is
    scale Σ rscales (estimate in the replicate - center)².

    Args:
        weights: The column of the full sample's weights.
        replicates: The columns of replicate weights, or a regular expression that finds them, such
            as `"PWGTP[0-9]+"`.
        type: It sets the scale: (R - 1)/R for "JK1", 1/R for "BRR", 1/(R (1 - rho)²) for "Fay",
            1/(R - 1) for "bootstrap", 4/R for "successive-difference" and "ACS", and 1 for "JK2".
            "JKn" needs `rscales`, and "other" `scale` or `rscales`.
        scale: Another scale, for "JK1", "JKn", "bootstrap" and "other".
        rscales: A factor for each replicate. For "JKn" it is (n - 1)/n for the n units of the
            replicate's stratum. A finite population correction goes here too.
        rho: Fay's coefficient, the factor on the half-sample that is left out.
        mse: The center is the full sample's estimate, and not the replicates' mean. Most agencies
            publish that. By default it is so for "ACS" alone.
        combined_weights: The replicates are weights. If False, they are factors on `weights`.
        degf: The degrees of freedom. By default, the rank of the replicate weights less one.

    Examples:
        >>> from ppistat import ReplicateDesign
        >>> ReplicateDesign("w", "rep[0-9]+", "Fay", rho=0.5)
        ReplicateDesign(weights='w', replicates='rep[0-9]+', type='Fay', rho=0.5)
    """

    @known_keywords
    def __init__(
        self,
        weights: str,
        replicates: str | Sequence[str],
        type: ReplicateType,
        *,
        scale: float | None = None,
        rscales: ArrayLike | None = None,
        rho: float | None = None,
        mse: bool | None = None,
        combined_weights: bool = True,
        degf: int | None = None,
    ) -> None:
        if not isinstance(weights, str):
            raise PPIError(
                f"ReplicateDesign(weights=...) takes a column name, not {show(weights)}."
            )
        super().__init__(weights=weights, pps="replacement")
        if isinstance(replicates, pd.Index | np.ndarray):
            replicates = replicates.tolist()
        if not all(isinstance(name, str) for name in as_names(replicates) or [None]):
            raise PPIError(
                "replicates= takes a list of column names, or a pattern that finds them."
            )
        spelled = {name.lower(): name for name in get_args(ReplicateType)}
        self.replicates, self.type = replicates, spelled.get(str(type).lower(), type)
        check_option("type", self.type, get_args(ReplicateType))
        self.scale, self.rscales, self.rho, self.mse = scale, rscales, rho, mse
        self.combined_weights, self.degf = combined_weights, degf
        self._check_numbers()

    def _check_numbers(self) -> None:
        if (self.type == "Fay") != (self.rho is not None):
            raise PPIError("type='Fay' needs rho=, and no other type takes it.")
        if self.scale is not None and self.type in _FIXED_SCALE:
            raise PPIError(f"type={self.type!r} sets its own scale. For another, use type='other'.")
        if self.type == "JKn" and self.rscales is None and self.combined_weights:
            raise PPIError("type='JKn' needs rscales=: (n - 1)/n for each replicate's stratum.")
        if self.type == "other" and self.scale is None and self.rscales is None:
            raise PPIError("type='other' needs scale= or rscales=, from the survey's manual.")
        for name, most in (("rho", 1.0), ("scale", np.inf), ("rscales", np.inf), ("degf", np.inf)):
            if (value := getattr(self, name)) is not None:
                values = np.ravel(pd.to_numeric(np.ravel(value), errors="coerce"))
                if not ((values >= 0) & (values < most)).all() or not (values.any() or most == 1):
                    bound = "from 0 to below 1" if most == 1 else "above 0"
                    raise PPIError(f"{name} must be {bound}, not {show(value)}.")

    def __repr__(self) -> str:
        found = self.replicates if isinstance(self.replicates, str) else None
        given = {"weights": self.weights, "replicates": found, "type": self.type}
        given |= {name: getattr(self, name) for name in ("scale", "rho", "mse", "degf")}
        words = [f"{name}={value!r}" for name, value in given.items() if value is not None]
        words[1:1] = [] if found else [f"{len(self.replicates)} replicates"]
        return f"ReplicateDesign({', '.join(words)})"

    def among(self, columns: Sequence[Hashable]) -> Design:
        names = as_names(self.replicates)
        if isinstance(self.replicates, str):
            try:
                pattern = re.compile(self.replicates)
            except re.error as error:
                raise PPIError(f"replicates={self.replicates!r} is no pattern: {error}.") from None
            names = [n for n in columns if pattern.search(str(n)) and n != self.weights]
        if len(set(names)) < max(len(names), 2):
            raise PPIError(
                f"replicates={show(self.replicates)} gives {listing(names) or 'no column'}, but it "
                f"must give two or more, once each. The columns are {listing(columns, 12)}."
            )
        if self.weights in names:
            raise PPIError(f"replicates= has the full weights {self.weights!r}. Leave them out.")
        return changed(self, further=names)

    def factors(self, frame: pd.DataFrame) -> Array:
        """Each replicate's weights over the full ones."""
        remedy = "Every sampled row needs it."
        values = np.empty((len(frame), len(self.further)), order="F")
        for at, name in enumerate(self.further):
            values[:, at] = numbers(frame[name], f"The replicate {name!r}", frame.index, remedy)
        if not self.combined_weights:
            return values
        weights = self._weights(frame)[:, None]
        if (revived := (weights[:, 0] == 0) & values.any(axis=1)).any():
            raise PPIError(
                f"The weight {self.weights!r} is 0 in {where(frame.index, revived)}, but its "
                "replicates are not. Drop such rows, or give them a small weight."
            )
        return np.divide(values, weights, out=np.ones(values.shape), where=weights > 0)

    def _weights(self, frame: pd.DataFrame) -> Array:
        weights = given_weights(self, frame)
        assert weights is not None
        return weights

    def sums(self, frame: pd.DataFrame) -> tuple[float, Array, Array, list[Array]]:
        """What `scheme` needs of the rows. Those of several chunks add up."""
        weights, factors = self._weights(frame), self.factors(frame)
        whole = factors * weights[:, None]
        return weights.sum(), whole.sum(axis=0), whole.T @ whole, [factors.max(axis=0)]

    def scheme(
        self, mass: float, sums: Array, products: Array, tops: list[Array]
    ) -> ReplicateScheme:
        self._check_scale(sums / mass)
        count, largest = len(sums), np.max(tops, axis=0)
        scale = {
            "JK1": (count - 1) / count if self.combined_weights else 1 / largest[0],
            "BRR": 1 / count,
            "Fay": 1 / (count * (1 - (self.rho or 0)) ** 2),
            "bootstrap": 1 / (count - 1),
            "successive-difference": 4 / count,
            "ACS": 4 / count,
        }.get(self.type, 1.0)
        rscales = 1 / largest if self.type == "JKn" else np.ones(count)
        if self.rscales is not None:
            rscales = np.ravel(self.rscales).astype(float)
        if len(rscales) not in (1, count):
            raise PPIError(f"rscales has {len(rscales)} numbers for {count} replicates.")
        roots = np.linalg.eigvalsh(products)
        if np.allclose(products, products[0, 0], rtol=1e-12, atol=0):
            raise PPIError("The replicates are all alike, so they show no variance. Check them.")
        return ReplicateScheme(
            (self.scale or scale) * np.resize(rscales, count),
            self.type == "ACS" if self.mse is None else self.mse,
            max(int(self.degf or (roots > 1e-12 * roots[-1]).sum() - 1), 1),
            self.type.startswith("JK"),
        )

    def _check_scale(self, ratios: Array) -> None:
        """`ratios` are the replicates' sums over that of the full weights, and so near 1."""
        if not 1 / _FAR < (typical := np.median(ratios)) < _FAR:
            remedy = "If they are factors" if self.combined_weights else "If they are weights"
            raise PPIError(
                f"The replicates sum to {typical:.3g} times the weights {self.weights!r}. "
                f"{remedy}, give combined_weights={not self.combined_weights}."
            )
        if (odd := ~((ratios > typical / _FAR**2) & (ratios < typical * _FAR**2))).any():
            raise PPIError(
                f"{listing(np.array(self.further)[odd])} sums to nothing like the weights, so it "
                "is no replicate. Leave it out of replicates=."
            )

    def sampling(self, sample: pd.DataFrame, responded: Array) -> Sampling:
        """Of the rows that got a label. In each replicate they take on the others' weight."""
        weights, factors = self._weights(sample), self.factors(sample)
        scheme, rate = self.scheme(*self.sums(sample)), weights[responded].sum() / weights.sum()
        answered = (weights * responded) @ factors
        gains = np.divide(rate * weights @ factors, answered, out=0 * answered, where=answered != 0)
        units = units_of(factors[responded])
        zeros = np.zeros(units.max() + 1)
        stage = ReplicateStage(
            units,
            zeros.astype(int),
            zeros + 1,
            zeros,
            scheme=scheme,
            factors=factors[responded] * gains,
        )
        return Sampling(
            weights[responded] / rate,
            (stage,),
            None,
            designed=True,
            without_replacement=bool(
                scheme.fractions(factors).mean() > 1e-9 and scheme.is_jackknife
            ),
            most_df=scheme.df,
        )
