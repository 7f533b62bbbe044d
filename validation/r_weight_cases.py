"""The cases of the comparison with R that have replicate weights, calibrated weights or totals."""

# R code in strings reads best unbroken.
# ruff: noqa: E501

import itertools
from functools import cache, partial

import numpy as np

import ppistat
from ppistat import ReplicateDesign, Totals
from ppistat.r import objects, session

from .r_cases import DATA, DESIGNS, Case, rows
from .r_phase_cases import ESTIMANDS, _as_design, _as_survey, _marked, _setup

STRATIFIED, CLUSTERS = (_setup(DESIGNS[n][0], DESIGNS[n][2]) for n in ("stratified", "clusters"))
PAIRS = "drawn <- rows[rows$two_stage == 1, ]; drawn$half <- drawn$id %% 2; design <- svydesign(~half, strata = ~site, probs = ~p, nest = TRUE, data = drawn[which(ave(drawn$half, drawn$site, FUN = sd) > 0), ])"
MARGIN = "as.data.frame(xtabs(~{}, rows))"
#: R's own objects, which reach us through rpy2.
OBJECTS = {
    "JK1": f"{CLUSTERS}; design <- as.svrepdesign(design, 'JK1')",
    "JKn": f"{_setup('two_stage', '~site, strata = ~region, probs = ~p')}; design <- as.svrepdesign(design, 'JKn', mse = TRUE)",
    "BRR": f"{PAIRS}; design <- as.svrepdesign(design, 'BRR')",
    "Fay": f"{PAIRS}; design <- as.svrepdesign(design, 'Fay', fay.rho = 0.3)",
    "bootstrap": f"{STRATIFIED}; set.seed(1); design <- as.svrepdesign(design, 'bootstrap', replicates = 20)",
    "post-stratified JK1": f"{CLUSTERS}; design <- postStratify(as.svrepdesign(design, 'JK1'), ~c, {MARGIN.format('c')})",
    "post-stratified clusters": f"{CLUSTERS}; design <- postStratify(design, ~c, {MARGIN.format('c')})",
    "post-stratified rows": f"{STRATIFIED}; design <- postStratify(design, ~c, {MARGIN.format('c')})",
    "calibrated rows": f"{STRATIFIED}; design <- calibrate(design, ~t + c, colSums(model.matrix(~t + c, rows)))",
    "calibrated in two stages": f"{_setup('two_stage', DESIGNS['two-stage'][2])}; design <- calibrate(design, ~t, c(600, sum(rows$t)), calfun = 'raking')",
}
#: What the predictions add, under design=: the model, its method, and R's answer.
PREDICTED = {
    "difference total": (
        ppistat.ppi_total,
        "y",
        {},
        "ppi",
        "answer(svytotal(~I(y - y_hat), design), sum(rows$y_hat))",
    ),
    "difference means": (
        ppistat.ppi_mean,
        "y",
        {"by": "g"},
        "ppi",
        "difference_by(design, rows, 1 + 0 * rows$t)",
    ),
    "difference ratios": (
        ppistat.ppi_ratio,
        "y",
        {"by": "g", "denominator": "t"},
        "ppi",
        "difference_by(design, rows, rows$t)",
    ),
    "rectified regression": (
        ppistat.ppi_ols,
        "y ~ x + z",
        {},
        "ppi",
        "survey_rectified(~x + z, gaussian(), 'y', design, rows)",
    ),
}
#: svrepdesign's further arguments for each type, and ours.
TYPES = {
    "JK1": ("", {}),
    "JKn": (", rscales = (1:12) / 13", {"rscales": np.arange(1, 13) / 13}),
    "JK2": ("", {}),
    "BRR": (", mse = TRUE", {"mse": True}),
    "Fay": (", rho = 0.5", {"rho": 0.5}),
    "bootstrap": ("", {}),
    "successive-difference": ("", {}),
    "ACS": (", mse = TRUE", {}),
    "other": (", scale = 0.3, rscales = 2", {"scale": 0.3, "rscales": 2}),
}


@cache
def _in_r(setup):
    return session.rinterface().evalr(
        f"local({{library(survey); rows <- read.csv({str(DATA)!r}); {setup}; design}})"
    )


