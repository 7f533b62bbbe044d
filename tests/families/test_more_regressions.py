"""Ordinal and quantile regression, and successes with failures."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import special, stats
from sklearn.linear_model import LogisticRegression

from ppistat import CrossFit, PPIError, PPIWarning, ppi_glm, ppi_logit, ppi_ols, ppi_quantreg
from tests.helpers import algorithms_1_and_2, close, derivative, same_fit, simulate, split, width

CUTS, WORDS = [-0.3, 0.8, 2.0], {1: "poor", 2: "fair", 3: "good", 4: "best"}
ROWS = simulate(900).assign(
    k=lambda d: 1 + np.digitize(d["y"], CUTS), k_hat=lambda d: 1 + np.digitize(d["y_hat"], CUTS)
)
PARTS = split(ROWS, 250)


def ordinal(formula="k ~ x + z", parts=PARTS, predictor="k_hat", **options):
    return ppi_glm(formula, *parts, predictor, family="ordinal", **options)


@pytest.mark.parametrize(("link", "law"), [("logit", stats.logistic), ("probit", stats.norm)])
def test_the_ordinal_fit_is_algorithms_1_and_2(link, law):
    def U(theta, X, y):
        bounds = np.concatenate([[-50], theta[2:], [50]])
        high, low = bounds[y] - X @ theta[:2], bounds[y - 1] - X @ theta[:2]
        above, below = law.pdf([high, low]) / (law.cdf(high) - law.cdf(low))
        cuts = np.eye(5)[y] * above[:, None] - np.eye(5)[y - 1] * below[:, None]
        return np.hstack([X * (below - above)[:, None], cuts[:, 1:4]])

    X, y, f = ROWS[["x", "z"]].to_numpy(), ROWS["k"].to_numpy()[:250], ROWS["k_hat"].to_numpy()
    theta, V1, V2, cov = algorithms_1_and_2(U, X, y, f, np.array([0, 0, -1.0, 0, 1]))
    results = ordinal(link=link).fit()
    assert list(results.params.index) == ["x", "z", "1|2", "2|3", "3|4"]
    for ours, theirs in [(results.params, theta), (results.V2, V2), (results.cov_params(), cov)]:
        close(ours, theirs, 1e-7)


def test_words_need_an_order_and_then_give_the_same():
    worded = [part.replace({"k": WORDS, "k_hat": WORDS}) for part in PARTS]
    with pytest.raises(PPIError, match="order is unknown"):
        ordinal(parts=worded)
    results = ordinal(f"C(k, levels={list(WORDS.values())}) ~ 0 + x + z", worded).fit("auto")
    close(results.params, ordinal().fit("auto").params)
    assert results.params.index[-1] == "good|best"


def test_a_prediction_may_be_chances_a_score_or_learned():
    chances = tuple(np.eye(4)[part["k_hat"] - 1] for part in PARTS)
    same_fit(ordinal(predictor=chances).fit(), ordinal().fit())
    truth = ordinal(parts=(ROWS, None)).fit("classical").params
    learner = CrossFit(LogisticRegression(), 3, ["y_hat"])
    for predictor in (lambda rows: -np.exp(rows["y_hat"]), ["k_hat", "y_hat"], learner):
        results = ordinal(predictor=predictor).fit("auto")
        assert (abs(results.params - truth) < 3 * results.bse).all()
        assert (results.effective_n > 300).all()
    with pytest.raises(PPIError, match="method='auto' takes any score"):
        ordinal(predictor="y_hat").fit()


def test_each_class_has_its_prediction_and_interval():
    results, new = ordinal().fit(), ROWS[:3]

    def chances(theta):
        below = special.expit(theta[2:] - (new[["x", "z"]].to_numpy() @ theta[:2])[:, None])
        return np.diff(below, prepend=0, append=1).ravel()

    slopes = derivative(chances, results.params.to_numpy())
    close(
        pickle.loads(pickle.dumps(results)).predict(new).stack(), chances(results.params.to_numpy())
    )
    close(
        results.get_prediction(new).se_mean ** 2,
        np.diag(slopes @ results.cov_params().to_numpy() @ slopes.T),
    )
    close(results.get_margeff().margeff.filter(like=":x"), results.margins("x").params, 1e-6)


@pytest.mark.parametrize("q", [0.1, 0.5, 0.9])
def test_with_every_row_labeled_it_is_near_the_exact_quantile_regression(q):
    rows = ROWS.assign(x=2020 + ROWS["x"], y=1e4 * ROWS["pos"])
    results, exact = (
        ppi_quantreg("y ~ x + g", rows, q=q).fit("classical"),
        smf.quantreg("y ~ I(x - 2020) + g", rows).fit(q),
    )
    assert (abs(results.params[1:] - exact.params[1:].to_numpy()) < 0.2 * results.bse[1:]).all()
    assert (results.bse[1:] / exact.bse[1:].to_numpy()).between(0.7, 1.4).all()


def test_the_quantile_fit_solves_its_equation_at_the_stated_bandwidth():
    results = ppi_quantreg("y ~ x", *PARTS, "y_hat", q=0.7).fit()
    h = results._prepared.problem.family.narrow[0]
    X = np.column_stack([np.ones(900), ROWS["x"]])
    true, made_up = (
        X * (0.7 - special.ndtr((X @ results.params - ROWS[y].to_numpy()) / h))[:, None]
        for y in ("y", "y_hat")
    )
    assert abs(made_up.mean(axis=0) + (true - made_up)[:250].mean(axis=0)).max() < 1e-10
    assert f"bandwidth {h:.3g}" in " ".join(str(results.summary()).split())


def test_several_levels_are_the_single_ones_with_a_joint_covariance(tmp_path):
    PARTS[1].to_parquet(tmp_path / "rows.parquet", row_group_size=200)
    both = ppi_quantreg("y ~ x", PARTS[0], tmp_path / "rows.parquet", "y_hat", q=[0.4, 0.6]).fit()
    alone = ppi_quantreg("y ~ x", *PARTS, "y_hat", q=0.6).fit()
    close(both.params[["q0.6:Intercept", "q0.6:x"]], alone.params)
    close(both.bse[2:], alone.bse)
    assert both.cov_params().loc["q0.4:x", "q0.6:x"] > 0
    close(both.predict(ROWS)["q0.6"], alone.predict(ROWS))


@pytest.mark.filterwarnings("ignore:Fewer than 15", "ignore:The labels are tied")
def test_the_rough_equation_is_solved_with_few_labels_and_ties():
    for seed in range(20):
        rows = simulate(500, seed).round({"y": seed % 3, "y_hat": seed % 2})
        model = ppi_quantreg("y ~ x + z", *split(rows, 40), "y_hat", q=0.75)
        assert all((width(model.fit(method)) < 20).all() for method in ("ppi", "ppi++", "auto"))


@pytest.mark.parametrize("link", ["logit", "probit"])
def test_successes_with_failures(link):
    rows = ROWS.assign(n=2 + ROWS["site"] % 7)
    rows["s"], rows["s_hat"] = (
        np.random.default_rng(0).binomial(rows["n"], rows["b_hat"]),
        rows["n"] * rows["b_hat"],
    )
    rows = rows.assign(m=rows["n"] - rows["s"], m_hat=rows["n"] - rows["s_hat"])
    family = sm.families.Binomial(getattr(sm.families.links, link.title())())
    theirs = smf.glm("s + m ~ x", rows, family=family).fit(tol=1e-13, cov_type="HC0")
    ours = ppi_glm("s + m ~ x", rows, family=link).fit("classical")
    close(ours.params, theirs.params, 1e-7)
    close(ours.resid, rows["s"] / rows["n"] - theirs.fittedvalues, 1e-6)
    parts = rows[:200], rows[200:].drop(columns=["s", "m"])
    known = ppi_logit("s + I(n - s) ~ x", *parts, "s_hat", link=link).fit("auto")
    same_fit(
        ppi_logit("s + m ~ x", *parts, {"s": "s_hat", "m": "m_hat"}, link=link).fit("auto"), known
    )
    assert (abs(known.params - theirs.params) < 3 * known.bse).all() and (
        known.effective_n > 250
    ).all()
    with pytest.raises(PPIError, match="need family='binomial'"):
        ppi_ols("s + m ~ x", rows)
    with pytest.raises(PPIError, match="0 or more"):
        ppi_logit("s + I(3 - s) ~ x", rows)


def test_an_ordinal_prediction_goes_through_the_outcomes_transform():
    turned = split(ROWS.assign(k=5 - ROWS["k"], k_hat=5 - ROWS["k_hat"]), 250)
    close(ordinal("I(5 - k) ~ x").fit().bse, ordinal("k ~ x", turned).fit().bse)


def test_an_ordinal_class_without_a_label_is_named():
    with pytest.warns(PPIWarning, match="No label has the class 5"):
        ordinal("C(k, levels=[1, 2, 3, 4, 5]) ~ x")


def test_an_ordinal_fit_takes_clusters():
    model = ordinal("k ~ x", split(ROWS.assign(own=np.arange(900)), 250))
    np.testing.assert_allclose(
        model.fit("auto", cov_kwds={"groups": "own"}).bse, model.fit("auto").bse, rtol=0.1
    )


@pytest.mark.filterwarnings("ignore:Labeled row")
def test_an_outlier_moves_no_median_regression():
    fits = [
        ppi_quantreg(
            "y ~ x",
            PARTS[0].assign(y=PARTS[0]["y"].mask(np.arange(250) == 0, top)),
            PARTS[1],
            "y_hat",
        ).fit()
        for top in (50, 1e9)
    ]
    np.testing.assert_allclose(fits[0].conf_int(), fits[1].conf_int(), atol=0.01)


def test_a_quantile_with_few_labels_beyond_it_is_warned_of():
    with pytest.warns(PPIWarning, match="Fewer than 15 of the 250 labels lie beyond"):
        ppi_quantreg("y ~ x", *PARTS, "y_hat", q=0.95).fit("auto")


def test_a_median_regression_of_tied_labels_reaches_the_next_value():
    counts = [[60, 44, 46, 50], [20, 30, 100, 50]]  # the first median is 2, and nearly 3
    y = np.concatenate([np.repeat([1.0, 2, 3, 4], each) for each in counts])
    rows = pd.DataFrame({"y": y, "g": np.repeat([0, 1], 200), "f": 0.0})
    with pytest.warns(PPIWarning, match="move in jumps of 1"):
        low, high = ppi_quantreg("y ~ g", rows, predictor="f").fit("classical").conf_int().iloc[0]
    assert low < 2 and high > 3
