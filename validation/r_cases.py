"""What is compared with R. A case pairs a fit of ours with R code that should give its numbers."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
import pandas as pd
from sklearn.model_selection import PredefinedSplit

import ppistat
from ppistat import CrossFit, Design, KernelRidge, SingleFit, families

from .runner import HERE

DATA = HERE / "r" / "rows.csv"
LABELS, SCALE, PENALTY = 150, 1.2, 1e-2
COV_TYPES = ("plugin", "centered", "two-sample")
#: name: outcome, our family, R's
FAMILIES = {
    "gaussian": ("y", families.Gaussian(), "gaussian()"),
    "gaussian-log": ("pos", families.Gaussian("log"), "gaussian('log')"),
    "binomial": ("b", families.Binomial(), "quasibinomial()"),
    "probit": ("b", families.Binomial("probit"), "quasibinomial('probit')"),
    "cloglog": ("b", families.Binomial("cloglog"), "quasibinomial('cloglog')"),
    "poisson": ("k", families.Poisson(), "quasipoisson()"),
    "gamma": ("pos", families.Gamma(), "Gamma()"),
    "gamma-log": ("pos", families.Gamma("log"), "Gamma('log')"),
    "inverse-gaussian": ("pos", families.InverseGaussian(), "inverse.gaussian()"),
    "negative-binomial": (
        "k",
        families.NegativeBinomial(alpha=0.5),
        "power_family(function(mu) mu + mu^2 / 2)",
    ),
    "tweedie": ("k", families.Tweedie(var_power=1.5), "power_family(function(mu) mu^1.5)"),
}
CANONICAL = ("gaussian", "binomial", "poisson", "gamma", "inverse-gaussian")
#: patsy's spelling and R's, with the terms in an order on which they agree
FORMULAS = {"1": "1", "x + z": "x + z", "g + I(x**2)": "g + I(x^2)"}
MORE_FORMULAS = {
    "g * x": "g * x",
    "0 + g + g:z": "0 + g + g:z",
    "C(g, Sum) + np.log(t)": "C(factor(g), sum) + log(t)",
    "bs(x, df=5)": "splines::bs(x, df = 5)",
    "standardize(x, ddof=1) + center(z)": "scale(x) + scale(z, scale = FALSE)",
}
#: name: the column that marks the sample, our design, svydesign's arguments
DESIGNS = {
    "srs": ("srs", Design(fpc="N"), "~1, fpc = ~N"),
    "stratified": (
        "stratified",
        Design("region", fpc="N_region"),
        "~1, strata = ~region, fpc = ~N_region",
    ),
    "weighted": ("unequal", Design(weights="w", pps="replacement"), "~1, weights = ~w"),
    "clusters": ("clusters", Design(clusters="site", fpc="sites"), "~site, fpc = ~sites"),
    "two-stage": (
        "two_stage",
        Design("region", ["local", "id"], fpc=["sites_region", "N_site"]),
        "~local + id, strata = ~region, fpc = ~sites_region + N_site, nest = TRUE",
    ),
    "with-replacement": (
        "two_stage",
        Design("region", ["local", "id"], probs="p"),
        "~local + id, strata = ~region, probs = ~p, nest = TRUE",
    ),
} | {
    f"lonely-{rule}": (
        "lonely",
        Design("region", "site", fpc="sites_region", lonely_psu=rule),
        "~site, strata = ~region, fpc = ~sites_region",
    )
    for rule in ("certainty", "adjust", "average")
}


@dataclass(frozen=True)
class Case:
    name: str
    ours: Callable
    r_code: str
    #: The adapter's function that the R code calls. None for R's own packages.
    adapter: str | None = None
    #: For an answer that is only meant to be near ours.
    tolerance: float | None = None
    #: Our fit reads its rows from R, so the case has no stored output.
    needs_r: bool = False


@cache
def rows():
    return pd.read_csv(DATA)


def _fit(model, what, options, labeled=None, **arguments):
    labeled = rows()[:LABELS] if labeled is None else rows()[rows()[labeled] == 1]
    return model(what, labeled, population=rows(), **arguments).fit(**options)


def _predictors(y):
    """Ours, and the same predictions in R."""
    return {
        "column": (f"{y}_hat", f"rows${y}_hat"),
        "function": (
            lambda d: 0.5 * d[f"{y}_hat"] + 0.2 + 0.1 * d.z,
            f"0.5 * rows${y}_hat + 0.2 + 0.1 * rows$z",
        ),
    }


def paper_cases():
    """Algorithms 1-7, through the adapter's functions."""
    kernel, features = KernelRidge(SCALE, PENALTY, standardize=False), ["x", "y_hat"]
    crossed = CrossFit(kernel, PredefinedSplit(np.arange(LABELS) % 5), features)
    Z = "as.matrix(rows[c('x', 'y_hat')])"
    learner = f"{Z}, rep_len(1:5, {LABELS}), {SCALE}, {PENALTY}"
    for (name, (y, family, r_family)), right, cov_type in itertools.product(
        FAMILIES.items(), FORMULAS, COV_TYPES
    ):
        fit = partial(
            _fit, ppistat.ppi_glm, f"{y} ~ {right}", {"cov_type": cov_type}, family=family
        )
        first, last = (
            f"model.matrix(~ {FORMULAS[right]}, rows), rows${y}[1:{LABELS}]",
            f"{r_family}, '{cov_type}'",
        )
        for kind, (predictor, in_r) in _predictors(y).items():
            title = f"paper: {name}, {right}, {kind}, {cov_type}"
            yield Case(
                title,
                partial(fit, predictor=predictor),
                f"ppi_fixed({first}, {in_r}, {last})",
                "ppi_fixed",
            )
        if right == "x + z":
            title = f"paper: {name}, {right}, CrossFit, {cov_type}"
            yield Case(
                title,
                partial(fit, predictor=crossed),
                f"ppi_crossfit({first}, {learner}, {last})",
                "ppi_crossfit",
            )
    for cov_type in COV_TYPES:
        fit = partial(
            _fit,
            ppistat.ppi_glm,
            "c ~ x",
            {"cov_type": cov_type},
            predictor="c_hat",
            family="multinomial",
        )
        code = f"model.matrix(~ x, rows), indicators(rows$c[1:{LABELS}]), indicators(rows$c_hat), 'multinomial'"
        yield Case(
            f"paper: multinomial, x, column, {cov_type}",
            fit,
            f"ppi_fixed({code}, '{cov_type}')",
            "ppi_fixed",
        )
    mean, y = partial(_fit, ppistat.ppi_mean, "y", {}), f"rows$y[1:{LABELS}]"
    yield Case(
        "paper: mean, CrossFit",
        partial(mean, predictor=crossed),
        f"ppi_crossfit_mean({y}, {learner})",
        "ppi_crossfit_mean",
    )
    code = f"ppi_singlefit_mean({y}, {Z}, {SCALE}, {PENALTY})"
    yield Case(
        "paper: mean, SingleFit",
        partial(mean, predictor=SingleFit(kernel, features)),
        code,
        "ppi_singlefit_mean",
    )


