import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.dummy import DummyRegressor

from ppistat import (
    PPI,
    Design,
    PPIError,
    PPIWarning,
    ppi_glm,
    ppi_logit,
    ppi_mean,
    ppi_ols,
    ppi_quantile,
    ppi_total,
)
from tests.helpers import close, covers, same_fit, simulate, split, width

MODELS = [
    (ppi_mean, "y"),
    (ppi_mean, "b"),
    (ppi_ols, "y ~ x + g"),
    (ppi_logit, "b ~ x"),
    (ppi_quantile, "y"),
]


@pytest.mark.parametrize(
    "options", [{}, {"pool": False}, {"cov_type": "design", "target": "finite"}], ids=str
)
def test_the_tuned_lambda_has_least_variance(labeled, unlabeled, options):
    model = ppi_mean("k", labeled, unlabeled, lambda rows: 3 * rows.k_hat)
    tuned = model.fit("ppi++", **options)
    same_fit(tuned, model.fit("ppi++", lam=tuned.lam, **options))
    for factor in (0.85, 1.15):
        assert tuned.bse.iloc[0] < model.fit("ppi++", lam=factor * tuned.lam, **options).bse.iloc[0]


@pytest.mark.parametrize(("model", "what"), MODELS)
def test_lambdas_of_zero_and_one_are_the_labels_and_the_paper(labeled, unlabeled, model, what):
    model = model(what, labeled, unlabeled, f"{what[0]}_hat")
    same_fit(model.fit("ppi++", lam=0), model.fit("classical", cov_type="centered"))
    same_fit(model.fit("ppi++", lam=1), model.fit(cov_type="centered"))


def test_calibrated_least_squares_is_the_regression_of_the_fitted_outcome(rows, labeled, unlabeled):
    X = np.column_stack([np.ones(1500), rows.x])
    Z, y = np.column_stack([X, rows.y_hat]), labeled.y.to_numpy()
    weights = np.linalg.pinv(X) @ Z @ np.linalg.pinv(Z[:300])
    hat = Z[:300] @ np.linalg.pinv(Z[:300])
    deleted = weights * (y - hat @ y) / (1 - hat.diagonal())
    results = ppi_ols("y ~ x", labeled, unlabeled, "y_hat").fit(
        "calibrated", cov_type="HC3", target="finite"
    )
    close(results.params, weights @ y)
    close(results.cov_params(), (1 - 300 / 1500) * deleted @ deleted.T)
    close(results.lam, (np.linalg.pinv(Z[:300]) @ y)[2])


@pytest.mark.parametrize("family", ["binomial", "poisson", "negative_binomial"])
def test_the_calibrated_variance_is_the_jackknife_s(rows, family):
    def fit(labeled):
        model = ppi_glm("b ~ x", labeled, population=rows, predictor="b_hat", family=family)
        return model.fit("calibrated", cov_type="HC3", target="finite")

    estimates = np.array([fit(rows[:150].drop(k)).params for k in range(150)])
    np.testing.assert_allclose(
        fit(rows[:150]).bse, np.sqrt(0.9 * 149 * estimates.var(axis=0)), rtol=0.05
    )


@given(scale=st.floats(0.01, 100), shift=st.floats(-100, 100), case=st.sampled_from(MODELS))
def test_auto_does_not_care_for_the_predictions_units(scale, shift, case):
    model, what = case
    parts, column = split(simulate(600), 200), f"{what[0]}_hat"
    moved = model(what, *parts, lambda rows: scale * rows[column] + shift)
    same_fit(moved.fit("auto"), model(what, *parts, column).fit("auto"), 1e-7)


@pytest.mark.parametrize(("model", "what"), MODELS)
@pytest.mark.parametrize("useless", ["t", lambda rows: 0 * rows.x + 0.3], ids=["noise", "constant"])
def test_useless_predictions_cost_nothing(labeled, unlabeled, model, what, useless):
    model = model(what, labeled, unlabeled, useless)
    for method, cov_type in (("auto", "HC3"), ("ppi++", "centered")):
        alone = model.fit("classical", cov_type=cov_type)
        # One sample's quantile interval moves by whole gaps between labels.
        most = 1.15 if "q0.5" in alone.params else 1.03
        assert (width(model.fit(method)) < most * width(alone)).all()


