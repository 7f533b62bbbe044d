"""R's designs as survey=, twophase objects, and pps."""

# ruff: noqa: E501

import numpy as np
import pandas as pd
import pytest

from ppistat import Design, PPIError, ppi_mean, ppi_ols, ppi_total
from ppistat.api import from_r
from ppistat.r import objects
from ppistat.r.frames import encode_frame
from tests.helpers import close, same_fit
from validation.r_cases import DATA

SURVEY = Design("region", "site", "w")


@pytest.fixture
def r(r):
    r.assign("path", str(DATA))
    r("suppressMessages(library(survey)); rows <- read.csv(path)")
    r("masked <- transform(rows, y = ifelse(srs == 1, y, NA))")
    return r


@pytest.fixture
def rows():
    return pd.read_csv(DATA)


def mean(*tables, **arguments):
    return ppi_mean("y", *tables, predictor="y_hat", **arguments).fit()


def agrees(r, results, code):
    close(results.params, np.array(r(f"coef({code})")), 1e-10)
    close(results.cov_params(), np.array(r(f"vcov({code})")), 1e-10)


@pytest.mark.parametrize("role", ["survey", "design"])
@pytest.mark.parametrize(
    "arguments",
    [
        "~1, weights = ~w",
        "~1, weights = ~w_zero",
        "~id, probs = ~chance",
        "~1, weights = rows$w * 2, strata = ~I(x > 0)",
        "~1, strata = ~region, fpc = ~frame_region",
        "~local, strata = ~region, weights = ~w, nest = TRUE",
        "~factor(site) + id, fpc = ~I(2 * sites) + I(2 * N_site)",
        "~1, fpc = ~chance, pps = 'brewer'",
        "~1, fpc = ~I(chance / 2), pps = 'brewer'",
        "~1, fpc = ~chance, weights = ~I(w + 1), pps = 'brewer'",
        "~1, probs = ~chance, pps = 'brewer'",
        "~1, probs = ~chance, pps = poisson_sampling(rows$chance)",
    ],
)
def test_with_every_row_labeled_a_svydesign_gives_svytotal(r, role, arguments):
    theirs = r(f"design <- svydesign({arguments}, data = rows); design")
    agrees(r, ppi_total("y", **{role: theirs}).fit("classical"), "svytotal(~y, design)")


def test_kerry_s_total_under_brewer(r):
    theirs = r("data(election); svydesign(~1, fpc = ~p, data = election_pps, pps = 'brewer')")
    for role in ("design", "survey"):
        assert round(ppi_total("Kerry", **{role: theirs}).fit("classical").bse.iloc[0]) == 2_450_787


def test_a_survey_s_rows_serve_as_data_unless_matching_tables_are_given(r, rows):
    theirs = r("svydesign(~site, strata = ~region, weights = ~w, data = masked)")
    labeled, masked = rows[rows.srs == 1], rows.assign(y=rows.y.where(rows.srs == 1))
    for tables in (
        {},
        {"data": masked},
        {"data": masked[["y", "y_hat"]]},
        {"labeled": labeled},
        {"labeled": labeled, "population": str(DATA)},
        {"labeled": labeled, "unlabeled": masked[masked.srs == 0]},
    ):
        same_fit(mean(survey=theirs, **tables), mean(data=masked, survey=SURVEY))
    for tables, message in (
        ({"data": masked[::-1]}, "same order"),
        ({"data": masked[1:]}, "has 600 rows"),
        ({"labeled": labeled.drop(columns="w")}, "lacks the survey's 'w'"),
        ({"labeled": labeled, "unlabeled": masked}, "has 720"),
        ({"labeled": labeled.assign(w=1), "unlabeled": masked[masked.srs == 0]}, "column 'w'"),
    ):
        with pytest.raises(PPIError, match=message):
            mean(survey=theirs, **tables)


def test_a_svydesign_for_each_phase(r, rows):
    first = r("svydesign(~site, strata = ~region, weights = ~w, data = rows)")
    second = r(
        "svydesign(~1, strata = ~region, fpc = ~N_region, data = rows[rows$stratified == 1, ])"
    )
    labeled, design = rows[rows.stratified == 1], Design("region", fpc="N_region")
    expected = mean(labeled, population=rows, design=design, survey=SURVEY)
    same_fit(mean(design=second, survey=first), expected)
    same_fit(mean(labeled, design=design, survey=first), expected)
    same_fit(mean(population=rows, design=second, survey=SURVEY), expected)