def _all_labeled(formula, family, y, **options):
    return ppistat.ppi_glm(formula, data=rows(), predictor=f"{y}_hat", family=family).fit(**options)


def glm_cases():
    """With every row labeled. sandwich takes expected information, so other links' covariances differ."""
    yield from absorbed_cases()
    yield from ordinal_cases()
    yield from quantile_regression_cases()
    for (name, (y, family, r_family)), (ours, theirs) in itertools.product(
        FAMILIES.items(), (FORMULAS | MORE_FORMULAS).items()
    ):
        if name in CANONICAL or ours == "x + z":
            code = f"with_sandwich({y} ~ {theirs}, {r_family}, rows{'' if name in CANONICAL else ', NULL'})"
            yield Case(
                f"glm: {name}, {ours}", partial(_all_labeled, f"{y} ~ {ours}", family, y), code
            )
    fit = partial(_all_labeled, "y ~ g + x", "gaussian", "y")
    for options, cov in (
        ({"method": "classical", "cov_type": "HC3"}, "vcovHC(fit, type = 'HC3')"),
        (
            {"cov_type": "cluster", "cov_kwds": {"groups": "site"}},
            "vcovCL(fit, rows$site, type = 'HC1')",
        ),
    ):
        code = f"with_sandwich(y ~ g + x, gaussian(), rows, function(fit) sandwich::{cov})"
        yield Case(f"glm: gaussian, {options['cov_type']}", partial(fit, **options), code)


def ordinal_cases():
    for (link, method), right in itertools.product(
        (("logit", "logistic"), ("probit", "probit")), ("x + z", "g * x")
    ):
        graded = rows().assign(grade=rows()["k"].clip(upper=4))
        model = partial(ppistat.ppi_glm, f"grade ~ {right}", graded, family="ordinal", link=link)
        yield Case(
            f"glm: ordinal {link}, {right}",
            lambda model=model: model().fit("classical"),
            f"fit <- MASS::polr(factor(pmin(k, 4)) ~ {right}, rows, method = '{method}', control = list(reltol = 1e-15, maxit = 1000)); list(estimate = c(coef(fit), fit$zeta))",
            tolerance=1e-5,
        )


