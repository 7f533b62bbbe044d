import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import ppistat
from ppistat import (
    Design,
    PPIError,
    ppi_glm,
    ppi_logit,
    ppi_mean,
    ppi_ols,
    ppi_quantile,
    ppi_total,
)
from ppistat.r import PACKAGE, objects, session
from ppistat.r.frames import encode_frame
from tests.helpers import close, same_fit, simulate, split


@pytest.fixture
def api(r):
    r("suppressMessages(library(survey)); data(api)")
    return r


def send(r, name, frame):
    r.assign(name, session.call("decode_frame", encode_frame(frame)))


def test_every_na_arrives_as_missing_and_factors_keep_their_order(r):
    frame = objects.as_table(
        r("""data.frame(i = c(1L, NA, 3L), d = c(NA, 1.5, NaN), l = c(TRUE, NA, FALSE), s = c("NA", "é", NA),
          f = factor(c(NA, "lo", "hi"), c("lo", "mid", "hi")), when = as.Date(c("2020-01-02", NA, NA)), none = NA)""")
    )
    assert frame.isna().sum().tolist() == [1, 2, 1, 1, 1, 2, 3]
    assert [frame[c].dropna().tolist() for c in "ils"] == [[1, 3], [True, False], ["NA", "é"]]
    assert frame.f.cat.categories.tolist() == ["lo", "mid", "hi"]
    assert frame.when.iloc[0] == pd.Timestamp("2020-01-02")
    send(r, "back", frame)
    assert list(r("colSums(is.na(back))")) == [1, 2, 1, 1, 1, 2, 3]
    assert list(r("levels(back$f)")) == ["lo", "mid", "hi"]


def test_an_integer_na_is_an_unlabeled_row_even_under_the_pandas_converter(r):
    from rpy2.robjects import default_converter, pandas2ri

    rows = r("data.frame(y = c(1L, 2L, 4L, NA, NA, NA), f = c(1L, 2L, 3L, 3L, 3L, 4L))")
    with (default_converter + pandas2ri.converter).context():
        results = ppi_mean("y", data=rows, predictor="f").fit()
    assert (results.n_labeled, results.nobs, results.params.iloc[0]) == (3, 6, pytest.approx(3))


#: The difference estimate of api00's total, its SE, the GREG estimate, its SE, and the design's df
API = [
    (
        "apisrs",
        "~1, fpc = ~fpc",
        Design(fpc="fpc"),
        [4111657.6, 12948.515170, 4109408.428637, 12370.043740, 199],
    ),
    (
        "apistrat",
        "~1, strata = ~stype, fpc = ~fpc",
        Design("stype", fpc="fpc"),
        [4117805.26, 12704.590371, 4116804.912084, 11787.435193, 197],
    ),
    (
        "apiclus1",
        "~dnum, fpc = ~fpc",
        Design(clusters="dnum", fpc="fpc"),
        [4257545.133333, 81889.143272, 4129649.658334, 20414.686370, 14],
    ),
    (
        "apiclus2",
        "~dnum + snum, fpc = ~fpc1 + fpc2",
        Design(clusters=["dnum", "snum"], fpc=["fpc1", "fpc2"]),
        [4046275.265, 41183.838866, 4075880.399154, 19315.015067, 39],
    ),
]


@pytest.mark.parametrize(
    ("sample", "arguments", "design", "expected"), API, ids=[row[0] for row in API]
)
def test_the_california_schools(api, sample, arguments, design, expected):
    theirs = api(f"svydesign({arguments}, data = {sample})")
    for given in (
        {"labeled": api(sample), "design": design},
        {"design": theirs},
        {"labeled": api(sample), "design": theirs},
    ):
        model = ppi_total("api00", population=api("apipop"), predictor="api99", **given)
        fits = model.fit(), model.fit("calibrated")
        ours = [value.iloc[0] for fit in fits for value in (fit.params, fit.bse)] + [
            fits[0].df_resid
        ]
        np.testing.assert_allclose(ours, expected, rtol=1e-9)


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("subset(design, api00 > 600)", "subset"),
        ("subset(as.svrepdesign(design), api99 > 600)", "subset"),
        ("calibrate(calibrate(design, ~1, 6000), ~1, 6194)", "more than once"),
    ],
)
def test_designs_that_cannot_be_carried_over_are_refused(api, code, message):
    api("design <- svydesign(~1, fpc = ~fpc, data = apisrs)")
    with pytest.raises(PPIError, match=message):
        ppi_total("api00", population=api("apipop"), predictor="api99", design=api(code))