def _of_object(setup, role, model, what, more, method):
    tables = {"population": rows()} if role == "design" else {}
    return model(what, **tables, predictor=f"{what[0]}_hat", **{role: _in_r(setup)}, **more).fit(
        method
    )


def object_cases():
    estimands = ESTIMANDS | {
        "missing covariate": (
            ppistat.ppi_ols,
            "y ~ gappy",
            {},
            "survey_glm(y ~ gappy, gaussian(), design)[c('estimate', 'cov')]",
        )
    }
    for name, setup in OBJECTS.items():
        plain = [
            (role, title, *parts[:3], method, parts[3])
            for (role, method), (title, parts) in itertools.product(
                (("design", "classical"), ("survey", "ppi")), estimands.items()
            )
        ]
        for role, title, model, what, more, method, code in plain + [
            ("design", title, *parts) for title, parts in PREDICTED.items()
        ]:
            if "calibrated" in name or "post-stratified" in name:
                code = code.replace("survey_by", "survey_by_pps")  # covmat= fails on these too
            fit = partial(_of_object, setup, role, model, what, more, method)
            yield Case(f"weights: {role}= {name}, {title}", fit, f"{setup}; {code}", needs_r=True)
        if name in ("JK1", "JKn", "Fay", "bootstrap"):
            fit = partial(_of_object, setup, "design", ppistat.ppi_total, "y", {}, "calibrated")
            yield Case(
                f"weights: design= {name}, GREG",
                fit,
                f"{setup}; survey_greg(design, rows)",
                needs_r=True,
            )
    raked = f"{STRATIFIED}; design <- rake(design, list(~c, ~g), list({MARGIN.format('c')}, {MARGIN.format('g')}), list(maxit = 100, epsilon = 1e-10))"
    for role, method in (("design", "classical"), ("survey", "ppi")):
        fit = partial(_of_object, raked, role, ppistat.ppi_total, "y", {}, method)
        yield Case(
            f"weights: {role}= raked, svytotal",
            fit,
            f"{raked}; answer(svytotal(~y, design))",
            needs_r=True,
        )


def _with_replicates(role, kind, options):
    drawn = _marked("unequal")
    factors = 1 + 0.5 * np.cos(np.outer(drawn["site"], np.arange(1, 13)))
    drawn = drawn.assign(**{f"rep{at}": drawn["w"] * each for at, each in enumerate(factors.T)})
    design = ReplicateDesign("w", "rep[0-9]+", kind, **options)
    return ppistat.ppi_mean("y", drawn, **{role: design}).fit("classical")


def type_cases():
    for (kind, (theirs, ours)), role in itertools.product(TYPES.items(), ("design", "survey")):
        yield Case(
            f"weights: {role}= svrepdesign's {kind}",
            partial(_with_replicates, role, kind, ours),
            f"drawn <- rows[rows$unequal == 1, ]; design <- suppressWarnings(svrepdesign(data = drawn, weights = ~w, repweights = drawn$w * (1 + 0.5 * cos(outer(drawn$site, 1:12))), type = '{kind}'{theirs})); c(answer(svymean(~y, design)), df = degf(design))",
        )


def _with_totals(model, method, predictor, marker, design, by=None, **more):
    every = rows().assign(all=0)
    groups = every.groupby(by or "all")
    sums = groups[["y_hat", "t"]].sum().join(groups["c"].value_counts().unstack().add_prefix("c"))
    given = {"population": Totals(groups.size(), sums), "predictor": predictor, "design": design}
    return model("y", _marked(marker), by=by, **given, **more).fit(method)


