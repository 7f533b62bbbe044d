"""`ppi_bradley_terry`, `ppi_metrics` and `fit("label-shift")`."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import special
from sklearn.linear_model import LogisticRegression

from ppistat import (
    CrossFit,
    Design,
    PPIError,
    PPIWarning,
    ppi_bradley_terry,
    ppi_mean,
    ppi_metrics,
    ppi_ols,
)
from tests.helpers import algorithms_1_and_2, close, covers, same_fit, width
from validation.judge import measuring


def battles(count=5, size=1500, seed=0):
    """A fifth are ties. The judge favours the first side, and the last system."""
    rng, names = np.random.default_rng(seed), np.array([f"m{k:02}" for k in range(count)])
    a = rng.integers(count, size=size)
    b = (a + rng.integers(1, count, size)) % count
    margin = 2 * (a - b) / count + rng.logistic(size=size)
    judged = margin + 0.3 + 1.0 * (a == count - 1) + 0.5 * rng.normal(size=size)
    y, f = (np.where(abs(each) < 0.4, 0.5, 1.0 * (each > 0)) for each in (margin, judged))
    rows = pd.DataFrame({"model_a": names[a], "model_b": names[b], "y": y, "f": f})
    return rows.assign(prompt=np.arange(size) // 5), np.eye(count)[a] - np.eye(count)[b]


@pytest.mark.parametrize("count", [5, 40])
def test_strengths_are_a_centered_logit(count):
    (rows, sides), center = battles(count, 3000), np.eye(count)[:, 1:] - 1 / count
    results = ppi_bradley_terry("y", rows[:1000], rows[1000:].drop(columns="y"), "f").fit()
    theta, _, _, cov = algorithms_1_and_2(
        lambda t, X, y: X * (y - special.expit(X @ t))[:, None],
        sides[:, 1:],
        rows["y"].to_numpy()[:1000],
        rows["f"].to_numpy(),
        np.zeros(count - 1),
    )
    close(results.params, center @ theta)
    close(results.cov_params(), center @ cov @ center.T, 1e-7)
    assert list(results.params.index) == sorted(set(rows["model_a"]))


def test_with_every_battle_labeled_it_is_statsmodels():
    rows, sides = battles()
    theirs = sm.GLM(rows["y"], sides[:, :-1], sm.families.Binomial()).fit(cov_type="HC0")
    ours = ppi_bradley_terry("y", rows).fit("classical").pairwise().query("b == 'm04'")
    close(ours["estimate"], theirs.params, 1e-7)
    close(ours["std_error"], theirs.bse, 1e-6)


def test_names_sides_and_words_do_not_matter():
    rows = battles()[0].assign(y=lambda d: d["y"][:400])
    expected = ppi_bradley_terry("y", data=rows, predictor="f").fit("auto")
    words = {1.0: "model_a", 0.0: "model_b", 0.5: "tie"}
    worded = rows.assign(y=rows["y"].map(words), f=rows["f"].map(words))
    same_fit(ppi_bradley_terry("y", data=worded, predictor="f").fit("auto"), expected)
    flipped = rows.assign(y=1 - rows["y"], f=1 - rows["f"])
    turned = ppi_bradley_terry("y", data=flipped, predictor="f", a="model_b", b="model_a")
    same_fit(turned.fit("auto"), expected, 1e-6)
    renamed = ppi_bradley_terry("y", data=rows.replace("m00", "z"), predictor="f").fit("auto")
    close(np.roll(renamed.params, 1), expected.params, 1e-3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d[(d["model_a"] < "m02") == (d["model_b"] < "m02")], "'m00', 'm01'; 'm02'"),
        (lambda d: d.assign(model_b=d["model_b"].mask(d.index == 900, "new")), "'new'.*no labeled"),
        (lambda d: d.assign(y=d["y"] * 2), "must be"),
        (lambda d: d.assign(y=d["y"].map({1.0: "left", 0.0: "right"})), "outcome is '"),
    ],
)
def test_bad_battles_are_named(change, message):
    rows = change(battles()[0].assign(y=lambda d: d["y"][:400]))
    with pytest.raises(PPIError, match=message):
        ppi_bradley_terry("y", data=rows, predictor="f").fit("auto")


def test_a_system_that_won_every_labeled_battle_is_named():
    rows = battles()[0]
    rows["y"] = rows["y"].mask(rows["model_a"] == "m03", 1).mask(rows["model_b"] == "m03", 0)[:300]
    model = ppi_bradley_terry("y", data=rows, predictor="f")
    with pytest.raises(PPIError, match="'m03' won every labeled battle"):
        model.fit("classical")


def classified(case="balanced", size=1500):
    rows = measuring.classified(np.random.default_rng(0), case, size)
    return rows.assign(prompt=np.arange(size) // 5, g=np.arange(size) % 2, w=1 + rows["c"])


@pytest.mark.parametrize("case", ["balanced", "three classes"])
@pytest.mark.parametrize("method", ["classical", "ppi", "auto"])
def test_with_every_row_labeled_the_metrics_are_scikit_learn_s(case, method):
    rows = classified(case).assign(score=lambda d: d["score"].round(1))  # with ties
    options = {"classifier": "c", "score": None if case == "three classes" else "score"}
    results = ppi_metrics("y", data=rows, predictor="f", **options).fit(method)
    close(results.params, measuring.by_scikit_learn(rows), 1e-9)
    assert list(results.params.index[:5]) == [
        "accuracy",
        "precision",
        "recall",
        "specificity",
        "f1",
    ]
    grouped = ppi_metrics("y", data=rows, predictor="f", by="g", **options).fit(method)
    close(grouped.params[1::2], measuring.by_scikit_learn(rows[1::2]), 1e-9)


def test_accuracy_is_a_mean_and_recall_a_ratio():
    rows = classified().assign(y=lambda d: d["y"][:300])
    results = ppi_metrics("y", data=rows, predictor="f", classifier="c").fit(cov_type="centered")
    cells = rows.assign(y=rows["y"] * rows["c"], f=rows["f"] * rows["c"], a=rows["y"], b=rows["f"])
    right = ppi_mean("y == c", data=rows, predictor={"y": "f"}).fit(cov_type="centered")
    close(results.tidy().loc[0, ["estimate", "std_error"]], [*right.params, *right.bse])
    hits, positives = (ppi_mean(y, data=cells, predictor=f).fit() for y, f in ("yf", "ab"))
    close(results.params["recall"], hits.params.iloc[0] / positives.params.iloc[0])


def test_a_stray_answer_is_a_wrong_one_and_no_third_class():
    rows = classified().assign(c=lambda d: d["c"].mask(d.index == d["y"].idxmax(), 9))
    with pytest.warns(PPIWarning, match="gives 9, which no label has"):
        results = ppi_metrics("y", rows, classifier="c").fit("classical")
    close(results.params, measuring.by_scikit_learn(rows.replace({"c": {9: 0}}))[:5])


def test_text_classes_and_a_perfect_classifier_keep_intervals_inside():
    rows = (
        classified()
        .assign(c=lambda d: d["y"])
        .replace(
            {"y": {0: "ham", 1: "spam"}, "c": {0: "Ham", 1: "Spam"}, "f": {0: "ham", 1: "spam"}}
        )
    )
    model = ppi_metrics("y", rows[:60], rows[60:].drop(columns="y"), "f", classifier="c")
    for method in ("classical", "ppi", "auto"):
        bounds = (results := model.fit(method)).conf_int()
        assert bounds[0].between(0.7, 0.99).all() and (bounds[1] <= 1).all()
    assert "positive class is 'spam'" in str(results.summary())


@pytest.mark.parametrize("case", ["rare", "nearly perfect", "ten classes"])
def test_the_metrics_cover(case, monkeypatch):
    truth = measuring.by_scikit_learn(classified(case, 100_000))
    monkeypatch.setattr(measuring, "true_metrics", lambda case: truth)
    found = pd.DataFrame(
        [row for seed in range(30) for row in measuring.measured(np.random.default_rng(seed), case)]
    )
    assert found.groupby(["method", "term"])["covered"].mean().min() > 0.85


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "needs classifier="),
        ({"classifier": "score"}, "Cut a score at a threshold"),
        ({"classifier": "c", "score": "nope"}, "'nope'"),
    ],
)
def test_a_bad_classifier_is_named(options, message):
    with pytest.raises(PPIError, match=message):
        ppi_metrics("y", classified(), **options)


@pytest.mark.parametrize("kind", ["battles", "metrics"])
@pytest.mark.parametrize(
    "options",
    [
        {"predictor": ["f", lambda rows: rows["f"] * rows["noise"].abs().clip(upper=1).round()]},
        {"predictor": CrossFit(LogisticRegression(), 3, ["f", "noise"])},
        {"predictor": "f", "design": Design(clusters="prompt")},
        {"predictor": "f", "survey": Design(clusters="prompt", weights="w")},
    ],
    ids=["list", "learner", "design", "survey"],
)
def test_both_go_with_predictors_and_designs(kind, options):
    rows = classified() if kind == "metrics" else battles()[0].query("y != 0.5")
    rows = rows.assign(noise=np.random.default_rng(1).normal(size=len(rows)), w=2.0)

    def make(**tables):
        if kind == "battles":
            return ppi_bradley_terry("y", **tables)
        return ppi_metrics("y", **tables, classifier="c", score="score")

    truth = make(labeled=rows).fit("classical").params
    results = make(data=rows.assign(y=rows["y"][rows["prompt"] < 80]), **options).fit("auto")
    assert (abs(results.params - truth) < 3 * results.bse).all()
    assert (results.effective_n > results.n_labeled).mean() > 0.5


def by_class(count=2, size=4000):
    """Fifty labels of each class, and other rows in which the last class is common."""
    rng = np.random.default_rng(2)
    y = np.append(
        np.repeat(np.arange(count), 50), rng.integers(3 * count, size=size).clip(max=count - 1)
    )
    f = np.where(rng.random(len(y)) < 0.3, rng.integers(count, size=len(y)), y)
    rows = pd.DataFrame({"y": y, "f": f, "g": np.arange(len(y)) % 2})
    return rows[: 50 * count], rows[50 * count :]


def test_label_shift_is_rogan_and_gladen_s_correction():
    labeled, others = by_class()
    model = ppi_mean("y", labeled, others.drop(columns="y"), "f")
    (false, true), seen = labeled.groupby("y")["f"].mean(), others["f"].mean()
    share = (seen - false) / (true - false)
    variance = seen * (1 - seen) / 4000
    variance += (share**2 * true * (1 - true) + (1 - share) ** 2 * false * (1 - false)) / 49
    results = model.fit("label-shift")
    close(results.params, [share])
    close(results.bse, [np.sqrt(variance) / (true - false)], 0.05)
    assert "assumes that, given the true class" in " ".join(str(results.summary()).split())
    assert results.compare()["method"].tolist() == ["label-shift"]
    assert results.plan(0.8 * width(results)[0]).n_more > 40


def test_label_shift_with_classes_groups_and_a_population():
    labeled, others = by_class(3)
    names = {"y": dict(enumerate("abc")), "f": dict(enumerate("abc"))}
    labeled, others = labeled.replace(names), others.replace(names)
    confusion = pd.crosstab(labeled["f"], labeled["y"], normalize="columns")
    for tables, rows in [
        ({"unlabeled": others}, others),
        ({"population": (whole := pd.concat([labeled, others]))}, whole),
    ]:
        tables = {role: table.drop(columns="y") for role, table in tables.items()}
        results = ppi_mean("y", labeled, **tables, predictor="f").fit("label-shift")
        close(
            results.params,
            np.linalg.solve(confusion, rows["f"].value_counts(normalize=True).sort_index()),
        )
    labeled, others = by_class()
    grouped = ppi_mean("y", labeled, others.drop(columns="y"), "f", by="g").fit("label-shift")
    alone = ppi_mean("y", labeled[1::2], others[1::2].drop(columns="y"), "f").fit("label-shift")
    close(grouped.tidy().iloc[1, 1:3], alone.tidy().iloc[0, 1:3], 0.01)
    assert covers(grouped, 5 / 6).all()


@pytest.mark.parametrize("case", ["good", "rare"])
def test_label_shift_covers(case):
    found = [measuring.shifted(np.random.default_rng(seed), case)[0] for seed in range(100)]
    assert pd.DataFrame(found)["covered"].mean() > 0.9


def test_label_shift_refuses_what_it_cannot_correct():
    labeled, others = by_class()
    others = others.drop(columns="y")
    for model, message in [
        (ppi_ols("y ~ g", labeled, others, "f"), "shares"),
        (ppi_mean("y", labeled, others, "g"), "tells the classes apart"),
        (ppi_mean("y", labeled[49:], others, "f"), "two labels of each class"),
        (ppi_metrics("y", labeled, others, "f", classifier="g"), "needs ppi_mean"),
    ]:
        with pytest.raises(PPIError, match=message):
            model.fit("label-shift")
