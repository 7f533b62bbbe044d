"""The cases of the comparison with R that have a first phase, own probabilities or two-way clusters."""

# R code in strings reads best unbroken.
# ruff: noqa: E501

import itertools
from functools import partial

import ppistat
from ppistat import Design
from ppistat.r import objects, session

from .r_cases import CANONICAL, DESIGNS, FAMILIES, Case, rows

#: name: the column that marks the sample, our design, svydesign's arguments
OWN_DESIGNS = {
    "brewer": (
        "unequal",
        Design(probs="chance", pps="brewer"),
        "~1, fpc = ~chance, pps = 'brewer'",
    ),
    # survey pairs the clusters' chances with their totals by position, so `_setup` sorts the rows.
    "brewer clusters": (
        "two_stage",
        Design("region", "site", probs="site_chance", pps="brewer"),
        "~site, strata = ~region, fpc = ~site_chance, pps = 'brewer'",
    ),
    "zero weights": (
        "unequal",
        Design(weights="w_zero", pps="replacement"),
        "~1, weights = ~w_zero",
    ),
}
SURVEYS = {
    name: DESIGNS[name]
    for name in ("srs", "stratified", "weighted", "clusters", "two-stage", "with-replacement")
} | OWN_DESIGNS
#: title: model, outcome or formula, further arguments, R code
ESTIMANDS = {
    "svymean": (ppistat.ppi_mean, "y", {}, "answer(svymean(~y, design))"),
    "svytotal": (ppistat.ppi_total, "y", {}, "c(answer(svytotal(~y, design)), df = degf(design))"),
    "svyratio": (ppistat.ppi_ratio, "y", {"denominator": "t"}, "answer(svyratio(~y, ~t, design))"),
    "svyby mean": (ppistat.ppi_mean, "y", {"by": "g"}, "survey_by(~y, svymean, design)"),
    "svyby total": (ppistat.ppi_total, "y", {"by": "g"}, "survey_by(~y, svytotal, design)"),
    "svyglm gaussian": (
        ppistat.ppi_ols,
        "y ~ x + z",
        {},
        "survey_glm(y ~ x + z, gaussian(), design)",
    ),
    "svyglm binomial": (
        ppistat.ppi_logit,
        "b ~ x + z",
        {},
        "survey_glm(b ~ x + z, quasibinomial(), design)",
    ),
    "svyquantile": (
        ppistat.ppi_quantile,
        "y",
        {"q": [0.26, 0.51]},
        "list(estimate = coef(svyquantile(~y, design, c(0.26, 0.51), ci = FALSE)))",
    ),
}
#: name: our survey, then twophase's id, strata, weights and fpc, and the sampling fraction
FIRST_PHASES = {
    "weights": (Design(weights="w"), "~1", "NULL", "~w", "NULL", "0"),
    "stratified": (
        Design("region", fpc="frame_region"),
        "~1",
        "~region",
        "NULL",
        "~frame_region",
        "1 / 3",
    ),
    "clusters": (Design("region", "site", "w"), "~site", "~region", "~w", "NULL", "0"),
}
#: name: the column that marks the labels, our design, twophase's strata
SECOND_PHASES = {
    "simple": ("srs", None, "NULL"),
    "stratified": ("stratified", Design("region"), "~region"),
}


def _marked(marker):
    return rows()[rows()[marker] == 1]


def _setup(marker, arguments):
    return f"drawn <- rows[rows${marker} == 1, ]; design <- svydesign({arguments}, data = drawn[order(drawn$site), ])"


def _as_survey(model, what, method, marker, survey, **more):
    return model(what, data=_marked(marker), predictor=f"{what[0]}_hat", survey=survey, **more).fit(
        method
    )


def _as_design(model, what, method, marker, design, survey=None, **more):
    given = {
        "population": rows(),
        "predictor": f"{what[0]}_hat",
        "design": design,
        "survey": survey,
    }
    return model(what, _marked(marker), **given, **more).fit(method)


def one_phase_cases():
    """A survey whose rows all have labels, under "ppi"; and the same designs for the labels."""
    for (role, fit, method, designs), (title, (model, what, more, code)) in itertools.product(
        (("survey", _as_survey, "ppi", SURVEYS), ("design", _as_design, "classical", OWN_DESIGNS)),
        ESTIMANDS.items(),
    ):
        for name, (marker, design, arguments) in designs.items():
            theirs = code.replace("survey_by", "survey_by_pps") if design.pps == "brewer" else code
            yield Case(
                f"phases: {role}= {name}, {title}",
                partial(fit, model, what, method, marker, design, **more),
                f"{_setup(marker, arguments)}; {theirs}",
            )