def test_a_learner_that_learns_nothing_gains_nothing(labeled, unlabeled):
    model = ppi_mean("y", labeled[:40], unlabeled, DummyRegressor())
    for method in ("ppi++", "calibrated", "auto"):
        assert model.fit(method).effective_n.iloc[0] < 41


@pytest.mark.parametrize(("model", "what"), MODELS)
@pytest.mark.parametrize("method", ["ppi++", "auto"])
def test_duplicates_and_noise_among_predictors_do_no_harm(labeled, unlabeled, model, what, method):
    column = f"{what[0]}_hat"
    several = model(what, labeled, unlabeled, ["t", column, column, "site"])
    same_fit(several.fit(method), model(what, labeled, unlabeled, column).fit(method))
    with pytest.raises(PPIError, match="takes one predictor"):
        several.fit()


@pytest.mark.parametrize("method", ["ppi++", "calibrated", "auto"])
def test_two_judges_are_better_than_one(rows, method):
    noise = np.random.default_rng(1).normal(size=(2, 1500))
    parts = split(rows.assign(one=rows.y + noise[0], two=rows.y + noise[1]))
    both, single = (ppi_mean("y", *parts, each).fit(method) for each in (["one", "two"], "one"))
    assert width(both) < 0.93 * width(single)


def test_auto_bends_to_a_nonlinear_predictor(rows):
    results = [
        ppi_mean("y", *split(rows), lambda d: np.exp(2 * d.y_hat)).fit(m)
        for m in ("auto", "calibrated")
    ]
    assert width(results[0]) < 0.8 * width(results[1]) and "spline" in str(results[0].summary())


def test_no_disagreement_is_no_certainty():
    f = (np.arange(100_000) % 3 == 0) * 1.0
    results = PPI(f[:100], None, f[:100], None, f[100:]).fit("auto")
    # Three errors in a hundred would go unseen in one sample of twenty.
    assert covers(results, f.mean() + 0.03) and covers(results, f.mean() - 0.03)
    assert width(results) < 0.08


@given(
    n=st.integers(5, 200),
    positives=st.integers(0, 4),
    flagged=st.integers(0, 4),
    flip=st.booleans(),
)
@pytest.mark.filterwarnings("ignore:The labeled rows do not look")
def test_a_rare_share_has_an_interval_inside_zero_and_one(n, positives, flagged, flip):
    y, f, others = np.arange(n) < positives, np.arange(n) >= n - flagged, np.arange(2000) < 20
    results = PPI(1.0 * (y ^ flip), None, f ^ flip, None, others ^ flip).fit("auto")
    low, high = results.conf_int().iloc[0]
    assert 0 <= low <= results.params.iloc[0] <= high <= 1 and high - low > 2 / n


@pytest.mark.parametrize(("model", "what"), MODELS)
@pytest.mark.parametrize("method", ["ppi", "auto"])
@pytest.mark.parametrize("design", [None, Design(clusters="site")], ids=["simple", "clustered"])
def test_the_p_value_is_alpha_at_the_interval_s_edge(
    labeled, unlabeled, model, what, method, design
):
    results = model(what, labeled, unlabeled, f"{what[0]}_hat", design=design).fit(method)
    for alpha in (0.05, 0.0137):
        for at, edges in enumerate(results.conf_int(alpha).to_numpy()):
            row = np.eye(len(results.params))[[at]]
            for edge, outward in zip(edges, (-1e-7, 1e-7), strict=True):
                for test in (results.t_test, results.wald_test):
                    # A quantile's p-value jumps at the edge; it does so across alpha.
                    assert (
                        test((row, [edge + outward])).pvalue
                        <= alpha
                        <= test((row, [edge - outward])).pvalue
                    )
            close(results.t_test(-2 * row).conf_int(alpha)[0], -2 * edges[::-1])


