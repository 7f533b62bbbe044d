import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

from ppistat import ppi_logit, ppi_mean, ppi_ols, ppi_quantile, ppi_total
from tests.helpers import close, covers, simulate, split


def test_each_type_of_a_mean_is_its_formula(rows, labeled, unlabeled):
    model, (n, N) = ppi_mean("y", labeled, unlabeled, "y_hat"), (300, 1500)
    delta = labeled.y - labeled.y_hat
    V1 = np.mean((labeled.y - model.fit().params.iloc[0]) ** 2)
    expected = [
        ({"cov_type": "centered"}, V1 / N + (1 / n - 1 / N) * delta.var(ddof=0)),
        ({"cov_type": "two-sample"}, rows.y_hat.var() / N + delta.var() / n),
        ({"pool": False}, unlabeled.y_hat.var() / (N - n) + delta.var() / n),
        ({"target": "finite"}, (1 / n - 1 / N) * np.mean(delta**2)),
        ({"cov_type": "design", "target": "finite"}, (1 / n - 1 / N) * delta.var()),
        ({"method": "classical"}, labeled.y.var(ddof=0) / n),
        ({"method": "classical", "cov_type": "two-sample"}, labeled.y.var() / n),
    ]
    for options, variance in expected:
        close(model.fit(**options).bse ** 2, [variance], 1e-12)
    close(model.fit(pool=False).params, [unlabeled.y_hat.mean() + delta.mean()], 1e-12)


@pytest.mark.parametrize("cov_type", ["plugin", "centered", "design", "HC3"])
@pytest.mark.parametrize("model", [ppi_ols, ppi_total])
def test_not_pooling_is_pooling_with_a_larger_lambda(labeled, unlabeled, cov_type, model):
    model = model("y ~ x" if model is ppi_ols else "y", labeled, unlabeled, "y_hat")
    apart, pooled = (
        model.fit(pool=False, cov_type=cov_type),
        model.fit("ppi++", lam=1500 / 1200, cov_type=cov_type),
    )
    close(apart.params, pooled.params)
    close(apart.bse, pooled.bse, 2e-3 if cov_type == "HC3" else 1e-8)


@pytest.mark.parametrize("cov_type", ["plugin", "centered", "two-sample", "design", "HC3"])
@pytest.mark.parametrize("method", ["classical", "ppi", "ppi++", "calibrated"])
@pytest.mark.parametrize("target", ["finite", "superpopulation"])
def test_without_a_design_a_total_is_n_times_the_mean(labeled, unlabeled, cov_type, method, target):
    options = {"method": method, "cov_type": cov_type, "target": target}
    total, mean = (
        m("y", labeled, unlabeled, "y_hat").fit(**options) for m in (ppi_total, ppi_mean)
    )
    close(total.conf_int(), 1500 * mean.conf_int())


def test_cluster_with_every_row_labeled_is_statsmodels(rows):
    theirs = smf.glm("b ~ x + g", rows, family=sm.families.Binomial())
    theirs = theirs.fit(cov_type="cluster", cov_kwds={"groups": rows.site}, tol=1e-13)
    model = ppi_logit("b ~ x + g", data=rows, predictor="b_hat")
    for method in ("ppi", "classical"):
        ours = model.fit(method, cov_type="cluster", cov_kwds={"groups": "site"})
        close(ours.cov_params(), theirs.cov_params(), 1e-7)
        assert ours.df_resid == 59


@pytest.mark.parametrize("whole_groups", [True, False])
@pytest.mark.filterwarnings("ignore:The labeled rows do not look")
def test_cluster_covers_however_groups_are_labeled(whole_groups):
    rng, hits = np.random.default_rng(0), []
    for _ in range(250):
        site = np.repeat(np.arange(100), 10)
        f = rng.normal(size=100)[site] + 0.3 * rng.normal(size=1000)
        rows = pd.DataFrame({"site": site, "f": f, "y": f + 0.5 * rng.normal(size=100)[site]})
        parts = split(rows if whole_groups else rows.sample(frac=1, random_state=rng), 400)
        models = [model("y", *parts, "f") for model in (ppi_mean, ppi_quantile)]
        fits = [m.fit(cov_type="cluster", cov_kwds={"groups": "site"}) for m in models]
        hits.append([covers(fit, 0)[0] for fit in (*fits, models[0].fit())])
    mean, median, ignoring = np.mean(hits, axis=0)
    assert 0.91 < mean < 0.99 and 0.91 < median < 0.99 and ignoring < 0.75


def test_hc3_of_labels_alone_is_statsmodels(labeled, unlabeled):
    ours = ppi_ols("y ~ x + g", labeled, unlabeled, "y_hat").fit("classical", cov_type="HC3")
    close(ours.cov_params(), smf.ols("y ~ x + g", labeled).fit(cov_type="HC3").cov_params())


def test_degrees_of_freedom_fall_with_kurtosis():
    rows = simulate()
    light = ppi_mean("y", *split(rows), "y_hat").fit("auto")
    rows["y"] += np.random.default_rng(0).exponential(size=len(rows)) ** 1.5 * 2
    assert ppi_mean("y", *split(rows), "y_hat").fit("auto").df_resid < light.df_resid / 3