@pytest.mark.parametrize("method", ["full", "approx"])
@pytest.mark.parametrize(
    ("marker", "ids", "strata", "design"),
    [
        ("srs", "~1", "NULL", None),
        ("srs", "~id", "NULL", None),
        ("stratified", "~id", "~region", Design("region", fpc="N_region")),
        ("stratified", "~1", "~toupper(region)", Design("region", fpc="N_region")),
        ("clusters", "~site", "NULL", Design(clusters="site", fpc="sites")),
    ],
)
def test_a_twophase_object_gives_both_phases(r, rows, method, marker, ids, strata, design):
    # Outcomes outside the subset are wrong, so that any use of them shows.
    both = r(f"""twophase(list(~site, {ids}), list(~region, {strata}), list(~chance, NULL), subset = ~I({marker} == 1),
      data = transform(rows, y = ifelse({marker} == 1, y, 99)), method = '{method}')""")
    ours = {"design": design, "survey": Design("region", "site", probs="chance")}
    expected = ppi_ols(
        "y ~ x", rows[rows[marker] == 1], population=rows, predictor="y_hat", **ours
    ).fit()
    for given in (
        {"design": both},
        {"survey": both},
        {
            "survey": both,
            "data": rows.assign(y=rows.y.where(rows[marker] == 1))[["y", "x", "y_hat"]],
        },
    ):
        same_fit(ppi_ols("y ~ x", predictor="y_hat", **given).fit(), expected)


@pytest.mark.parametrize("method", ["full", "approx"])
def test_a_second_phase_with_unequal_probabilities(r, method):
    both = r(
        f"both <- twophase(list(~1, ~1), probs = list(NULL, ~chance), subset = ~I(unequal == 1), data = rows, method = '{method}'); both"
    )
    results = ppi_mean("y", design=both).fit("classical")
    close(results.params, np.array(r("coef(svymean(~y, both))")), 1e-10)
    assert results.bse.iloc[0] == pytest.approx(r("SE(svymean(~y, both))")[0], rel=0.05)


@pytest.mark.parametrize("method", ["full", "approx"])
def test_twophase_objects_that_cannot_be_carried_over_are_refused(r, rows, method):
    both = r(
        f"both <- twophase(list(~1, ~1), subset = ~I(srs == 1), data = rows, method = '{method}'); both"
    )
    for given, message in (
        ({"design": r("calibrate(both, formula = ~y_hat, phase = 2)")}, "calibrated twophase"),
        ({"survey": r("subset(both, x > 0)")}, "subset"),
        ({"design": both, "survey": SURVEY}, "Give it alone"),
        ({"design": both, "survey": both}, "Give it alone"),
        ({"design": both, "population": rows}, "holds all rows"),
    ):
        with pytest.raises(PPIError, match=message):
            mean(**given)


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("svydesign(~1, fpc = ~p, data = election_pps, pps = 'overton')", "joint probabilities"),
        ("svydesign(~1, fpc = ~p, data = election_pps, pps = HR())", "joint probabilities"),
        (
            "svydesign(~1, fpc = ~p, data = election_pps, pps = ppsmat(election_jointprob))",
            "joint probabilities",
        ),
        (
            "subset(svydesign(~1, fpc = ~p, data = election_pps, pps = 'brewer'), Bush > Kerry)",
            "subset",
        ),
        ("election_pps", "not be a data.frame"),
        ("c(1, 2)", "not be a numeric"),
    ],
)
def test_surveys_that_cannot_be_carried_over_are_refused(r, code, message):
    with pytest.raises(PPIError, match=message):
        ppi_total("Kerry", survey=r(f"data(election); {code}"))


def test_a_design_s_clusters_are_found_in_the_population(r, rows):
    theirs = r(
        "svydesign(~local + id, strata = ~region, fpc = ~sites_region + N_site, nest = TRUE, data = rows[rows$two_stage == 1, ])"
    )
    ours = Design("region", ["local", "id"], fpc=["sites_region", "N_site"])
    assert objects.as_phases(theirs, None, {})[0].clusters == ours.clusters
    models = [
        ppi_mean("y", labeled, population=rows, predictor="y_hat", design=design)
        for labeled, design in ((None, theirs), (rows[rows.two_stage == 1], ours))
    ]
    same_fit(*(model.fit(target="superpopulation") for model in models))


def test_a_request_from_version_0_1_of_the_r_package(rows):
    labeled = rows[rows.clusters == 1]
    columns = pd.DataFrame(
        {"cluster 1 (site)": labeled.site, "sampling weight": 40 / 12, "fpc 1": 40}
    )
    design = {
        "columns": encode_frame(columns),
        "strata": None,
        "clusters": ["cluster 1 (site)"],
        "fpc": ["fpc 1"],
        "weights": "sampling weight",
        "lonely_psu": "fail",
    }
    tables = {
        "labeled": encode_frame(labeled[["y", "y_hat"]]),
        "population": encode_frame(rows[["y_hat"]]),
    }
    request = {"model": "ppi_mean", "outcome": "y", "tables": tables, "predictors": ["y_hat"]}
    request |= {"design": design, "arguments": {"missing": "drop"}, "options": []}
    assert from_r.run(request)["warnings"] == []
    expected = mean(labeled, population=rows, design=Design(clusters="site", fpc="sites"))
    same_fit(from_r._model(request).fit(), expected)