def totals_cases():
    calibrated = "design <- calibrate(design, {0}, colSums(model.matrix({0}, rows))); {1}".format
    cases = {
        title: (model, "ppi", "y_hat", more, code)
        for title, (model, _, more, _, code) in list(PREDICTED.items())[:3]
    } | {
        "GREG mean": (
            ppistat.ppi_mean,
            "calibrated",
            "y_hat",
            {},
            calibrated("~y_hat", "answer(svymean(~y, design))"),
        ),
        "GREG with a factor": (
            ppistat.ppi_total,
            "calibrated",
            ["y_hat", "c"],
            {},
            calibrated("~y_hat + c", "answer(svytotal(~y, design))"),
        ),
        "GREG ratio": (
            ppistat.ppi_ratio,
            "calibrated",
            "y_hat",
            {"denominator": "t"},
            calibrated("~y_hat + t", "answer(svyratio(~y, ~t, design))"),
        ),
    }
    for name, (title, (model, method, predictor, more, code)) in itertools.product(
        ("stratified", "two-stage"), cases.items()
    ):
        marker, design, arguments = DESIGNS[name]
        fit = partial(_with_totals, model, method, predictor, marker, design, **more)
        yield Case(f"weights: totals, {name}, {title}", fit, f"{_setup(marker, arguments)}; {code}")


def domain_cases():
    answers = {
        "deff of means": (
            ppistat.ppi_mean,
            {},
            "list(deff = deff(svyby(~y, ~g, design, svymean, deff = TRUE)))",
        ),
        "deff of totals": (
            ppistat.ppi_total,
            {},
            "list(deff = deff(svyby(~y, ~g, design, svytotal, deff = TRUE)))",
        ),
        "cv": (ppistat.ppi_mean, {}, "list(cv = abs(cv(svyby(~y, ~g, design, svymean))))"),
        "quantiles": (
            ppistat.ppi_quantile,
            {"q": 0.51},
            "list(estimate = coef(svyby(~y, ~g, design, svyquantile, quantiles = 0.51)))",
        ),
    }
    for name, (role, fit), (title, (model, more, code)) in itertools.product(
        ("stratified", "weighted", "two-stage"),
        (("design", _as_design), ("survey", _as_survey)),
        answers.items(),
    ):
        marker, design, arguments = DESIGNS[name]
        ours = partial(fit, model, "y", "classical", marker, design, by="g", **more)
        yield Case(
            f"weights: {role}= {name}, domains' {title}",
            ours,
            f"{_setup(marker, arguments)}; {code}",
        )


API = "data(api, envir = environment()); rows <- transform(apipop, y = api00, y_hat = api99); ds <- svydesign(~1, strata = ~stype, weights = ~pw, fpc = ~fpc, data = transform(apistrat, y = api00, y_hat = api99)); dc <- svydesign(~dnum, weights = ~pw, fpc = ~fpc, data = transform(apiclus1, y = api00, y_hat = api99))"


def _schools(design, method, known=None, model=ppistat.ppi_total, **more):
    population = known or objects.as_table(_in_r(f"{API}; design <- rows")).drop(columns="y")
    given = {
        "population": population,
        "predictor": "y_hat",
        "design": _in_r(f"{API}; design <- {design}"),
    }
    return model("y", **given, **more).fit(method)


def school_cases():
    known, codes = (
        Totals(6194, {"y_hat": 3914069}),
        {"ppi": PREDICTED["difference total"][-1], "calibrated": "survey_greg(design, rows)"},
    )
    for title, design, method, totals in (
        ("totals", "ds", "ppi", known),
        ("totals", "ds", "calibrated", known),
        ("JK1", "as.svrepdesign(dc, 'JK1')", "ppi", None),
        ("JK1", "as.svrepdesign(dc, 'JK1')", "calibrated", None),
        ("post-stratified", f"postStratify(dc, ~stype, {MARGIN.format('stype')})", "ppi", None),
    ):
        fit = partial(_schools, design, method, totals)
        yield Case(
            f"weights: schools, {title}, {method}",
            fit,
            f"{API}; design <- {design}; {codes[method]}",
            needs_r=True,
        )
    fit = partial(_schools, "ds", "classical", None, ppistat.ppi_quantile, by="stype")
    code = "list(estimate = coef(svyby(~y, ~stype, ds, svyquantile, quantiles = 0.5)))"
    yield Case("weights: schools, medians by type", fit, f"{API}; {code}", needs_r=True)


def cases():
    parts = (object_cases, type_cases, totals_cases, domain_cases, school_cases)
    return [case for part in parts for case in part()]
