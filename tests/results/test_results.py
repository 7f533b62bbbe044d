import csv
import io
import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats
from statsmodels.iolib.summary2 import summary_col

from ppistat import PPIError, PPIWarning, ppi_glm, ppi_logit, ppi_mean, ppi_ols, ppi_poisson
from tests.helpers import close, same_fit, split


@pytest.fixture
def both(rows):
    """Our fit and statsmodels', which are the same when every row is labeled."""
    theirs = smf.logit("b ~ x + z + g", rows).fit(cov_type="HC0", disp=0, tol=1e-13)
    return ppi_logit("b ~ x + z + g", data=rows, predictor="b_hat").fit(), theirs


@pytest.mark.parametrize(
    "hypothesis", ["x = 0", "x = z, g[T.west] = 0.1", np.eye(5)[1:3], (np.eye(5), np.full(5, 0.1))]
)
def test_tests_are_statsmodels(both, hypothesis):
    ours, theirs = both
    wald, expected = ours.wald_test(hypothesis), theirs.wald_test(hypothesis, scalar=True)
    close(wald.statistic, expected.statistic)
    close(wald.pvalue, expected.pvalue, 1e-6)
    close(ours.t_test(hypothesis).summary_frame(), theirs.t_test(hypothesis).summary_frame())
    assert "chi2" in str(wald) and "c0" in str(ours.t_test(hypothesis))


def test_the_paper_s_test_is_chi_squared_on_p(labeled, unlabeled):
    results, null = (
        ppi_ols("y ~ x + z", labeled, unlabeled, "y_hat").fit(),
        np.array([1.2, 0.6, -0.8]),
    )
    gap = results.params - null
    statistic = gap @ np.linalg.solve(results.cov_params(), gap)
    test = results.wald_test((np.eye(3), null))
    close([test.statistic, test.pvalue], [statistic, stats.chi2.sf(statistic, 3)])
    with pytest.raises(PPIError, match="parameter.*'Intercept', 'x', 'z'"):
        results.wald_test("w = 0")


def test_term_tests_are_statsmodels(both):
    ours, theirs = (each.wald_test_terms(scalar=True).table for each in both)
    assert list(ours.index) == list(theirs.index)
    close(ours, theirs)


def test_shares_that_sum_to_one_lose_a_degree_of_freedom(labeled, unlabeled):
    results = ppi_mean("c", labeled, unlabeled, "c_hat").fit()
    with pytest.warns(PPIWarning, match="Only 2 of the 3"):
        test = results.wald_test((np.eye(3), np.full(3, 1 / 3)))
    close(test.statistic, results.wald_test("high = 1/3, low = 1/3").statistic)


def test_predictions_are_statsmodels(rows):
    theirs = smf.glm(
        "k ~ bs(x, df=4) + g", rows, family=sm.families.Poisson(), exposure=rows.t
    ).fit(cov_type="HC0", tol=1e-13)
    ours = ppi_poisson("k ~ bs(x, df=4) + g", data=rows, predictor="k_hat", exposure="t").fit()
    new = rows[rows.g == "west"].head()
    expected = theirs.get_prediction(new, exposure=new.t.to_numpy()).summary_frame(0.1)
    close(ours.get_prediction(new).summary_frame(0.1), expected, 1e-7)
    assert ours.predict(new).index.equals(new.index)
    close(ours.predict(), theirs.predict())
    close(
        ours.predict({"x": 0.1, "g": "west"}, exposure=2),
        2 * ours.predict({"x": [0.1], "g": ["west"], "t": [1]}),
    )


@pytest.mark.parametrize(
    "options",
    [{}, {"at": "mean"}, {"dummy": True}, {"method": "eyex"}, {"method": "eydx"}, {"at": "zero"}],
    ids=str,
)
@pytest.mark.filterwarnings("ignore:get_margeff goes column by column")
def test_marginal_effects_are_statsmodels(both, options):
    ours, theirs = (each.get_margeff(**options) for each in both)
    assert list(ours.summary_frame().columns) == list(theirs.summary_frame().columns)
    close(ours.summary_frame(), theirs.summary_frame(), 1e-6)
    assert "g[T.south]" in str(ours.summary())


