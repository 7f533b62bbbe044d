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
    """A sampling design that is given by replicate weights, as in many public survey files.

    Replicate weights are further sets of weights, over which an estimate varies as it would over
    new samples. Give the design to a model as `survey` if the weights are those of all rows, or as
    `design` if they say how the labeled rows were drawn.

    The arguments mean what they do in `svrepdesign` of R's survey package, and the survey's manual
    says what to give. The variance is `scale * sum(rscales * (estimates - center)**2)`, with one
    estimate from each replicate.

    Args:
        weights: The column of the full sample's weights.
        replicates: A list of the columns of replicate weights, or a regular expression that finds
            them, such as `"PWGTP[0-9]+"`.
        type: How the replicates were made, which sets the scale. With R replicates, the scale is (R
            - 1)/R for the jackknife `"JK1"`, 1 for the paired jackknife `"JK2"`, 1/R for balanced
            repeated replication `"BRR"`, 1/(R (1 - rho)²) for `"Fay"`, 1/(R - 1) for `"bootstrap"`,
            and 4/R for `"successive-difference"` and `"ACS"`. The stratified jackknife `"JKn"`
            needs `rscales`, and `"other"` needs `scale` or `rscales`.
        scale: The factor on the whole variance, in place of the type's own. Only `"JK1"`, `"JKn"`,
            `"bootstrap"` and `"other"` take it.
        rscales: A factor for each replicate. For `"JKn"` it is (m - 1)/m, where m is the number of
            sampled units in the replicate's stratum. A finite population correction goes here too.
        rho: Fay's coefficient, which multiplies the weights of the half of the sample that a
            replicate leaves out. `"Fay"` needs it, and no other type takes it.
        mse: If True, the center is the full sample's estimate, as most agencies have it. If False,
            it is the mean of the replicates' estimates. By default it is True for `"ACS"` alone.
        combined_weights: If True, the replicate columns are weights. If False, they are factors by
            which `weights` is multiplied.
        degf: The degrees of freedom of the design. By default they are the rank of the matrix of
            replicate weights, less one.

    Examples:
        A survey of 20 clusters, with a jackknife replicate that leaves out each of them:

        >>> import numpy as np
        >>> import pandas as pd
        >>> from ppistat import ReplicateDesign, ppi_mean
        >>> x, noise, error = np.random.default_rng(0).normal(size=(3, 1000))
        >>> rows = pd.DataFrame({"x": x, "y": 1 + 2 * x + noise})
        >>> rows["yhat"] = rows["y"] + 0.5 * error
        >>> rows.loc[100:, "y"] = np.nan  # only the first 100 rows have a label
        >>> rows["w"] = 95.0
        >>> for cluster in range(20):
        ...     rows[f"rep{cluster}"] = np.where(rows.index % 20 == cluster, 0.0, 100.0)
        >>> survey = ReplicateDesign("w", "rep[0-9]+", "JK1")
        >>> results = ppi_mean("y", data=rows, predictor="yhat", survey=survey).fit()
        >>> results.conf_int().loc["y"].round(2).tolist()
        [0.7, 1.03]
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
