import numpy as np
import pandas as pd
import pytest
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge
from sklearn.model_selection import GroupKFold, KFold, ShuffleSplit
from sklearn.utils.estimator_checks import check_estimator

from ppistat import (
    CrossFit,
    Design,
    KernelRidge,
    PPIError,
    PPIWarning,
    SingleFit,
    ppi_glm,
    ppi_logit,
    ppi_mean,
    ppi_ols,
    ppi_total,
)
from tests.helpers import close, same_fit, simulate, split

SCALE, PENALTY = 0.7, 1e-3
KERNEL = KernelRidge(SCALE, PENALTY, standardize=False)


def smoother_weights(new, train):
    """S of Algorithm 7, with one row for each of `new`."""
    n = len(train)

    def kernel(a):
        return np.exp(-((a[:, None] - train[None]) ** 2).sum(axis=2) / (2 * SCALE**2))

    inverse, ones = np.linalg.inv(kernel(train) + n * PENALTY * np.eye(n)), np.ones(n)
    w = ones @ inverse / (ones @ inverse @ ones)
    return kernel(new) @ inverse @ (np.eye(n) - np.outer(ones, w)) + w


@pytest.mark.parametrize("pool", [True, False])
def test_single_fit_is_algorithms_6_and_7(rows, pool):
    X, y, n = rows[["x", "y_hat"]].to_numpy(), rows.y[:100].to_numpy(), 100
    H, S = smoother_weights(X[:n], X[:n]), smoother_weights(X if pool else X[n:], X[:n])
    N, m = len(S), S @ y
    sigma2 = np.sum((y - H @ y) ** 2) / (n - np.trace(H))
    c = S.mean(axis=0) + (np.eye(n) - H.T).sum(axis=1) / n
    variance = (m.var(ddof=1) - sigma2 * np.sum(S**2) / N) / N + sigma2 * c @ c

    model = ppi_mean("y", *split(rows, n), SingleFit(KERNEL, ["x", "y_hat"]))
    results = model.fit(pool=pool)
    assert results.cov_type == "vc"
    close(results.params, [m.mean() + (y - H @ y).mean()])
    close(results.bse**2, [variance])
    with pytest.warns(PPIWarning, match="reused"):
        vanilla = model.fit(cov_type="two-sample", pool=pool)
    close(vanilla.bse**2, [m.var(ddof=1) / N + (y - H @ y).var(ddof=1) / n])


@pytest.mark.parametrize("folds", [5, KFold(5, shuffle=True, random_state=0)])
def test_cross_fit_is_algorithms_4_and_5(rows, folds):
    X, y, n = rows[["x", "y_hat"]].to_numpy(), rows.y[:100].to_numpy(), 100
    average, held_out = np.zeros(len(X)), np.zeros(n)
    for train, test in KFold(5, shuffle=True, random_state=0).split(y):
        predictions = smoother_weights(X, X[train]) @ y[train]
        average += predictions / 5
        held_out[test] = predictions[test]
    predictor = CrossFit(KERNEL, folds, ["x", "y_hat"])
    for others in ({"unlabeled": rows[n:]}, {"population": rows}):
        results = ppi_mean("y", rows[:n], predictor=predictor, **others).fit()
        close(results.params, [average.mean() + (y - held_out).mean()])
        close(results.bse**2, [average.var(ddof=1) / len(X) + (y - held_out).var(ddof=1) / n])


def test_cross_fit_of_a_logit_solves_algorithm_3(rows):
    features, folds = rows[["y_hat"]].to_numpy(), KFold(3)
    y, average, held_out = rows.b[:300].to_numpy(), np.zeros(len(rows)), np.zeros(300)
    for train, test in folds.split(y):
        chances = LogisticRegression().fit(features[train], y[train]).predict_proba(features)[:, 1]
        average += chances / 3
        held_out[test] = chances[test]
    results = ppi_logit("b ~ x", *split(rows), CrossFit(LogisticRegression(), folds, "y_hat")).fit()
    X = np.column_stack([np.ones(len(rows)), rows.x])
    value = X.T @ (average - results.predict(rows)) / len(rows) + X[:300].T @ (y - held_out) / 300
    assert np.abs(value).max() < 1e-10


def test_kernel_ridge_is_a_scikit_learn_estimator():
    results = check_estimator(KernelRidge(), on_skip=None)
    assert sum(each["status"] == "passed" for each in results) > 40