def misclassified(seed):
    rng = np.random.default_rng(seed)
    x = rng.integers(2, size=3000)
    rows = pd.DataFrame(
        {"x": x, "x_hat": x ^ (rng.uniform(size=3000) < 0.2), "y": x + rng.normal(size=3000)}
    )
    return rows.assign(x=rows.x.where(rows.index < 200))


def test_a_predicted_covariate_is_chen_chen():
    rows = misclassified(0)
    y, X, Xhat = (
        rows.y.to_numpy(),
        *(np.column_stack([np.ones(3000), rows[c]]) for c in ("x", "x_hat")),
    )
    own, naive = np.linalg.lstsq(X[:200], y[:200], None)[0], np.linalg.lstsq(Xhat, y, None)[0]
    U, proxy = (
        X[:200] * (y[:200] - X[:200] @ own)[:, None],
        (Xhat * (y - Xhat @ naive)[:, None])[:200],
    )
    weights = np.linalg.lstsq(proxy - proxy.mean(axis=0), U, None)[0]
    expected = own - np.linalg.solve(X[:200].T @ X[:200] / 200, proxy.mean(axis=0) @ weights)
    model = ppi_ols("y ~ x", data=rows, predictor={"x": "x_hat"})
    close(model.fit("ppi++").params, expected)
    assert model.fit().n_labeled == 200


def test_a_predicted_covariate_leaves_no_bias_and_covers():
    fits = [
        ppi_ols("y ~ x", data=misclassified(seed), predictor={"x": "x_hat"}).fit("auto")
        for seed in range(200)
    ]
    assert np.mean([fit.params["x"] for fit in fits]) == pytest.approx(1, abs=0.03)
    assert 0.91 < np.mean([covers(fit, 1)[1] for fit in fits]) < 0.99
    assert np.mean([fit.effective_n["x"] for fit in fits]) > 210


def test_a_text_covariate_and_the_outcome_can_both_be_predicted(labeled, unlabeled):
    results = ppi_logit("b ~ c + center(x)", labeled, unlabeled, {"b": "b_hat", "c": "c_hat"}).fit(
        "ppi++"
    )
    assert list(results.params.index) == ["Intercept", "c[T.low]", "c[T.mid]", "center(x)"]
    assert results.effective_n.mean() > 300


@pytest.mark.parametrize("method", ["ppi++", "auto"])
def test_a_covariate_with_no_error_seen_is_no_certainty_under_hc3(method):
    rng = np.random.default_rng(0)
    x = rng.integers(2, size=40_000)
    wrong = (rng.uniform(size=40_000) < 0.01) & (np.arange(40_000) >= 100)
    rows = pd.DataFrame({"x": x, "x_hat": x ^ wrong, "y": 2 * x + 0.5 * rng.normal(size=40_000)})
    results = ppi_ols("y ~ x", rows[:100], rows[100:], {"x": "x_hat"}).fit(method, cov_type="HC3")
    assert covers(results, [0, 2]).all() and results.effective_n["x"] > 150


def test_a_mostly_zero_outcome_allows_for_values_not_seen(rows):
    rows["cost"] = rows["cost_hat"] = 100 * rows.t * (rows.z > 0.9) * (rows.g != "west")
    with pytest.warns(PPIWarning, match="All labels of 'west' are equal"):
        results = ppi_mean("cost", *split(rows), "cost_hat", by="g").fit("auto", target="finite")
    assert (width(results) > 5).all()
    with pytest.warns(PPIWarning, match="All labels of 'cost' are equal"):
        results = ppi_mean("cost", *split(rows.assign(cost=0)), "cost_hat").fit("auto")
    assert width(results) > 2


