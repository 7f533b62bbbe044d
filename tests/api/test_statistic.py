import pickle
import threading

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression

import ppistat
from ppistat import CrossFit, Design, PPIError, PPIWarning, ppi_mean, ppi_statistic
from ppistat.api.statistic import calls
from ppistat.sampling.bootstrap import Replicates
from ppistat.sampling.stages import Stage

PREDICTOR = {"y": "f"}


def mean(rows):
    return rows["y"].to_numpy().mean()


def simulate(size=1000):
    rng = np.random.default_rng(3)
    x, noise, error = rng.normal(size=(3, size))
    site = rng.permutation(size) % 50
    y = x + noise + rng.normal(size=50)[site]
    return pd.DataFrame({"x": x, "y": y, "f": 1 + 0.8 * y + 0.5 * error, "site": site, "up": x > 0})


ROWS = simulate()
LABELED, UNLABELED = ROWS[:200], ROWS[200:].drop(columns="y")


def model(function=mean, predictor=PREDICTOR, resamples=50, **options):
    return ppi_statistic(function, LABELED, UNLABELED, predictor, resamples=resamples, **options)


@pytest.fixture(scope="module")
def simple():
    return model(resamples=400)


@pytest.mark.parametrize("target", ["finite", "superpopulation"])
def test_a_mean_has_the_textbook_estimate_and_error(simple, target):
    y, f = LABELED["y"], LABELED["f"]
    for method, lam in (("classical", 0), ("ppi", 1), ("ppi++", 0.5)):
        fit = simple.fit(method, lam=lam if method == "ppi++" else None, target=target)
        variance = (y - lam * f).var() * (1 / 200 - 1 / 1000) + (
            target != "finite"
        ) * y.var() / 1000
        assert fit.params.item() == pytest.approx(y.mean() + lam * (ROWS["f"].mean() - f.mean()))
        assert fit.bse.item() == pytest.approx(variance**0.5, rel=0.1)
        assert np.ptp(fit.conf_int().to_numpy()) == pytest.approx(3.94 * variance**0.5, rel=0.15)
    assert simple.fit("ppi++", target=target).lam == pytest.approx(y.cov(f) / f.var(), rel=0.1)


def test_the_results_are_those_of_any_model(simple, tmp_path):
    fit = simple.fit("auto")
    assert list(fit.compare()["method"]) == ["classical", "ppi", "ppi++", "auto"]
    assert "400 bootstrap resamples" in str(fit.summary())
    assert fit.t_test(f"statistic = {fit.conf_int().iloc[0, 0]}").pvalue == pytest.approx(0.05)
    assert fit.plan(width=2 * 1.972 * fit.bse.item()).n_labeled == pytest.approx(200, abs=2)
    fit.save(tmp_path / "fit.json")
    for copy in (ppistat.load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(fit))):
        pd.testing.assert_frame_equal(copy.tidy(), fit.tidy())


@pytest.mark.parametrize("target", ["finite", "superpopulation"])
def test_strata_with_fourfold_rates_are_weighted(target):
    drawn = pd.concat([ROWS[ROWS["up"]][:160], ROWS[~ROWS["up"]][:41]])
    given = {"population": ROWS.drop(columns="y"), "design": Design(strata="up")}
    ours = ppi_statistic(mean, drawn, predictor=PREDICTOR, resamples=300, **given)
    weights = drawn["up"].map(ROWS["up"].value_counts() / drawn["up"].value_counts())
    alone = ours.fit("classical", target=target).params.item()
    assert alone == pytest.approx(np.average(drawn["y"], weights=weights), abs=1e-3)
    fit = ours.fit(target=target)
    theirs = ppi_mean("y", drawn, predictor="f", **given).fit(target=target)
    assert fit.params.item() == pytest.approx(theirs.params.item(), abs=1e-3)
    assert fit.bse.item() == pytest.approx(theirs.bse.item(), rel=0.12)