def test_kernel_ridge_picks_the_least_leave_one_out_error():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(30, 1))
    y = np.sin(3 * X[:, 0]) + 0.2 * rng.normal(size=30)

    def error(scale, ridge):
        model = KernelRidge(scale, ridge / 29, standardize=False)
        return sum(
            (model.fit(np.delete(X, i, 0), np.delete(y, i)).predict(X[[i]])[0] - y[i]) ** 2
            for i in range(30)
        )

    tuned = KernelRidge(standardize=False).fit(X, y)
    scale, ridge = tuned.length_scale_, 30 * tuned.penalty_
    others = [(scale * 2, ridge), (scale / 2, ridge), (scale, ridge * 10), (scale, ridge / 10)]
    assert error(scale, ridge) < min(error(*other) for other in others)


def test_the_learner_is_cloned_and_seeded(labeled, unlabeled):
    forest, state = RandomForestRegressor(5), np.random.get_state()[1].tolist()
    first, second, parallel = (
        ppi_ols("y ~ x + g", labeled, unlabeled, predictor).fit()
        for predictor in (forest, CrossFit(forest), CrossFit(forest, n_jobs=2))
    )
    same_fit(first, second)
    same_fit(first, parallel)
    assert not hasattr(forest, "estimators_") and forest.random_state is None
    assert state == np.random.get_state()[1].tolist()


def test_a_mean_learns_from_the_columns_that_all_rows_have(rows):
    rows = rows[["y", "x", "g", "z", "k"]].assign(
        id=[f"r{i}" for i in rows.index], when=pd.Timestamp(0)
    )
    rows.loc[300:, ["y", "k"]] = np.nan
    text = str(ppi_mean("y", data=rows, predictor=Ridge()).fit().summary())
    assert "learned from: x, g, z." in text


def test_the_outcome_is_never_a_feature(rows):
    results = ppi_mean(
        "y", rows[["y", "z"]][:300], population=rows[["y", "z"]], predictor=Ridge()
    ).fit()
    assert results.effective_n.iloc[0] < 330
    with pytest.raises(PPIError, match="includes the outcome"):
        ppi_ols(
            "np.exp(y) ~ x",
            rows[:300],
            population=rows,
            predictor=CrossFit(Ridge(), features=["y"]),
        ).fit()


class Spy(RegressorMixin, BaseEstimator):
    """Its one feature is a group's id. It notes the groups that it is trained on."""

    trained = []

    def fit(self, X, y):
        self.mean_ = y.mean()
        Spy.trained.append(X[:, 0].tolist())
        return self

    def predict(self, X):
        return np.full(len(X), self.mean_)


@pytest.mark.parametrize("folds", [4, GroupKFold(4)])
@pytest.mark.parametrize("designed", [True, False])
def test_folds_keep_clusters_whole(labeled, unlabeled, folds, designed):
    Spy.trained.clear()
    design = Design(clusters="site") if designed else None
    options = {} if designed else {"cov_type": "cluster", "cov_kwds": {"groups": "site"}}
    ppi_mean("y", labeled, unlabeled, CrossFit(Spy(), folds, "site"), design=design).fit(**options)
    assert len(Spy.trained) == 4
    for sites in Spy.trained:
        assert len(sites) == labeled.site.isin(sites).sum() < len(labeled)


@pytest.mark.filterwarnings("ignore:The design has no weights")
def test_folds_spread_strata(rows):
    Spy.trained.clear()
    rows["part"] = rows.index % 30
    ppi_mean("y", *split(rows), CrossFit(Spy(), 5, "part"), design=Design(strata="part")).fit()
    assert all((np.bincount(np.array(parts, int)) == 8).all() for parts in Spy.trained)


@pytest.mark.parametrize(
    "learner", [LogisticRegression(), RandomForestClassifier(5), LinearRegression()]
)
def test_a_class_with_one_label_is_coped_with(rows, learner):
    rows["b"] = (rows.index == 0) * 1.0
    rows.loc[0, "c"] = "rare"
    predictor = CrossFit(learner, features=["x"])
    assert 0 <= ppi_mean("b", *split(rows), predictor).fit("auto").params.iloc[0] < 0.01
    shares = ppi_mean("c", *split(rows), predictor).fit("auto").params
    assert list(shares.index) == ["high", "low", "mid", "rare"] and shares.sum() == pytest.approx(1)