def test_auto_allows_for_a_tail_that_the_labels_missed():
    hits = []
    for seed in range(500):
        x, noise = np.random.default_rng(seed).normal(size=(2, 3000))
        y, f = np.exp(1.5 * x + 0.5 * noise)[:100], np.exp(1.5 * x)
        with warnings.catch_warnings(action="ignore", category=PPIWarning):
            model = PPI(y, None, f[:100], None, f[100:])
            hits.append([covers(model.fit(m), np.exp(1.25))[0] for m in ("auto", "classical")])
    auto, alone = np.mean(hits, axis=0)
    assert auto > 0.91 and alone < 0.88


@pytest.mark.parametrize("method", ["ppi++", "calibrated", "auto"])
def test_an_outcome_far_from_zero_keeps_its_predictor(rows, method):
    moved = rows.assign(y=rows.y + 1.7e9, y_hat=rows.y_hat + 1.7e9)
    near, far = (ppi_mean("y", *split(each), "y_hat").fit(method) for each in (rows, moved))
    close([far.bse.iloc[0], far.lam], [near.bse.iloc[0], near.lam], 1e-5)


def test_a_tiny_domain_does_not_spoil_lambda(rows):
    rows["part"] = np.where(rows.index % 150 == 0, "tiny", "large")
    whole, parts = (
        ppi_mean("y", *split(rows), "y_hat", by=by).fit("ppi++") for by in (None, "part")
    )
    assert parts.bse["large"] < 1.1 * whole.bse.iloc[0]


def test_shares_sum_to_one_even_when_the_floor_acts(rows):
    results = ppi_mean("c_hat", *split(rows.assign(f=rows.c_hat)), "f").fit("auto", target="finite")
    assert (results.bse > 1 / 300).all() and results.t_test("high + low + mid").sd[0] < 1e-9


def test_auto_leaves_less_bias_than_chen_chen_s_one_step():
    def jackknife_bias(rows, method):
        def slope(labeled):
            model = ppi_ols("y ~ x", labeled, population=rows, predictor={"x": "x_hat"})
            return model.fit(method, cov_type="centered").params["x"]

        return 59 * (np.mean([slope(rows[:60].drop(k)) for k in range(60)]) - slope(rows[:60]))

    ours, theirs = (
        np.mean([jackknife_bias(misclassified(seed)[:600], method) for seed in range(4)])
        for method in ("auto", "ppi++")
    )
    assert abs(ours) < 0.5 * abs(theirs)


def test_auto_does_not_tune_a_total_to_its_few_large_clusters():
    rng = np.random.default_rng(0)
    cluster = np.repeat(np.arange(400), np.ceil(rng.lognormal(1, 1.2, 400)).astype(int))
    f = rng.normal(600, 100, len(cluster))
    y = 30 + f + rng.normal(0, 15, 400)[cluster] + rng.normal(0, 20, len(f))
    rows = pd.DataFrame({"y": y, "f": f, "cluster": cluster, "count": 400})
    design = Design(clusters="cluster", fpc="count")
    for _ in range(8):
        sample = rows[rows.cluster.isin(rng.choice(400, 40, replace=False))]
        model = ppi_total("y", sample, population=rows, predictor="f", design=design)
        assert np.allclose(model.fit("auto").params, model.fit("calibrated").params)


def test_separated_labels_give_a_predicted_covariate_no_false_root():
    rng = np.random.default_rng(0)
    for _ in range(20):
        x, z = 1.0 * (rng.random((2, 2_000)) < [[0.9], [0.2]])
        y = 1.0 * (rng.random(2_000) < np.where(x, 0.45, 0.9))
        y[:100] = np.where(x[:100], y[:100], 1.0)
        rows = pd.DataFrame({"y": y, "x": x, "z": z, "f": abs(z - (rng.random(2_000) < 0.1))})
        model = ppi_logit("y ~ x + z", rows[:100], rows[100:], {"z": "f"})
        with pytest.raises(PPIError, match="separation"):
            model.fit("ppi++")
        with pytest.warns(PPIWarning, match="separated"):
            assert model.fit("auto").bse.max() < 2
