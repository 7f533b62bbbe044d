"""How the labels were drawn: quotas, coins, certainty and nonresponse, against plain formulas."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ppistat import Design, PPIError, PPIWarning, ppi_logit, ppi_mean, ppi_ols, ppi_ratio, ppi_total
from tests.helpers import close, same_fit, simulate

ROWS = simulate(3000)
QUOTAS = {"north": 300, "south": 60, "west": 25}
QUOTA = ROWS.groupby("g").cumcount() < ROWS.g.map(QUOTAS)
CHANCE = 0.02 + 0.25 * ROWS.z
COINS = np.random.default_rng(3).random(3000) < CHANCE


def hidden(drawn, **columns):
    return ROWS.assign(**columns, y=ROWS.y.where(drawn), b=ROWS.b.where(drawn))


def total(rows, design, method="ppi"):
    return ppi_total("y", data=rows, predictor="y_hat", design=design).fit(method)


@pytest.mark.parametrize("model", [ppi_mean, ppi_total, ppi_ratio])
@pytest.mark.parametrize("method", ["ppi", "classical"])
@pytest.mark.parametrize("cov_type", ["plugin", "centered", "two-sample", "design", "HC3"])
@pytest.mark.parametrize("pool", [True, False])
def test_groups_are_separate_fits(model, method, cov_type, pool):
    rows, more = hidden(QUOTA), {"denominator": "t"} if model is ppi_ratio else {}
    # A group's size is random in a superpopulation, which a separate total would not know.
    target = "finite" if model is ppi_total else "superpopulation"
    options = {"method": method, "cov_type": cov_type, "pool": pool, "target": target}
    joint = model("y", data=rows, predictor="y_hat", by="g", **more).fit(**options).tidy()
    apart = pd.concat(
        model("y", data=part, predictor="y_hat", **more).fit(**options).tidy()
        for _, part in rows.groupby("g")
    )
    close(joint.estimate, apart.estimate)
    for column in ("std_error", "effective_n"):
        np.testing.assert_allclose(
            joint[column], apart[column], rtol=2e-3 if cov_type == "two-sample" else 1e-8
        )
    if cov_type == "design":
        assert joint.df.tolist() == [299, 59, 24]


def test_strata_alone_take_their_counts_from_the_rows():
    rows = hidden(QUOTA, size=ROWS.groupby("g").g.transform("size"))
    same_fit(total(rows, Design(strata="g")), total(rows, Design(strata="g", fpc="size")))


def test_a_regression_with_quotas_is_the_paper_s_and_names_the_design():
    with pytest.warns(PPIWarning, match=r"Design\(strata='g'\)"):
        results = ppi_ols("y ~ g", data=hidden(QUOTA), predictor="y_hat").fit()
    X = pd.get_dummies(ROWS.g, drop_first=True).assign(one=1).to_numpy(float)[:, [2, 0, 1]]
    moments = X.T @ ROWS.y_hat / 3000 + X[QUOTA].T @ (ROWS.y - ROWS.y_hat)[QUOTA] / QUOTA.sum()
    close(results.params, np.linalg.solve(X.T @ X / 3000, moments))
    ppi_ols("y ~ g", data=hidden(QUOTA), predictor="y_hat", design=Design(strata="g")).fit()


def test_coins_take_the_horvitz_thompson_variance():
    rows = hidden(COINS, p=CHANCE, w=1 / CHANCE)
    terms = ((ROWS.y - ROWS.y_hat) / CHANCE)[COINS]
    results = total(rows, Design(probs="p"))
    close(results.params, [ROWS.y_hat.sum() + terms.sum()])
    close(results.bse**2, [(1 - CHANCE[COINS]) @ terms**2])
    assert "pps='poisson'" in str(results.summary())
    for design in (
        Design(weights="w"),
        Design(probs="p", pps="poisson"),
        Design(fpc="p", pps="poisson"),
    ):
        same_fit(total(rows, design), results)


def test_clusters_by_their_own_coins():
    chance = 0.2 + ROWS.site / 100
    drawn = np.random.default_rng(1).random(60)[ROWS.site] < chance
    sums = ((ROWS.y - ROWS.y_hat) / chance * np.sqrt(1 - chance))[drawn].groupby(ROWS.site).sum()
    results = total(hidden(drawn, p=chance), Design(clusters="site", probs="p"))
    close(results.bse**2, [sums @ sums])


def test_brewer_s_variance():
    terms = ((ROWS.y - ROWS.y_hat) / CHANCE)[COINS]
    expected = (1 - CHANCE[COINS]) @ (terms - terms.mean()) ** 2 * len(terms) / (len(terms) - 1)
    close(total(hidden(COINS, p=CHANCE), Design(probs="p", pps="brewer")).bse ** 2, [expected])


def test_an_open_choice_that_matters_gets_a_warning():
    sample = ROWS.assign(p=CHANCE, y_hat=ROWS.y_hat + 2)
    frame = sample[["y_hat"]]
    with pytest.warns(PPIWarning, match="With pps='poisson' a standard error would be"):
        ppi_mean(
            "y", sample[COINS], population=frame, predictor="y_hat", design=Design(probs="p")
        ).fit()


def test_lambda_is_tuned_under_the_coins_variance():
    model = ppi_mean(
        "b",
        data=hidden(COINS, p=CHANCE),
        predictor=lambda d: d.b_hat / 20 + 0.9,
        design=Design(probs="p"),
    )
    assert model.fit("ppi++").bse.iloc[0] <= model.fit("classical").bse.iloc[0] * 1.01


@pytest.mark.parametrize("pps", ["poisson", "brewer", "replacement"])
def test_rows_that_were_certain_add_no_variance(pps):
    certain, design = ROWS.x > 1.5, Design(probs="p", pps=pps)
    rows = hidden(COINS | certain, p=CHANCE.mask(certain, 1.0))
    rows["y"] += 50 * certain
    close(total(rows, design).bse, total(rows[~certain], design).bse)


def test_a_label_of_weight_zero_counts_for_nothing():
    rows, design = hidden(COINS, w=1 / CHANCE), Design(weights="w", pps="poisson")
    extra = ~COINS & (ROWS.index < 50)
    more = rows.assign(y=rows.y.mask(extra, 1e6), w=rows.w.mask(extra, 0.0))
    for method in ("ppi", "calibrated"):
        close(
            total(more, design, method).tidy()[["estimate", "std_error"]],
            total(rows, design, method).tidy()[["estimate", "std_error"]],
        )


@given(seed=st.integers(0, 100))
def test_nonrespondents_pass_their_weight_to_their_stratum(seed):
    sample = ROWS.assign(size=ROWS.groupby("g").g.transform("size"))[QUOTA]
    answered = np.random.default_rng(seed).random(len(sample)) < 0.8
    arguments = {"population": ROWS, "predictor": "y_hat", "design": Design("g", fpc="size")}
    with pytest.warns(PPIWarning, match="pass their weight"):
        results = ppi_total("y", sample.assign(y=sample.y.where(answered)), **arguments).fit()
    same_fit(results, ppi_total("y", sample[answered], **arguments).fit())


@pytest.mark.filterwarnings("ignore:'y' is missing")
def test_a_stratum_without_a_respondent_is_named():
    sample = ROWS.assign(y=ROWS.y.where(ROWS.g != "west"), w=8.0)[QUOTA]
    with pytest.raises(PPIError, match="No sampled row in stratum 'west'"):
        ppi_mean("y", sample, population=ROWS, predictor="y_hat", design=Design("g", weights="w"))


def test_a_domain_in_one_cluster_gets_no_interval():
    rows = hidden(
        ROWS.site < 20,
        part=np.where(ROWS.site.isin([3, 43]), "one", np.where(ROWS.site % 5, "most", "few")),
    )
    model = ppi_mean("y", data=rows, predictor="y_hat", by="part", design=Design(clusters="site"))
    for method in ("ppi", "auto"):
        with pytest.warns(PPIWarning, match="'one' has labels in a single cluster"):
            results = model.fit(method)
        table = results.tidy().set_index("term")
        assert table.estimate.notna().all() and table.conf_low.isna().tolist() == [
            False,
            False,
            True,
        ]
        assert table.df["few"] <= 3 < table.df["most"] <= 14
        assert results.t_test("few = most").pvalue > 0 and "no interval" in str(results.summary())
        with pytest.raises(PPIError, match="'one' has no interval"):
            results.t_test("one = most")


def test_effects_respect_weights_of_any_scale():
    sample, found = ROWS.assign(w=1 / CHANCE)[COINS], []
    for scale in (1, 1e-3):
        results = ppi_logit(
            "b ~ z", sample.assign(w=sample.w * scale), design=Design(weights="w")
        ).fit("classical")
        chance = results.predict(sample)
        expected = np.average(chance * (1 - chance), weights=sample.w) * results.params["z"]
        close(results.get_margeff().margeff, [expected])
        found.append(results.tidy().design_effect)
    close(found[0] * (1 - len(sample) / sample.w.sum()), found[1])


def test_survey_weights_in_the_wrong_place_are_pointed_out():
    weights = np.exp(ROWS.x)
    rows = hidden(ROWS.index < 400, w=weights * 3000 / weights[:400].sum(), big=1000 * weights)
    for column in ("w", "big"):
        with warnings.catch_warnings(record=True, action="always") as caught:
            ppi_mean("y", data=rows, predictor="y_hat", design=Design(weights=column))
        assert any("survey=" in str(each.message) for each in caught)
    with pytest.raises(PPIError, match=r"survey=Design\(weights="):
        ppi_ols("y ~ x", data=rows, predictor="y_hat", weights="w")


def test_nonrespondents_are_found_in_one_table():
    sampled = ROWS.index % 3 == 0
    rows, design = (
        hidden(sampled & (ROWS.index % 10 > 0), w=np.where(sampled, 3, np.nan)),
        Design(weights="w"),
    )
    with pytest.warns(PPIWarning, match="100 of the 1,000 rows.*pass their weight"):
        apart = ppi_total("y", rows[sampled], population=rows, predictor="y_hat", design=design)
        same_fit(total(rows, design), apart.fit())


@pytest.mark.filterwarnings("ignore:'y' is missing")
def test_nonresponse_in_clusters_has_the_variance_of_repeated_samples():
    rng, frame, found = (
        np.random.default_rng(0),
        ROWS.assign(y=ROWS.y + 5, site=ROWS.index // 50, sites=60),
        [],
    )
    for _ in range(150):
        sample = frame[frame.site.isin(rng.choice(60, 45, replace=False))]
        sample = sample.assign(y=sample.y.where(rng.random(len(sample)) < 0.7))
        results = ppi_total("y", sample, design=Design(clusters="site", fpc="sites")).fit(
            "classical"
        )
        found.append([results.params.iloc[0], results.bse.iloc[0]])
    estimates, errors = np.array(found).T
    assert errors.mean() == pytest.approx(estimates.std(), rel=0.2)


@pytest.mark.filterwarnings("ignore:With pps=")
def test_a_rounded_probability_is_no_sign_of_coins():
    assert "pps='replacement'" in str(
        total(hidden(ROWS.index < 400, p=0.133), Design(probs="p")).summary()
    )


def test_quotas_that_a_design_does_not_name_get_a_warning():
    with pytest.warns(PPIWarning, match=r"Design\(strata='g'\)"):
        ppi_mean(
            "y", data=hidden(QUOTA), predictor="y_hat", by="g", design=Design(strata="c_hat")
        ).fit()