def quantile_regression_cases():
    """The gap to rq's estimate is measured in our standard errors."""
    for q, (y, right) in itertools.product((0.1, 0.5, 0.75), (("y", "x + z"), ("pos", "g + x"))):
        model = partial(
            ppistat.ppi_quantreg, f"{y} ~ {right}", data=rows(), predictor=f"{y}_hat", q=q
        )
        yield Case(
            f"glm: quantile {q}, {y} ~ {right}",
            lambda model=model: model().fit(),
            f"list(`estimate, in errors` = coef(suppressWarnings(quantreg::rq({y} ~ {right}, {q}, rows))))",
            tolerance=0.2,
        )


def absorbed_cases():
    """With every row labeled, against R's fits with a dummy for each level."""
    clustered = {"cov_type": "cluster", "cov_kwds": {"groups": "g"}}
    for name, absorbed, options, cov in (
        ("gaussian", "site + c", {}, "vcovHC(fit, type = 'HC0')"),
        ("gaussian", "site + c", clustered, "vcovCL(fit, rows$g, type = 'HC1')"),
        ("poisson", "region", {}, "vcovHC(fit, type = 'HC0')"),
    ):
        y, family, r_family = FAMILIES[name]
        dummies = " + ".join(f"factor({each})" for each in absorbed.split(" + "))
        model = "lm(" if name == "gaussian" else f"glm(family = {r_family}, epsilon = 1e-14, "
        code = f"fit <- {model}{y} ~ x + z + {dummies}, data = rows); list(estimate = coef(fit)[2:3], cov = sandwich::{cov}[2:3, 2:3])"
        fit = partial(_all_labeled, f"{y} ~ x + z | {absorbed}", family, y, **options)
        yield Case(f"absorbed: {name}, {options.get('cov_type', 'plugin')}", fit, code)


def _survey_estimands(lonely):
    """title: model, outcome or formula, method, further arguments, R code"""
    p, gap = ppistat, "~I(y - y_hat)"
    table = {
        "svytotal": (
            p.ppi_total,
            "y",
            "classical",
            {},
            "c(answer(svytotal(~y, design)), df = degf(design))",
        ),
        "svymean": (p.ppi_mean, "y", "classical", {}, "answer(svymean(~y, design))"),
        "shares": (p.ppi_mean, "c", "classical", {}, "answer(svymean(~c, design))"),
        "svyratio": (
            p.ppi_ratio,
            "y",
            "classical",
            {"denominator": "t"},
            "answer(svyratio(~y, ~t, design))",
        ),
        "svyquantile": (
            p.ppi_quantile,
            "y",
            "classical",
            {"q": [0.26, 0.51]},
            "list(estimate = coef(svyquantile(~y, design, c(0.26, 0.51), ci = FALSE)))",
        ),
        "difference total": (
            p.ppi_total,
            "y",
            "ppi",
            {},
            f"answer(svytotal({gap}, design), sum(rows$y_hat))",
        ),
        "GREG": (p.ppi_total, "y", "calibrated", {}, "survey_greg(design, rows)"),
    }
    for name in ("gaussian", "binomial", "poisson", "probit", "gamma-log"):
        y, family, r_family = FAMILIES[name]
        given = (p.ppi_glm, f"{y} ~ x + z")
        table[f"svyglm {name}"] = (
            *given,
            "classical",
            {"family": family},
            f"survey_glm({y} ~ x + z, {r_family}, design)",
        )
        if name in CANONICAL:
            table[f"rectified {name}"] = (
                *given,
                "ppi",
                {"family": family},
                f"survey_rectified(~ x + z, {r_family}, '{y}', design, rows)",
            )
    if not lonely:  # survey applies its lonely rules after dropping the other rows
        shift = "tapply(rows$y_hat, rows$g, sum)"
        table |= {
            "svyby mean": (
                p.ppi_mean,
                "y",
                "classical",
                {"by": "g"},
                "survey_by(~y, svymean, design)",
            ),
            "svyby total": (
                p.ppi_total,
                "y",
                "classical",
                {"by": "g"},
                "survey_by(~y, svytotal, design)",
            ),
            "domain differences": (
                p.ppi_total,
                "y",
                "ppi",
                {"by": "g"},
                f"survey_by({gap}, svytotal, design, {shift})",
            ),
            "svyglm, missing covariate": (
                p.ppi_ols,
                "y ~ gappy",
                "classical",
                {},
                "survey_glm(y ~ gappy, gaussian(), design)",
            ),
        }
    return table


def survey_cases():
    for name, (marker, design, arguments) in DESIGNS.items():
        setup = f"options(survey.lonely.psu = '{design.lonely_psu}'); design <- svydesign({arguments}, data = rows[rows${marker} == 1, ])"
        for title, (model, what, method, more, code) in _survey_estimands("lonely" in name).items():
            fit = partial(
                _fit,
                model,
                what,
                {"method": method},
                marker,
                predictor=f"{what.split()[0]}_hat",
                design=design,
                **more,
            )
            yield Case(f"survey: {name}, {title}", fit, f"{setup}; {code}")
