"""What "auto" chooses, and what it must not depend on. The league measures how well it does."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st

from ppistat import PPI, Design, PPIError, PPIWarning, ppi_glm, ppi_logit, ppi_mean, ppi_quantile
from tests.helpers import close, covers, same_fit, simulate, split, width

ROWS = simulate(2000)


def words(results):
    return " ".join(str(results.summary()).split())


def judges(count, noise):
    values = ROWS.y.to_numpy()[:, None] + noise * np.random.default_rng(0).normal(
        size=(2000, count)
    )
    return ROWS.join(pd.DataFrame(values).add_prefix("j")), [f"j{at}" for at in range(count)]


@pytest.mark.parametrize("model", [ppi_mean, ppi_quantile])
def test_equally_good_judges_are_averaged(model):
    rows, names = judges(20, 3)
    several = model("y", *split(rows, 60), names).fit("auto")
    mean = model("y", *split(rows, 60), lambda part: part[names].mean(axis=1)).fit("auto")
    assert width(several) == pytest.approx(width(mean), rel=0.15)


@given(scale=st.sampled_from([-3.0, 0.01, 50.0]), order=st.permutations(range(4)))
def test_the_judges_units_and_order_do_not_matter(scale, order):
    rows, names = judges(4, 1)
    moved = ppi_mean(
        "y", *split(rows.assign(j1=scale * rows.j1 + 7), 100), [names[at] for at in order]
    )
    same_fit(moved.fit("auto"), ppi_mean("y", *split(rows, 100), names).fit("auto"), 1e-7)


def test_a_close_choice_among_predictors_is_charged_for():
    rows, names = judges(10, 1000)
    ratios = []
    for noise in (0.1, 2, 2.25, 2.5, 2.75, 3, 3.25):
        parts = split(
            rows.assign(
                f=rows.y
                + noise * rows.t.sample(frac=1, random_state=0).to_numpy() * 2.3
                + 0.1 * rows.x
            ),
            50,
        )
        one, many = (
            ppi_mean("y", *parts, each).fit("auto", target="finite")
            for each in ("f", ["f", *names])
        )
        if np.allclose(many.params, one.params):
            ratios.append(many.bse.iloc[0] / one.bse.iloc[0])
    assert ratios[0] == pytest.approx(1) and max(ratios) == pytest.approx(11 ** (1 / 50))


@pytest.mark.parametrize("method", ["auto", "calibrated", "ppi++"])
def test_a_text_predictor_calibrates_level_by_level(method):
    grades = np.array(["poor", "fair", "good", "best"])[np.digitize(ROWS.y_hat, [0.3, 1.1, 2])]
    rows = ROWS.assign(grade=grades, same=1.0)
    results = ppi_mean("y", *split(rows), ["grade", "same"]).fit(method, target="finite")
    means = rows[:300].groupby("grade").y.mean()
    close(results.params, [rows.grade.map(means).mean()])
    renamed = rows.assign(grade=pd.Categorical(rows.grade.str[::-1]))
    same_fit(
        ppi_mean("y", *split(renamed), ["grade", "same"]).fit(method, target="finite"), results
    )
    with pytest.raises(PPIError, match="'grade' is missing in row 900"):
        ppi_mean("y", *split(rows.assign(grade=rows.grade.mask(rows.index == 900))), ["grade", "x"])


def test_a_judge_that_may_be_unsure_is_used():
    answers = np.array(["no", "unsure", "yes"])[np.digitize(ROWS.b + 0.3 * ROWS.x, [0.3, 0.7])]
    rows = ROWS.assign(b=ROWS.b.map({0: "no", 1: "yes"}), answer=answers)
    assert (ppi_logit("b ~ z", *split(rows), ["answer", "t"]).fit("auto").effective_n > 600).all()


def test_many_classes_are_each_calibrated_on_their_own_prediction():
    rng = np.random.default_rng(0)
    y = rng.integers(15, size=3000)
    rows = pd.DataFrame(
        {"c": y, "f": np.where(rng.random(3000) < 0.85, y, rng.integers(15, size=3000))}
    )
    model = ppi_mean("c", *split(rows.astype("category"), 150), "f")
    results = model.fit("auto")
    assert np.median(width(results) / width(model.fit("classical", cov_type="HC3"))) < 0.85
    assert results.params.sum() == pytest.approx(1)


@pytest.mark.parametrize("n", [60, 300])
def test_renaming_classes_changes_nothing(n):
    names = {"high": "z", "low": "a", "mid": "m"}
    renamed = ROWS.assign(c=ROWS.c.map(names), c_hat=ROWS.c_hat.map(names))
    one, other = (
        ppi_glm("c ~ x", *split(rows, n), "c_hat", family="multinomial")
        .fit("auto")
        .get_prediction({"x": [0.5]})
        .summary_frame()
        for rows in (ROWS, renamed)
    )
    close(one, other.iloc[[2, 0, 1]], 1e-7)


def test_rows_are_calibrated_on_the_scale_of_their_variance():
    rng = np.random.default_rng(1)
    X = sm.add_constant(rng.normal(size=3000))
    f = np.exp(X @ [1, 1]) * rng.gamma(2, 0.5, 3000)
    y = f[:300] * rng.gamma(11, 1 / 11, 300)
    model = PPI(y, X[:300], f[:300], X[300:], f[300:], sm.families.Gamma(sm.families.links.Log()))
    assert (width(model.fit("auto")) < 1.1 * width(model.fit("ppi++"))).all()


def test_a_domain_s_interval_does_not_depend_on_the_scale_of_another():
    cost = ROWS.pos * (ROWS.z > 0.6)
    found = []
    for scale in (1, 1000):
        rows = ROWS.assign(y=cost * np.where(ROWS.g == "west", scale, 1)).assign(
            f=lambda d: d.y * (0.8 + 0.3 * d.t)
        )
        found.append(width(ppi_mean("y", *split(rows), "f", by="g").fit("auto"))[0])
    assert found[1] == pytest.approx(found[0], rel=0.05)


def test_an_exact_predictor_of_an_amount_allows_for_errors_in_any_units():
    fits = [
        ppi_mean("y", *split(ROWS, 100), lambda d, k=k: k * ROWS.y[d.index] + 2).fit(
            "auto", target="finite"
        )
        for k in (0.5, 4)
    ]
    same_fit(*fits, 1e-6)
    close(fits[0].bse, [np.sqrt(2 * 3 * 0.95) * ROWS.y[:100].std(ddof=0) / 100], 0.05)


def test_the_summary_says_what_was_done():
    rows = ROWS.assign(judge=ROWS.b.where(ROWS.index % 10 > 0, 1 - ROWS.b))
    model = ppi_mean("b", *split(rows), "judge")
    results = model.fit("auto")
    saved = 1 - (width(results) / width(model.fit("classical", cov_type="HC3")))[0]
    assert (
        f"'judge' agreed with 90% of the labels and narrowed the interval by {saved:.0%}"
        in words(results)
    )
    assert "The labels alone were used" in words(
        ppi_mean("y", *split(rows), lambda d: 0 * d.x).fit("auto")
    )


def test_a_level_without_labels_adds_variance_and_if_large_a_warning():
    rows = ROWS.assign(
        grade=np.array(["poor", "fair", "good"])[np.digitize(ROWS.y_hat, [0.5, 1.6])]
    )

    def fit(count):
        changed = rows.assign(grade=rows.grade.mask(rows.index >= 2000 - count, "new"))
        return ppi_mean("y", *split(changed, 100), ["grade"]).fit("auto", target="finite")

    extra = fit(40).bse.iloc[0] ** 2 - fit(0).bse.iloc[0] ** 2
    assert extra == pytest.approx((2 * 0.02) ** 2 * rows.y[:100].var(), rel=0.2)
    with pytest.warns(PPIWarning, match="a level of 'grade' that has under three labels"):
        fit(700)
    with pytest.raises(PPIError, match="'grade' is text"):
        ppi_mean("y", *split(rows), ["grade"]).fit()


def test_with_a_predicted_covariate_the_outcome_s_prediction_has_no_units():
    rows = ROWS.assign(x_hat=ROWS.x + ROWS.t - 1.25)
    one, other = (
        ppi_logit("b ~ x", *split(each), {"b": "b_hat", "x": "x_hat"}).fit("auto")
        for each in (rows, rows.assign(b_hat=100 * rows.b_hat + 3))
    )
    same_fit(one, other, 1e-7)


def test_a_noisy_calibration_of_a_few_labels_is_not_kept():
    for seed in range(30):
        model = ppi_mean("y", *split(simulate(300, seed), 7), "y_hat")
        assert width(model.fit("auto")) <= width(model.fit("classical", cov_type="HC3")) * (
            1 + 1e-9
        )


def test_a_few_heavy_labels_do_not_widen_an_active_sample():
    ratios = []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        f = rng.beta(0.3, 0.3, 4000)
        doubt = np.sqrt(f * (1 - f))
        rows = pd.DataFrame({"f": f, "p": 0.005 + 0.045 * doubt / doubt.mean()})
        rows["y"] = np.where(rng.random(4000) < rows["p"], rng.binomial(1, f), np.nan)
        model = ppi_mean("y", data=rows, predictor="f", design=Design(probs="p", pps="poisson"))
        ratios.append(width(model.fit("auto")) / width(model.fit("ppi++")))
    assert np.median(ratios) < 1.15


@pytest.mark.parametrize("by", [None, "g"])
def test_errors_among_light_labels_do_not_vouch_for_a_heavy_stratum(by):
    covered = []
    for seed in range(30):
        rng = np.random.default_rng(seed)
        rows = pd.DataFrame({"f": 1 * (rng.random(5000) < 0.1), "g": np.arange(5000) < 1000})
        rows["y"] = rng.binomial(1, np.where(rows["f"], 0.7, 0.02))
        rows["cell"] = rows["f"] + 2 * rows["g"]
        sizes = [15, 80, 15, 60]
        parts = [part.sample(sizes[at], random_state=seed) for at, part in rows.groupby("cell")]
        options = {"predictor": "f", "by": by, "design": Design(strata="cell")}
        fit = ppi_mean("y", pd.concat(parts), population=rows, **options).fit("auto")
        covered.append(covers(fit, (rows.groupby(by) if by else rows)["y"].mean()))
    assert np.mean(covered) >= 0.93