def test_refit_is_cautioned(labeled, unlabeled):
    with pytest.warns(PPIWarning, match="refit"):
        results = ppi_mean(
            "y", labeled, unlabeled, CrossFit(LinearRegression(), KFold(2), "x", "refit")
        ).fit()
    X, y = labeled[["x"]], labeled.y
    whole = LinearRegression().fit(X, y).predict(pd.concat([X, unlabeled[["x"]]])).mean()
    errors = [
        y.iloc[b] - LinearRegression().fit(X.iloc[a], y.iloc[a]).predict(X.iloc[b])
        for a, b in KFold(2).split(y)
    ]
    close(results.params, [whole + np.mean(errors)])


def test_an_interpolating_smoother_gets_a_loud_warning(labeled, unlabeled):
    predictor = SingleFit(KernelRidge(0.02, 1e-6), ["x", "z", "t"])
    with pytest.warns(PPIWarning, match="CANNOT BE TRUSTED"):
        assert "CANNOT" in str(ppi_mean("y", labeled, unlabeled, predictor).fit().summary())


@pytest.mark.filterwarnings("ignore::ppistat.PPIWarning")
def test_a_negative_variance_never_reaches_the_user():
    notes = ""
    for seed in range(30):
        rows = simulate(45, seed).assign(y=np.random.default_rng(seed + 99).normal(size=45))
        rows.loc[40:, "x"] = [-3.5, -3, 3, 3.5, 4]
        results = ppi_mean("y", *split(rows, 40), SingleFit(KernelRidge(2.0, 1e-9), "x")).fit(
            pool=False
        )
        assert results.bse.iloc[0] > 0
        notes += str(results.summary())
    assert "negative" in notes


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda a, b: SingleFit(RandomForestRegressor()), "Use CrossFit"),
        (lambda a, b: ppi_ols("y ~ x", a, b, SingleFit()), "use CrossFit"),
        (lambda a, b: ppi_total("y", a, b, SingleFit()), "use CrossFit"),
        (lambda a, b: ppi_mean("y", a, b, SingleFit()).fit("auto"), "Use CrossFit"),
        (lambda a, b: ppi_mean("y", simulate(5001), b, SingleFit()), "at most 5,000"),
        (lambda a, b: ppi_mean("y", a, b, SingleFit(KernelRidge(penalty=0))).fit(), "positive"),
        (lambda a, b: CrossFit(Ridge), "needs a scikit-learn estimator"),
        (lambda a, b: CrossFit(Ridge(), folds=1), "2 or more"),
        (lambda a, b: ppi_mean("y", a[:4], b, CrossFit(Ridge())).fit(), "at least 5 labeled rows"),
        (lambda a, b: ppi_mean("y", a, b, CrossFit(Ridge(), ShuffleSplit())).fit(), "exactly once"),
        (lambda a, b: ppi_mean("y", a, b, LogisticRegression()).fit(), "Use a regressor"),
        (lambda a, b: ppi_mean("y", a[["y"]], b, Ridge()).fit(), "no features"),
        (
            lambda a, b: ppi_glm(
                "y ~ x", a, b.assign(z=np.nan), CrossFit(Ridge(), features="z")
            ).fit(),
            "'z' has missing",
        ),
        (
            lambda a, b: ppi_mean(
                "y", a, b, CrossFit(Ridge(), KFold()), design=Design(clusters="site")
            ).fit(),
            "GroupKFold",
        ),
    ],
)
def test_refusals(labeled, unlabeled, attempt, message):
    with pytest.raises(PPIError, match=message):
        attempt(labeled, unlabeled)


@pytest.mark.parametrize("method", ["ppi", "ppi++", "calibrated", "auto"])
def test_with_every_row_labeled_a_total_is_the_sum(rows, method):
    results = ppi_total(
        "k", data=rows[:200], predictor=CrossFit(RandomForestRegressor(3), features="x")
    ).fit(method)
    close(results.conf_int().iloc[0], [rows.k[:200].sum()] * 2)


@pytest.mark.parametrize("name", ["id", "user_id", "userId", "Unnamed: 0"])
def test_a_numeric_id_is_no_feature(rows, name):
    rows = rows[["x", "y"]].assign(**{name: rows.index, "acid": rows["z"]})
    results = ppi_mean("y", *split(rows), CrossFit(LinearRegression())).fit()
    assert "learned from: x, acid." in str(results.summary())