def test_a_subset_of_a_design_is_that_domain_or_is_refused(api):
    whole = api("dc <- svydesign(~dnum, weights = ~pw, fpc = ~fpc, data = apiclus1); dc")
    part, frame = api("subset(dc, stype == 'E')"), api("apipop")
    domains = ppi_mean("api00", population=frame, predictor="api99", design=whole, by="stype").fit()
    own = ppi_mean(
        "api00", population=api("subset(apipop, stype == 'E')"), predictor="api99", design=part
    ).fit()
    np.testing.assert_allclose([*own.params, *own.bse], [domains.params["E"], domains.bse["E"]])
    for population in (frame, api("apipop['api99']"), ppistat.Totals(6194, {"api99": 3914069})):
        with pytest.raises(PPIError, match="it is a subset"):
            ppi_mean("api00", population=population, predictor="api99", design=part)


def test_labeled_rows_out_of_the_design_s_order_are_refused(api):
    with pytest.raises(PPIError, match="same order"):
        ppi_mean(
            "api00", api("apisrs[200:1, ]"), design=api("svydesign(~1, fpc = ~fpc, data = apisrs)")
        )


def test_fitted_models_predict_on_the_response_scale(r, rows):
    send(r, "train", simulate(400, seed=3))
    send(r, "rows", rows)
    for model, what, fit, values in (
        (ppi_logit, "b ~ x", "glm(b ~ y_hat + g, binomial(), train)", "plogis(predict(fit, rows))"),
        (ppi_ols, "np.log(pos) ~ x", "lm(log(pos) ~ y_hat, train)", "exp(predict(fit, rows))"),
        (ppi_mean, "k", "function(d) d$k_hat + 1", "rows$k_hat + 1"),
    ):
        predictor = r(f"fit <- {fit}; fit")
        expected = model(what, *split(rows.assign(f=list(r(values)))), "f").fit()
        same_fit(model(what, *split(rows), predictor).fit(), expected)
    chances = np.array(
        r("fit <- nnet::multinom(c ~ y_hat, train, trace = FALSE); predict(fit, rows, 'probs')")
    )
    fits = [
        ppi_glm("c ~ x", *split(rows), p, family="multinomial").fit()
        for p in (r("fit"), (chances[:300], chances[300:]))
    ]
    same_fit(*fits)
    with pytest.raises(PPIError, match="'y_hat' not found"):
        ppi_mean("y", *split(rows.drop(columns="y_hat")), r("lm(y ~ y_hat, train)"))


def test_results_in_r_answer_the_generics(r, labeled, unlabeled):
    regression = ppi_ols("y ~ x + g", labeled, unlabeled, "y_hat").fit()
    share = ppi_mean("b", labeled, unlabeled, "b_hat").fit("auto")
    for results in (ppi_quantile("y", labeled, unlabeled, "y_hat").fit(), share, regression):
        r.assign("fit", results.to_r())
        assert (
            list(r("names(coef(fit))")) == list(results.params.index) and r("nobs(fit)")[0] == 1500
        )
        close(np.array(r("vcov(fit)")), results.cov_params(), 1e-14)
        close(np.array(r("confint(fit, level = 0.9)")), results.conf_int(0.1), 1e-14)
        close(np.array(r("broom::tidy(fit)$estimate")), results.params, 1e-14)
        close(np.array(r("lmtest::coeftest(fit)[, 4]")), results.pvalues, 1e-14)
        assert "Effective n" in "".join(r("capture.output(summary(fit))"))
    close(
        r("car::linearHypothesis(fit, 'x = 0.5')$Chisq[2]")[0],
        regression.wald_test("x = 0.5").statistic,
    )


def test_an_rpy2_that_cannot_start_gets_the_remedy(tmp_path):
    (tmp_path / "rpy2").mkdir()
    (tmp_path / "rpy2" / "__init__.py").touch()
    (tmp_path / "rpy2" / "rinterface.py").write_text("raise OSError('undefined symbol: R_getVar')")
    code = "from ppistat.r import session; session.r_version = lambda: (4, 2); session.rinterface()"
    env = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), str(PACKAGE.parents[2])])}
    done = subprocess.run([sys.executable, "-c", code], env=env, capture_output=True, text=True)
    assert 'pip install "rpy2==3.5.17"' in done.stderr.splitlines()[-1]
