import numpy as np
import pytest

from ppistat import Design, PPIError, SingleFit, ppi_mean, ppi_ols
from tests.helpers import close, simulate, split, width

POPULATION = simulate(8000)


@pytest.fixture
def pilot():
    return ppi_ols("y ~ x + z", *split(POPULATION, 1000), "y_hat").fit("auto")


def test_the_plan_for_the_present_width_is_the_present_size(pilot):
    assert pilot.plan(width(pilot)[1] * 1.000001, term="x").n_labeled == 1000
    close(pilot.plan(budget=1000, label_cost=1).width, width(pilot)[1:])


def test_the_planned_labels_deliver_the_width_and_the_power(pilot):
    plan = pilot.plan(power=0.8, effect=0.1, term="x")
    fits = [
        ppi_ols("y ~ x + z", *split(simulate(8000, seed), int(plan)), "y_hat").fit("auto")
        for seed in range(1, 101)
    ]
    assert np.median([width(fit)[1] for fit in fits]) == pytest.approx(plan.width["x"], rel=0.08)
    assert np.mean([fit.t_test("x = 0.7").pvalue < 0.05 for fit in fits]) == pytest.approx(
        0.8, abs=0.12
    )
    assert plan.n_labels_only > 3 * plan.n_labeled and "Without predictions" in str(plan)


def test_a_budget_is_split_at_least_variance():
    results = ppi_mean("y", *split(POPULATION), "y_hat").fit("ppi++")
    plan = results.plan(budget=5000, label_cost=2, prediction_cost=0.05)
    V1, V2, n = results.V1.iloc[0, 0], results.V2.iloc[0, 0], np.arange(100, 2400)
    variances = (V1 - V2) / ((5000 - 2 * n) / 0.05) + V2 / n
    assert abs(plan.n_labeled - n[variances.argmin()]) <= 2 and 4990 < plan.cost <= 5000
    cheapest = results.plan(plan.width.iloc[0], label_cost=2, prediction_cost=0.05)
    assert (cheapest.n_labeled, cheapest.nobs) == (plan.n_labeled, plan.nobs)
    dear = results.plan(budget=5000, label_cost=2, prediction_cost=1.9)
    assert (dear.n_labeled, dear.nobs, dear.cost) == (2500, 2500, 5000)


@pytest.mark.parametrize(
    ("goal", "message"),
    [
        ({}, "exactly one"),
        ({"width": -1}, "positive"),
        ({"power": 0.8}, "needs effect"),
        ({"budget": 100}, "need label_cost"),
        ({"budget": 10, "label_cost": 1}, "does not pay"),
        ({"width": 1e-4}, "Even with all 8,000 rows"),
        ({"width": 1, "term": "xx"}, "Did you mean 'x'"),
    ],
)
def test_a_bad_goal_is_refused(pilot, goal, message):
    with pytest.raises(PPIError, match=message):
        pilot.plan(**goal)


def test_compare_has_each_method_s_own_fit(pilot, labeled, unlabeled):
    table = pilot.compare().set_index(["method", "term"])
    for method in ("classical", "ppi", "ppi++", "calibrated", "auto"):
        results = pilot.model.fit(method)
        close(table.loc[method, "width"], width(results))
        close(table.loc[method, "effective_n"], results.effective_n)
    single = ppi_mean("y", labeled, unlabeled, SingleFit(features="y_hat")).fit()
    assert single.compare()["method"].tolist() == ["classical", "ppi"]


def test_a_design_without_an_fpc_is_planned_without_one():
    def fit(n):
        labeled = POPULATION[:n].assign(w=8000 / n)
        return ppi_mean("y", labeled, POPULATION[n:], "y_hat", design=Design(weights="w")).fit(
            "calibrated"
        )

    assert width(fit(fit(500).plan(0.035).n_labeled))[0] == pytest.approx(0.035, rel=0.08)
    with pytest.raises(PPIError, match="pooled fit"):
        ppi_mean("y", *split(POPULATION), "y_hat").fit(pool=False).plan(0.1)


def test_a_power_that_is_out_of_reach_is_stated_as_a_power(labeled, unlabeled):
    with pytest.raises(PPIError, match=r"rows labeled the power is 0\.\d"):
        ppi_mean("y", labeled, unlabeled, "y_hat").fit().plan(power=0.8, effect=0.01)