@pytest.mark.parametrize(("size", "whole"), [(1000, False), (20_000, False), (20_000, True)])
def test_clusters_labeled_whole_or_in_part(size, whole):
    rows, seen = simulate(size), []
    if whole:
        rows = rows.sort_values("site").assign(site=np.arange(size) // 5)
        rows = rows.set_index("site").loc[np.random.default_rng(0).permutation(size // 5)]
        rows = rows.reset_index()

    def counted(frame):
        seen.append(len(frame))
        return mean(frame)

    options = {"cov_type": "cluster", "cov_kwds": {"groups": "site"}}
    fit = ppi_statistic(counted, rows[:200], rows[200:], PREDICTOR, resamples=200).fit(**options)
    theirs = ppi_mean("y", rows[:200], rows[200:], "f").fit(**options)
    assert fit.bse.item() == pytest.approx(theirs.bse.item(), rel=0.15)
    assert sum(length > 2000 for length in seen) == (size > 2000)


@pytest.mark.parametrize("clusters", [None, "site"])
def test_a_survey_weights_all_rows(clusters):
    rows = ROWS.assign(w=np.where(ROWS["up"], 10.0, 37.0))
    tables, survey = (rows[:200], rows[200:]), Design(weights="w", clusters=clusters)
    fit = ppi_statistic(mean, *tables, PREDICTOR, survey=survey, resamples=200).fit()
    errors, w = LABELED["y"] - LABELED["f"], rows["w"]
    expected = np.average(rows["f"], weights=w) + np.average(errors, weights=w[:200])
    terms = (rows["f"] - np.average(rows["f"], weights=w)) * w / w.sum()
    terms[:200] += (errors - np.average(errors, weights=w[:200])) * w[:200] / w[:200].sum()
    totals = terms if clusters is None else terms.groupby(rows[clusters]).sum()
    assert fit.params.item() == pytest.approx(expected, abs=1e-3)
    assert fit.bse.item() == pytest.approx(np.linalg.norm(totals), rel=0.15)


@pytest.mark.parametrize("fixed_size", [False, True])
def test_replicates_have_the_variance_of_their_stages(fixed_size):
    rng, strata = np.random.default_rng(0), np.repeat([0, 1, 2], [2, 7, 1])
    units = np.repeat(np.arange(10), 3)
    first = Stage(units, strata, np.array([1.5, 0.4, 0.7])[strata], np.zeros(10), fixed_size)
    second = Stage(None, units, np.full(30, 0.6), np.zeros(30))
    values, replicates = 1 + rng.normal(size=30), Replicates([first, second])
    variance = sum(np.square(each.deviations(values[:, None])).sum() for each in (first, second))
    totals = [replicates.draw(rng) @ values for _ in range(1000)]
    assert np.var(totals) * replicates.scale == pytest.approx(variance, rel=0.15)


def test_every_form_of_rows_and_predictors_gives_the_same():
    def both(rows):
        return pd.Series({"r": np.corrcoef(rows["y"], rows["z"])[0, 1], "m": mean(rows)})

    rows = ROWS.assign(z=ROWS["y"] ** 2, g=ROWS["f"] ** 2, id=range(1000))
    proxy, blank = rows.assign(y=rows["f"], z=rows["g"]), rows.drop(columns=["y", "z"])
    expected = both(rows[:200]) + both(proxy) - both(proxy[:200])
    fitted = LinearRegression().fit(rows[["f"]], rows["f"])
    for predictor, tables in (
        ({"y": "f", "z": lambda d: d["g"]}, {"data": pd.concat([rows[:200], blank[200:]])}),
        (
            {"y": fitted, "z": rows["g"].to_numpy()},
            {"labeled": rows[["id", "y", "z"]][:200], "population": blank, "on": "id"},
        ),
    ):
        fit = ppi_statistic(both, predictor=predictor, resamples=50, **tables).fit()
        pd.testing.assert_series_equal(fit.params, expected)


def test_text_labels_and_failed_predictions():
    rows = pd.DataFrame({name: np.where(ROWS[name] > 0, "pass", "fail") for name in "yf"})
    rows.loc[::50, "f"] = None
    given = (lambda d: (d["y"] == "pass").mean(), rows[:200], rows[200:], PREDICTOR)
    with pytest.raises(PPIError, match="missing_predictions='fill'"):
        ppi_statistic(*given)
    fit = ppi_statistic(*given, missing_predictions="fill", resamples=50).fit()
    y, f = rows["y"] == "pass", rows["f"] != "fail"
    assert fit.params.item() == pytest.approx(y[:200].mean() + f.mean() - f[:200].mean())


def test_auto_ignores_noise_and_distrusts_perfection():
    useless = model(predictor={"y": lambda d: np.sin(1e4 * d["x"])}, resamples=200)
    assert useless.fit("auto").bse.item() <= useless.fit("classical").bse.item()
    rows = pd.DataFrame({"y": ROWS["up"] * 1.0, "f": ROWS["up"] * 1.0})
    perfect = ppi_statistic(mean, rows[:30], rows[30:], PREDICTOR, resamples=200)
    # One wrong prediction among 30 would move the estimate by 1/30.
    assert perfect.fit("auto", target="finite").bse.item() == pytest.approx(1 / 30, rel=0.2)
    with pytest.warns(PPIWarning, match="no width"):
        perfect.fit("ppi", target="finite")


def test_the_seed_alone_decides_and_frames_stay_as_they_were(monkeypatch):
    def meddling(rows):
        rows.loc[:, "y"] *= 2
        return rows["y"].to_numpy().mean()

    before, lock = LABELED.copy(), threading.Lock()
    bounds = model(meddling).fit("classical").conf_int()
    assert not bounds.equals(model(meddling, random_state=1).fit("classical").conf_int())
    monkeypatch.setattr(calls, "_WORTH_PROCESSES", 0.0)
    for function in (meddling, lambda rows: lock and meddling(rows)):  # a lock cannot be pickled
        assert bounds.equals(model(function).fit("classical").conf_int())
    pd.testing.assert_frame_equal(LABELED, before)


def test_failed_resamples_are_counted():
    def needing(count):
        return lambda rows: mean(rows) if np.isin(rows["x"], ROWS["x"][:count]).any() else np.nan

    with pytest.warns(PPIWarning, match=r"failed on \d+ of 100 resamples \(it gave no finite"):
        model(needing(3), resamples=100).fit("classical")
    with pytest.raises(PPIError, match="too short an interval"):
        model(needing(1)).fit("classical")


def test_a_label_without_a_predictor_is_not_skipped():
    data = pd.concat([LABELED.assign(z=LABELED["y"] ** 2), UNLABELED])
    with pytest.raises(PPIError, match="lack 'z', so that needs a prediction too"):
        ppi_statistic(lambda d: d["y"].corr(d["z"]), data=data, predictor=PREDICTOR)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ({"function": lambda d: d["y"].sum()}, {}, "every row is given twice"),
        ({"function": lambda d: d.corr()}, {}, "not a DataFrame"),
        ({"function": "mean"}, {}, "must be a function"),
        ({"predictor": "f"}, {}, "which columns are labels"),
        ({"predictor": {"why": "f"}}, {}, "why"),
        ({"predictor": {"y": ["f", "x"]}}, {}, "not a list"),
        ({"predictor": {"y": CrossFit(LinearRegression())}}, {}, "no CrossFit"),
        ({"resamples": 5}, {}, "at least 50"),
        ({}, {"method": "calibrated"}, "no method='calibrated'"),
        ({}, {"cov_type": "HC3"}, "no cov_type='HC3'"),
        ({}, {"pool": False}, "no pool=False"),
        ({}, {"method": "auto", "lam": 1}, "lam="),
        ({}, {"cov_type": "cluster"}, "groups"),
        ({}, {"cov_type": "cluster", "cov_kwds": {"groups": ["site", "up"]}}, "one way only"),
    ],
)
def test_refusals(arguments, options, message):
    with pytest.raises(PPIError, match=message):
        model(**arguments).fit(**options)
