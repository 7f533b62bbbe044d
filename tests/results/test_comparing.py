"""`pairwise`, `rank`, `transform`, confidence sequences and the leaderboard."""

import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from scipy import stats

import ppistat
from ppistat import Design, PPIError, PPIWarning, ppi_mean, ppi_ols
from tests.helpers import close


def systems(count, prompts=200, labeled=60, seed=0, step=0.1):
    """Every system answers every prompt, and hard prompts are hard for all."""
    rng = np.random.default_rng(seed)
    prompt, at = np.divmod(np.arange(count * prompts), count)
    y = step * at + rng.normal(size=prompts)[prompt] + 0.5 * rng.normal(size=len(at))
    f = 0.8 * y - 0.2 * at + 0.5 * rng.normal(size=len(at))
    rows = pd.DataFrame({"prompt": prompt, "system": [f"s{k:02}" for k in at], "f": f})
    return rows.assign(y=np.where(prompt < labeled, y, np.nan))


def fit(rows, method="ppi", **options):
    return ppi_mean("y", data=rows, predictor="f", by="system").fit(method, **options)


PAIRED = {"cov_type": "cluster", "cov_kwds": {"groups": "prompt"}}


def test_unadjusted_differences_are_t_tests_and_bonferroni_multiplies():
    results = fit(systems(4), "auto", **PAIRED)
    table = results.pairwise(adjust="none")
    tests = results.t_test(", ".join(table["a"] + " = " + table["b"]))
    assert list(table) == ["a", "b", "estimate", "std_error", "conf_low", "conf_high", "p_value"]
    close(table[["conf_low", "conf_high"]], tests.conf_int())
    close(table["p_value"], tests.pvalue)
    close(results.pairwise(adjust="bonferroni")["p_value"], np.minimum(6 * tests.pvalue, 1))


def test_max_t_is_tukey_s_range_for_equal_and_independent_systems():
    values = np.random.default_rng(0).normal(size=100)
    rows = pd.DataFrame({"system": np.repeat(np.arange(20), 100), "y": np.tile(values, 20)})
    rows["y"] += 0.03 * rows["system"]
    table = ppi_mean("y", rows, by="system").fit("classical").pairwise()
    errors = (table["conf_high"] - table["estimate"]) / table["std_error"]
    close(errors, np.full(190, stats.studentized_range.ppf(0.95, 20, np.inf) / 2**0.5), 0.005)
    assert ((table["p_value"] < 0.05) == (table["conf_high"] < 0)).all()
    assert 0 < (table["p_value"] < 0.05).mean() < 1


def test_shared_prompts_pair_the_comparison():
    rows = systems(2)
    wide = rows.pivot(index="prompt", columns="system", values=["y", "f"]).set_axis(
        list("abcd"), axis=1
    )
    direct = ppi_mean("a - b", data=wide, predictor={"a": "c", "b": "d"}).fit(cov_type="centered")
    paired = fit(rows, **PAIRED).pairwise().iloc[0]
    assert paired["estimate"] == pytest.approx(direct.params.iloc[0])
    assert paired["std_error"] == pytest.approx(direct.bse.iloc[0], rel=0.1)


def test_ranks_count_the_sure_wins_and_losses():
    results = fit(systems(6, step=0.2), "auto", **PAIRED)
    table, pairs = results.rank(), results.pairwise()
    sure = pairs[pairs["p_value"] < 0.05]
    winners = sure["a"].where(sure["estimate"] > 0, sure["b"])
    losers = sure["b"].where(sure["estimate"] > 0, sure["a"])
    assert 0 < len(sure) < len(pairs) and table["rank"].tolist() == [1, 2, 3, 4, 5, 6]
    assert table.index[0] == results.params.idxmax()
    assert table["rank_low"].tolist() == [1 + (losers == name).sum() for name in table.index]
    assert table["rank_high"].tolist() == [6 - (winners == name).sum() for name in table.index]


def test_all_pairs_hold_together():
    def holds(seed):
        rows = systems(5, 80, 30, seed)
        model = ppi_mean(
            "y", data=rows, predictor="f", by="system", design=Design(clusters="prompt")
        )
        table = model.fit("auto", target="superpopulation").pairwise()
        truth = 0.1 * (table["a"].str[1:].astype(int) - table["b"].str[1:].astype(int))
        return truth.between(table["conf_low"], table["conf_high"]).all()

    assert np.mean([holds(seed) for seed in range(60)]) > 0.87


@pytest.mark.parametrize("formula", ["y ~ system", "y ~ C(system, Sum)", "y ~ 0 + system"])
def test_a_factor_s_levels_are_compared_in_any_coding_and_after_saving(formula, tmp_path):
    rows = systems(3)
    results = ppi_ols(formula, data=rows, predictor="f").fit()
    table = results.pairwise("system")
    close(table["estimate"], fit(rows).pairwise()["estimate"])
    results.save(tmp_path / "fit.json")
    for back in (ppistat.load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(results))):
        pd.testing.assert_frame_equal(back.pairwise(), table)