def two_phase_cases():
    for (first, (survey, ids, strata, weights, fpc, f1)), (
        second,
        (marker, design, quotas),
    ) in itertools.product(FIRST_PHASES.items(), SECOND_PHASES.items()):
        setup = f"both <- twophase(list({ids}, ~1), list({strata}, {quotas}), weights = list({weights}, NULL), fpc = list({fpc}, NULL), subset = rows${marker} == 1, data = rows, method = 'approx')"
        for title, method, code, tolerance in (
            ("classical", "classical", f"two_phase_linearized(both, 0, {f1})", None),
            ("ppi", "ppi", f"two_phase_linearized(both, 1, {f1})", None),
            (
                "calibrated",
                "calibrated",
                "list(estimate = coef(svymean(~y, calibrate(both, formula = ~y_hat, phase = 2))))",
                None,
            ),
            ("twophase's own error", "classical", "list(se = SE(svymean(~y, both)))", 0.05),
        ):
            if tolerance and survey.clusters and design:
                continue  # "approx" is not near ours here: see docs/validation/r.md
            yield Case(
                f"phases: {first} then {second}, {title}",
                partial(_as_design, ppistat.ppi_mean, "y", method, marker, design, survey),
                f"{setup}; {code}",
                tolerance=tolerance,
            )


def poisson_cases():
    for name, marker, design, units in (
        ("rows", "unequal", Design(probs="chance", pps="poisson"), "chance"),
        (
            "clusters",
            "clusters",
            Design(clusters="site", probs="site_chance", pps="poisson"),
            "site_chance, site",
        ),
    ):
        for title, fit, method, code in (
            ("survey= total", _as_survey, "ppi", f"y, {units}"),
            ("design= total", _as_design, "classical", f"y, {units}"),
            (
                "design= difference total",
                _as_design,
                "ppi",
                f"y - y_hat, {units}, shift = sum(rows$y_hat)",
            ),
        ):
            yield Case(
                f"phases: poisson {name}, {title}",
                partial(fit, ppistat.ppi_total, "y", method, marker, design),
                f"with(rows[rows${marker} == 1, ], poisson_total({code}))",
            )


def _election(role):
    counties = objects.as_table(
        session.rinterface().evalr(
            "local({data(election, package = 'survey', envir = environment()); election_pps})"
        )
    )
    return ppistat.ppi_total("Kerry", counties, **{role: Design(probs="p", pps="brewer")}).fit(
        "classical"
    )


def election_cases():
    code = "data(election, envir = environment()); answer(svytotal(~Kerry, svydesign(~1, fpc = ~p, data = election_pps, pps = 'brewer')))"
    for role in ("design", "survey"):
        yield Case(
            f"phases: {role}= election_pps, svytotal", partial(_election, role), code, needs_r=True
        )


def domain_cases():
    """The domains of `g` cut across clusters, and those of `region` are made of whole ones."""
    for name, by, (role, fit) in itertools.product(
        ("stratified", "clusters", "two-stage"),
        ("g", "region"),
        (("design", _as_design), ("survey", _as_survey)),
    ):
        marker, design, arguments = DESIGNS[name]
        yield Case(
            f"phases: {role}= {name}, degf by {by}",
            partial(fit, ppistat.ppi_mean, "y", "classical", marker, design, by=by),
            f"{_setup(marker, arguments)}; domain_df(design, '{by}')",
        )


def _two_way(y, family):
    model = ppistat.ppi_glm(f"{y} ~ x + z", data=rows(), predictor=f"{y}_hat", family=family)
    return model.fit(cov_type="cluster", cov_kwds={"groups": ["site", "week"]})


def two_way_cases():
    cov = (
        "function(fit) sandwich::vcovCL(fit, rows[c('site', 'week')], type = 'HC1', multi0 = FALSE)"
    )
    for name in CANONICAL[:3]:
        y, family, r_family = FAMILIES[name]
        yield Case(
            f"phases: two-way clusters, {name}",
            partial(_two_way, y, family),
            f"with_sandwich({y} ~ x + z, {r_family}, rows, {cov})",
        )


def cases():
    parts = (
        one_phase_cases,
        two_phase_cases,
        poisson_cases,
        election_cases,
        domain_cases,
        two_way_cases,
    )
    return [case for part in parts for case in part()]