def test_multinomial_effects_and_predictions(rows):
    ours = ppi_glm("c ~ x + z", data=rows, predictor="c_hat", family="multinomial").fit()
    theirs = sm.MNLogit(rows.c.astype("category").cat.codes, sm.add_constant(rows[["x", "z"]]))
    theirs = theirs.fit(cov_type="HC0", disp=0).get_margeff()
    close(ours.get_margeff().margeff, theirs.margeff.ravel("F"), 1e-6)
    close(ours.get_margeff().margeff_se, theirs.margeff_se.ravel("F"), 1e-6)
    alone = ppi_glm("c ~ 1", data=rows, predictor="c_hat", family="multinomial").fit()
    close(
        alone.get_prediction(rows[:1]).se_mean,
        ppi_mean("c", data=rows, predictor="c_hat").fit().bse,
    )


def test_effective_n_is_the_labels_that_would_be_as_precise(labeled, unlabeled):
    model = ppi_ols("y ~ x", labeled, unlabeled, "y_hat")
    ours, alone = model.fit(), model.fit("classical")
    close(ours.effective_n, 300 * (alone.bse / ours.bse) ** 2)
    assert alone.effective_n.tolist() == [300, 300]
    finite = model.fit(target="finite")
    close((1 / finite.effective_n - 1 / 1500) * 300 * alone.bse**2, finite.bse**2)


def test_the_summary_says_what_was_done(labeled, unlabeled):
    results = ppi_ols("y ~ x", labeled, unlabeled, "y_hat").fit()
    text = " ".join(str(results.summary()).split())
    for part in (
        "(n): 300",
        "(N): 1,500",
        "Method: ppi",
        "Type: plugin",
        f"{results.params['x']:.4f}",
    ):
        assert part in text
    assert "Notes" not in text
    biased = ppi_mean("y", labeled, unlabeled, lambda rows: rows.y_hat + 1).fit()
    assert "predictor is biased" in str(biased.summary())
    assert "wider than the labels alone" in str(
        ppi_mean("y", labeled, unlabeled, "site").fit().summary()
    )
    assert f"{results.bse['x']:.4f}" in str(summary_col([results, results], stars=True))
    assert results.tidy()["conf_low"].tolist() == results.conf_int()[0].tolist()
    assert results.glance().loc[0, "n_labeled"] == 300


def test_names_from_the_data_stay_text(rows):
    hostile = {"north": "<script>x</script>", "south": "=1+1", "west": "\\input{a}_%$\x1b"}
    summary = (
        ppi_mean("y", *split(rows.assign(g=rows.g.map(hostile))), "y_hat", by="g").fit().summary()
    )
    assert "<script>" not in summary.as_html() and "&lt;script&gt;" in summary.as_html()
    assert r"\input" not in summary.as_latex()
    assert r"\textbackslash{}input\{a\}\_\%\$" in summary.as_latex()
    cells = [cell for row in csv.reader(io.StringIO(summary.as_csv())) for cell in row]
    assert "'=1+1" in cells and "=1+1" not in cells
    assert "\x1b" not in str(summary)


def test_results_pickle_without_their_rows(rows):
    results = ppi_logit(
        "b ~ bs(x, df=4) + np.log(t) + center(z) + C(g, Sum)", *split(rows), lambda d: d.b_hat
    ).fit()
    stored = pickle.dumps(results)
    back = pickle.loads(stored)
    assert len(stored) < 12_000 and str(back.summary()) == str(results.summary())
    pd.testing.assert_series_equal(back.predict(rows), results.predict(rows))
    with pytest.raises(PPIError, match="needs the rows"):
        back.get_margeff()


def test_results_pickle_even_if_the_formula_cannot(labeled, unlabeled):
    def local(values):
        return values**2

    results = ppi_ols("y ~ local(x)", labeled, unlabeled, "y_hat").fit()
    same_fit(pickle.loads(pickle.dumps(results)), results)


def test_changing_what_results_return_does_not_change_them(labeled, unlabeled):
    results = ppi_mean("y", labeled, unlabeled, "y_hat").fit()
    before, params, cov = str(results.summary()), results.params, results.cov_params()
    params.iloc[0] = cov.iloc[0, 0] = 9
    assert str(results.summary()) == before


def test_a_domain_that_looks_like_a_number_does_not_capture_one(rows):
    results = ppi_mean(
        "y",
        *split(rows.assign(g=rows.g.map({"north": "0", "south": "1", "west": "2+"}))),
        "y_hat",
        by="g",
    ).fit()
    assert list(results.params.index) == ["g[0]", "g[1]", "2+"]
    assert results.t_test("2+ = 0").effect[0] == results.params["2+"]


def test_predicting_no_rows(both, rows):
    assert both[0].predict(rows[:0]).empty