def test_term_picks_a_class_or_a_level_of_by():
    rows = systems(3).assign(task=lambda d: np.where(d["prompt"] % 2, "math", "code"))
    both = ppi_mean("y", data=rows, predictor="f", by=["task", "system"]).fit()
    pd.testing.assert_frame_equal(
        both.pairwise("math"), fit(rows[rows["task"] == "math"]).pairwise(), rtol=1e-6
    )
    graded = rows.dropna().assign(y=lambda d: pd.cut(d["y"], [-9, -1, 1, 9], labels=list("lmh")))
    shares = ppi_mean("y", graded, by="system").fit("classical")
    expected = (graded["y"] == "h").groupby(graded["system"]).mean()
    close(shares.rank("h")["estimate"].sort_index(), expected)
    with pytest.raises(PPIError, match="term=: one of 'l', 'm', 'h'"):
        shares.rank()


def test_what_cannot_be_compared_is_named():
    rows = systems(3)
    with pytest.raises(PPIError, match="by="):
        ppi_mean("y", data=rows, predictor="f").fit().rank()
    with pytest.raises(PPIError, match="no factor"):
        ppi_ols("y ~ prompt", data=rows, predictor="f").fit().pairwise()
    with pytest.raises(PPIError, match="adjust='tukey'"):
        fit(rows).pairwise(adjust="tukey")
    with pytest.warns(PPIWarning, match="no labeled row"):
        results = fit(rows.assign(y=rows["y"].mask(rows["system"] == "s01")))
    with pytest.warns(PPIWarning, match="'s01' has no interval"):
        assert sorted(results.rank().index) == ["s00", "s02"]


def test_transform_is_the_delta_method():
    results = fit(systems(2, step=1.0), "auto", **PAIRED)
    (a, b), cov = results.params, results.cov_params().to_numpy()
    both = results.transform(lambda p: {"ratio": p["s00"] / p["s01"], "gap": p["s00"] - p["s01"]})
    slopes = np.array([[1 / b, -a / b**2], [1, -1]])
    close(both.params, [a / b, a - b])
    close(both.cov_params(), slopes @ cov @ slopes.T, 1e-6)
    close(both.conf_int().loc[["gap"]], results.t_test("s00 = s01").conf_int(), 1e-6)
    assert "ratio" in str(both.summary()) and both.tidy().notna().all(axis=None)
    for function, message in [
        (lambda p: p["s9"], "KeyError"),
        (lambda p: np.log(-(p**2)), "finite"),
    ]:
        with pytest.raises(PPIError, match=message):
            results.transform(function)


def test_a_sequence_has_the_published_boundary():
    results, rho2 = fit(systems(2)), (-2 * np.log(0.05) + np.log(-2 * np.log(0.05) + 1)) / 500
    n, sigma = 120, results.bse * np.sqrt(120)
    radius = np.sqrt(2 * (n * rho2 + 1) / (n**2 * rho2) * np.log(np.sqrt(n * rho2 + 1) / 0.05))
    close(results.conf_int(sequential=500)[1], results.params + sigma * radius)
    for bad in (True, 0, "500"):
        with pytest.raises(PPIError, match="labels that you plan for"):
            results.conf_int(sequential=bad)


def test_the_leaderboard_has_the_best_on_top_with_its_ranks():
    results = fit(systems(4, step=0.3), "auto")
    figure, table = results.plot("leaderboard"), results.rank()
    (ax,) = figure.axes
    assert [label.get_text() for label in ax.get_yticklabels()] == list(table.index)
    close(
        [line[:, 0] for line in ax.collections[0].get_segments()],
        results.conf_int().loc[table.index],
    )
    assert ax.child_axes[0].get_yticklabels()[0].get_text().startswith("1")
    pyplot.close(figure)


def test_a_plan_says_how_many_more_and_takes_a_contrast():
    results = fit(systems(3, 2000), "auto")
    now = np.diff(results.t_test("s00 = s01").conf_int()).item()
    assert results.plan(1.01 * now, term="s00 - s01").enough
    plan = results.plan(0.7 * now, term="s00 - s01")
    assert not plan.enough and plan.n_more == plan.n_labeled - 180
    assert 1.9 * 180 < plan.n_labeled < 2.3 * 180 and f"{plan.n_more} more" in str(plan)
    alone = fit(systems(3, 2000), "classical", cov_type="HC3").plan(0.7 * now, term="s00 - s01")
    assert plan.n_labels_only == pytest.approx(alone.n_labeled, rel=0.02)
