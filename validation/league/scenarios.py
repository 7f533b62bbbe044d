"""The league's scenarios: a population, an estimand, a way to draw labels, and their number."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, partial

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf
from sklearn.linear_model import LinearRegression
from statsmodels.miscmodels.ordinal_model import OrderedModel

import ppistat
from ppistat import CrossFit, Design

from . import populations as made

ROWS = 3_000
SIZES = (30, 100, 500)
FAMILIES = {
    "gaussian": sm.families.Gaussian(),
    "binomial": sm.families.Binomial(),
    "poisson": sm.families.Poisson(),
    "negative_binomial": sm.families.NegativeBinomial(alpha=0.5),
    "gamma": sm.families.Gamma(sm.families.links.Log()),
    "multinomial": "multinomial",
    "ordinal": "ordinal",
}


@dataclass(frozen=True)
class Kind:
    population: Callable
    #: "mean", "total", "ratio", "median", "quantreg", or a family's name.
    estimand: str = "mean"
    right: str = "x + z"
    by: str | None = None
    #: "simple", "quota", "strata", "coins", "clusters" or "survey".
    scheme: str = "simple"
    #: By default, every column whose name starts with f.
    predictor: object = None
    sizes: tuple = SIZES
    #: The kind with the same predictor, but with errors that go one way.
    twin: str | None = None
    q: float = 0.5
    #: What differs in the second set, for a real file.
    second: dict = field(default_factory=dict)

    @property
    def is_regression(self):
        return self.estimand in FAMILIES


def _real(file, **columns):
    return lambda rng, vary, folder: made.real(folder, file, **columns)


def _of(population, *arguments):
    return lambda rng, vary, folder: population(rng, vary, *arguments)


_continuous, _binary = partial(_of, made.continuous), partial(_of, made.binary)
_LEARNER = CrossFit(LinearRegression(), features=["x", "z", "seen"])
_LARGER = SIZES[1:]
_JUDGES = ("chatgpt", "beluga13b", "orcaplatypus", "mistral7b", "llama13b")
_hanna = partial(_real, "hanna.csv", **{f"f{at}": name for at, name in enumerate(_JUDGES)})
_STORIES = {"x": "system.str.startswith('GPT')", "z": "criterion.isin(['relevance', 'coherence'])"}

SIMULATED = {
    "mean, useless": Kind(_continuous("useless")),
    "mean, biased": Kind(_continuous("biased")),
    "mean, many": Kind(_continuous("many")),
    "mean, learned": Kind(_continuous("good"), predictor=_LEARNER),
    "mean, nearly exact": Kind(_continuous("exact"), twin="mean, errors one way"),
    "mean, errors one way": Kind(_continuous("one way")),
    "mean, clusters": Kind(_of(made.clustered), scheme="clusters", sizes=_LARGER),
    "mean, skewed": Kind(_of(made.skewed)),
    "ratings by quota": Kind(_of(made.ratings), by="g", scheme="quota", sizes=_LARGER),
    "zero-inflated by domain": Kind(_of(made.zero_inflated), by="g", sizes=_LARGER),
    "total, strata": Kind(_of(made.skewed), "total", scheme="strata"),
    "ratio": Kind(_continuous("good"), "ratio"),
    "median": Kind(_continuous("biased"), "median"),
    "share, rare": Kind(_binary("good", -3.6)),
    "share, nearly exact": Kind(_binary("exact"), twin="share, errors one way"),
    "share, errors one way": Kind(_binary("one way")),
    "share, coins": Kind(_binary("good"), scheme="coins"),
    "shares of classes": Kind(_of(made.classes, 12)),
    "ols, good": Kind(_continuous("good"), "gaussian"),
    "ols, survey": Kind(_continuous("biased"), "gaussian", scheme="survey", sizes=_LARGER),
    "ols, clusters": Kind(_of(made.clustered), "gaussian", scheme="clusters", sizes=_LARGER),
    "ols, covariate": Kind(_of(made.misclassified, False), "gaussian", predictor={"z": "f"}),
    "logit, biased": Kind(_binary("biased"), "binomial", sizes=_LARGER),
    "logit, useless": Kind(_binary("useless"), "binomial", sizes=_LARGER),
    "logit, covariate": Kind(
        _of(made.misclassified, True), "binomial", predictor={"z": "f"}, sizes=_LARGER
    ),
    "poisson": Kind(_of(made.positive, "poisson"), "poisson"),
    "negative binomial": Kind(
        _of(made.positive, "negative_binomial"), "negative_binomial", sizes=_LARGER
    ),
    "gamma": Kind(_of(made.positive, "gamma"), "gamma", sizes=_LARGER),
    "ols, absorbed": Kind(
        _of(made.panel, False), "gaussian", "x + z | unit + period", sizes=_LARGER
    ),
    "ols, absorbed, survey": Kind(
        _of(made.panel, False), "gaussian", "x + z | unit + period", scheme="survey", sizes=_LARGER
    ),
    "poisson, absorbed": Kind(_of(made.panel, True), "poisson", "x + z | unit", sizes=_LARGER),
    "multinomial": Kind(_of(made.classes, 3), "multinomial", "x", sizes=_LARGER),
    "ordinal, rating": Kind(_of(made.ordered, "rating"), "ordinal", sizes=_LARGER),
    "ordinal, score": Kind(_of(made.ordered, "score"), "ordinal", sizes=_LARGER),
    "ordinal, nearly exact": Kind(_of(made.ordered, "exact"), "ordinal", sizes=_LARGER),
    "quantreg, median": Kind(_continuous("biased"), "quantreg", sizes=_LARGER),
    "quantreg, upper": Kind(_of(made.spreading), "quantreg", sizes=_LARGER, q=0.8),
}
REAL = {
    "galaxies": Kind(_real("galaxies.csv", y="Y", f="Yhat"), second={"scheme": "coins"}),
    "gene expression": Kind(
        _real("gene_expression.csv", y="Y", f="Yhat"), second={"estimand": "median"}
    ),
    "politeness": Kind(
        _real("politeness.csv", y="Y", f="Yhat", x="Feature_3", z="confidence"),
        "binomial",
        "x",
        sizes=_LARGER,
        second={"right": "z"},
    ),
    "api": Kind(
        _real("api/apipop.csv", y="api00", f="api99", x="meals", z="ell"),
        "gaussian",
        second={"right": "z"},
    ),
    "arena": Kind(
        _real("arena.csv", y="human", f0="gpt4", f1="claude3", f2="gpt35"),
        second={"predictor": ["f1", "f2"]},
    ),
    "hanna": Kind(_hanna(y="human"), second={"population": _hanna(y="human1")}),
    "ordinal, hanna": Kind(_hanna(y="human1", **_STORIES), "ordinal", sizes=_LARGER),
    "quantreg, hanna": Kind(_hanna(y="human", **_STORIES), "quantreg", sizes=_LARGER),
    "nhanes": Kind(
        _real("nhanes.csv", y="bmi >= 30", f="bmi_self >= 30", x="age / 10", z="female"),
        "binomial",
        sizes=_LARGER,
        second={
            "population": _real("nhanes.csv", y="bmi", f="bmi_self", x="age / 10", z="female"),
            "estimand": "gaussian",
        },
    ),
    "panchen": Kind(
        _real("panchen.csv", y="SendOrNot", z="countyWrong", f="pred_countyWrong", x="groupIssue"),
        "binomial",
        predictor={"z": "f"},
        sizes=_LARGER,
        second={"estimand": "gaussian"},
    ),
}
KINDS = SIMULATED | REAL


@dataclass(frozen=True)
class Scenario:
    """Each replication draws its N rows from `rows` with replacement, so `truth` is exact."""

    kind: Kind
    rows: pd.DataFrame
    truth: np.ndarray

    @property
    def predictor(self):
        columns = [name for name in self.rows if name.startswith("f")]
        return self.kind.predictor or (columns if len(columns) > 1 else columns[0])

    def draw(self, rng, n):
        """The rows, which are labeled, the model's further arguments, and those of `fit`."""
        scheme, size, arguments, options = self.kind.scheme, len(self.rows), {}, {}
        at, first = rng.integers(size, size=ROWS), np.arange(ROWS) < n
        if scheme == "clusters":
            at = (5 * rng.integers(size // 5, size=(ROWS // 5, 1)) + np.arange(5)).ravel()
        elif scheme == "survey":
            at = rng.choice(size, ROWS, p=1 / self.rows["d"] / (1 / self.rows["d"]).sum())
        rows = self.rows.iloc[at].reset_index(drop=True)
        if scheme == "clusters":
            rows["cluster"], options = rows.index // 5, {"cov_kwds": {"groups": "cluster"}}
        elif scheme == "survey":
            arguments = {"survey": Design(weights="d")}
        elif scheme == "quota":
            first = rows.groupby("g").cumcount() < n * rows["g"].map({"A": 0.5, "B": 0.3, "C": 0.2})
        elif scheme == "strata":
            rows["stratum"], arguments = (
                np.digitize(rows["f"], [1, 3]),
                {"design": Design("stratum")},
            )
            first = rows.groupby("stratum").cumcount() < n // 3
        elif scheme == "coins":
            doubt = np.sqrt(rows["f"] * (1 - rows["f"]))
            rows["chance"] = n / ROWS * (0.8 * doubt / doubt.mean() + 0.2)
            first, arguments = (
                rng.random(ROWS) < rows["chance"],
                {"design": Design(probs="chance", pps="poisson")},
            )
        return rows, np.asarray(first), arguments, options | {"target": "superpopulation"}

    def model(self, rng, n):
        (rows, first, arguments, options), kind = self.draw(rng, n), self.kind
        tables = (rows[first], rows[~first], self.predictor)
        if kind.is_regression:
            family = FAMILIES[kind.estimand]
            return ppistat.ppi_glm(
                f"y ~ {kind.right}", *tables, family=family, **arguments
            ), options
        if kind.estimand == "quantreg":
            return ppistat.ppi_quantreg(
                f"y ~ {kind.right}", *tables, q=kind.q, **arguments
            ), options
        if kind.estimand == "median":
            return ppistat.ppi_quantile("y", *tables, **arguments), options
        arguments |= {"denominator": "t"} if kind.estimand == "ratio" else {}
        return getattr(ppistat, f"ppi_{kind.estimand}")(
            "y", *tables, by=kind.by, **arguments
        ), options


@cache
def load(name, which, folder):
    """A scenario of set 1 or 2."""
    kind = KINDS[name] if which == 1 else replace(KINDS[name], **KINDS[name].second)
    rng = np.random.default_rng([which, zlib.crc32(name.encode())])
    # Twins must differ in the direction of their errors alone.
    factors = np.random.default_rng([which, zlib.crc32((kind.twin or name).encode()), 1])
    rows = kind.population(
        rng, lambda v: v if which == 1 else v * factors.uniform(0.7, 1.3), folder
    )
    if kind.scheme == "survey":
        rows["d"] = 1 + 4 * (rows["seen"] < 0)
    return Scenario(kind, rows, np.ravel(_truth(kind, rows)))


def _truth(kind, rows):
    y = rows["y"]
    if kind.estimand == "multinomial":
        exog = sm.add_constant(rows[kind.right.split(" + ")])
        return sm.MNLogit(y.cat.codes, exog).fit(disp=False).params.T
    if kind.estimand == "ordinal":
        model = OrderedModel(y, rows[kind.right.split(" + ")], distr="logit")
        params = model.fit(
            method="lbfgs", pgtol=1e-8, factr=1e3, skip_hessian=True, disp=False
        ).params.to_numpy()
        return np.append(params[: model.k_vars], model.transform_threshold_params(params)[1:-1])
    if kind.estimand == "quantreg":
        return smf.quantreg(f"y ~ {kind.right}", rows).fit(kind.q).params
    if "|" in kind.right:
        return _within_slopes(kind, rows)
    if kind.is_regression:
        return smf.glm(f"y ~ {kind.right}", rows, family=FAMILIES[kind.estimand]).fit().params
    if kind.estimand == "median":
        return np.quantile(y, 0.5, method="inverted_cdf")
    if y.dtype == "category":
        return y.value_counts(normalize=True, sort=False)
    mean = y.groupby(rows[kind.by]).mean() if kind.by else y.mean()
    if kind.estimand == "ratio":
        return mean / rows["t"].mean()
    return mean * (ROWS if kind.estimand == "total" else 1)


def _within_slopes(kind, rows):
    """Reweighted least squares, with one factor's means taken out after another's."""
    slopes, factors = (side.split(" + ") for side in kind.right.split(" | "))
    family, mean = FAMILIES[kind.estimand], (rows["y"] + rows["y"].mean()).to_numpy() / 2
    for _ in range(8 if kind.estimand == "poisson" else 1):
        weights = family.weights(mean)
        response = family.link(mean) + (rows["y"].to_numpy() - mean) * family.link.deriv(mean)
        values = np.vstack([response, rows[slopes].T])
        for codes in [rows[name].to_numpy() for name in factors] * len(factors) ** 3:
            values -= [
                (np.bincount(codes, v * weights) / np.bincount(codes, weights))[codes]
                for v in values
            ]
        fit = sm.WLS(values[0], values[1:].T, weights).fit()
        mean = family.link.inverse(response - fit.resid)
    return fit.params
