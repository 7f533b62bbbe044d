"""Replicate weights, calibrated weights and known totals. R's numbers are in `make validate`."""

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression

import ppistat
from ppistat import (
    CrossFit,
    Design,
    PPIError,
    PPIWarning,
    ReplicateDesign,
    Totals,
    ppi_mean,
    ppi_ols,
    ppi_ratio,
    ppi_total,
)
from tests.helpers import close, same_fit, simulate

ROWS = simulate(1200).assign(site=lambda d: d["site"] % 30)
FRAME = ROWS.drop(columns=["y", "b", "k", "pos", "c"])
JK1 = ReplicateDesign("w", "^rep", "JK1")


def jackknifed(rows, weight):
    sites = rows["site"].unique()
    kept = weight * len(sites) / (len(sites) - 1)
    return rows.assign(w=weight, **{f"rep{at}": kept * (rows["site"] != at) for at in sites})


SAMPLE = jackknifed(ROWS[ROWS["site"] < 12], 30 / 12)


@pytest.mark.filterwarnings("ignore:The design's weights sum")
@pytest.mark.parametrize("method", ["classical", "ppi", "calibrated"])
def test_the_fit_is_redone_in_each_replicate(method):
    def fit(design):
        return ppi_ols("y ~ x", SAMPLE, population=FRAME, predictor="y_hat", design=design).fit(
            method
        )

    each = [fit(Design(clusters="site", weights=f"rep{at}")).params for at in range(12)]
    close(fit(JK1).cov_params(), 11 * np.cov(each, rowvar=False, bias=True))
    assert fit(JK1).df_resid == 10


def test_replicates_may_be_listed_or_factors():
    factors = SAMPLE.assign(**SAMPLE.filter(regex="^rep").div(SAMPLE["w"], axis=0))
    listed = ReplicateDesign(
        "w", factors.filter(regex="^rep").columns, "jk1", combined_weights=False
    )
    same_fit(
        ppi_mean("y", factors, design=listed).fit("classical"),
        ppi_mean("y", SAMPLE, design=JK1).fit("classical"),
    )


@pytest.mark.parametrize("role", ["design", "survey"])
@pytest.mark.parametrize(
    "make",
    [
        lambda **given: ppi_mean("c", predictor="c_hat", by="g", **given),
        lambda **given: ppistat.ppi_logit("b ~ x", predictor="b_hat", **given),
        lambda **given: ppi_ols("y ~ x | g", predictor="y_hat", **given),
        lambda **given: ppi_total(
            "y", predictor=CrossFit(LinearRegression(), 3, ["y_hat"]), **given
        ),
        lambda **given: ppi_mean("y", predictor="y_hat", by="part", **given),
    ],
    ids=["shares", "logit", "absorbed", "learner", "many domains"],
)
def test_a_jackknife_is_near_its_clusters_under_every_method(make, role):
    rows = ROWS.assign(part=np.arange(1200) % 35)
    if role == "design":
        given = {"labeled": jackknifed(rows[rows["site"] < 25], 30 / 25), "population": rows}
    else:
        rows = jackknifed(rows, 3.0)
        given = {"labeled": rows[::2], "population": rows}
    clustered = Design(clusters="site", weights="w")
    for method in ("classical", "ppi", "ppi++", "calibrated", "auto"):
        ours, theirs = (make(**given, **{role: each}).fit(method) for each in (JK1, clustered))
        assert (abs(ours.params - theirs.params) <= 0.3 * theirs.bse).all()
        assert 0.85 < (ours.bse / theirs.bse).median() < 1.3, method


def test_a_streamed_survey_gives_the_same(tmp_path):
    rows = jackknifed(ROWS, 3.0).assign(y=ROWS["y"][::3], x=ROWS["x"].mask(ROWS.index == 7))
    rows.to_parquet(tmp_path / "rows.parquet", row_group_size=250)
    for survey in (JK1, Design("g", weights="w", calibrated_to=["z", "c_hat"])):
        with pytest.warns(PPIWarning, match="Dropped 1 row"):
            fits = [
                ppi_ols("y ~ x", data=each, predictor="y_hat", survey=survey).fit()
                for each in (rows, tmp_path / "rows.parquet")
            ]
        same_fit(*fits)


def test_rows_without_a_label_pass_on_their_weight_in_each_replicate():
    answered = SAMPLE["z"] < 0.8
    shares = SAMPLE.filter(regex="^(w|rep)").pipe(
        lambda d: d[answered] * d.sum() / d[answered].sum()
    )
    with pytest.warns(PPIWarning, match="missing at random"):
        ours = ppi_total("y", SAMPLE.assign(y=SAMPLE["y"].where(answered)), design=JK1).fit(
            "classical"
        )
    same_fit(ours, ppi_total("y", SAMPLE[answered].assign(**shares), design=JK1).fit("classical"))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ReplicateDesign("w", "rep", "Fay"), "needs rho="),
        (lambda: ReplicateDesign("w", "rep", "Fay", rho=30), "from 0 to below 1"),
        (lambda: ReplicateDesign("w", "rep", "JKn"), "needs rscales="),
        (lambda: ReplicateDesign("w", "rep", "BRR", scale=2), "sets its own scale"),
        (lambda: ReplicateDesign("w", "rep", "jackknife"), "Choose from"),
        (lambda: ppi_mean("y", SAMPLE, design=ReplicateDesign("w", "wt", "JK1")), "no column"),
        (lambda: ppi_mean("y", SAMPLE.assign(rep3=np.nan), design=JK1), "'rep3'"),
        (lambda: ppi_mean("y", SAMPLE.assign(w=500), design=JK1), "combined_weights=False"),
        (
            lambda: ppi_mean("y", SAMPLE.assign(reported=900), design=JK1),
            "'reported'.*no replicate",
        ),
        (
            lambda: ppistat.ppi_statistic(len, SAMPLE, FRAME, {"y": "y_hat"}, design=JK1),
            "own resamples",
        ),
        (
            lambda: ppi_mean("y", SAMPLE, survey=JK1).fit(
                "classical", cov_type="cluster", cov_kwds={"groups": "g"}
            ),
            "Groups do not go with a ReplicateDesign",
        ),
        (lambda: Design(fpc="N", calibrated_to="g"), "needs weights="),
        (
            lambda: ppi_mean("y", SAMPLE, design=Design(weights="w", calibrated_to="C(x)")),
            "more cells",
        ),
    ],
)
def test_bad_weights_are_named(call, message):
    with pytest.raises(PPIError, match=message):
        call()


@pytest.mark.parametrize("role", ["design", "survey"])
@pytest.mark.parametrize("term", ["cell", "C(code)", "g:c_hat"])
def test_post_strata_leave_the_variance_within_them(role, term):
    sample = ROWS[:300].assign(cell=lambda d: d["g"] + d["c_hat"])
    sample["code"] = pd.factorize(sample["cell"])[0]
    sample["w"] = (50 + 10 * sample["code"]) / sample.groupby("cell")["y"].transform("size") * 9
    errors = sample["w"] * (sample["y"] - sample.groupby("cell")["y"].transform("mean"))
    design = Design(weights="w", calibrated_to=[term])
    results = ppi_total("y", sample, **{role: design}).fit("classical")
    close(results.bse**2, [300 * errors.var()])


def totals_of(rows, by=None):
    if by is None:
        return Totals(
            len(rows),
            dict(rows[["y_hat", "t", "b_hat"]].sum())
            | {name: rows[name].value_counts() for name in ("g", "c_hat")},
        )
    groups = rows.groupby(by)
    counts = pd.crosstab([rows[name] for name in by], rows["c_hat"])
    return Totals(groups.size(), dict(groups[["y_hat", "t", "b_hat"]].sum()) | {"c_hat": counts})


@pytest.mark.parametrize("by", [None, ["g"]])
@pytest.mark.parametrize(
    ("make", "methods"),
    [
        (lambda **given: ppi_total("y", predictor="y_hat", **given), ["classical", "ppi", "ppi++"]),
        (
            lambda **given: ppi_ratio("y", predictor="y_hat", denominator="t", **given),
            ["ppi", "calibrated"],
        ),
        (lambda **given: ppi_mean("c", predictor="c_hat", **given), ["ppi", "auto"]),
        (
            lambda **given: ppi_mean("b", predictor=["b_hat", "c_hat", "t"], **given),
            ["ppi++", "calibrated"],
        ),
    ],
    ids=["total", "ratio", "shares", "several"],
)
def test_totals_give_what_the_rows_give(make, methods, by):
    for sample, design in [(ROWS[:200], None), (SAMPLE, JK1)]:
        ours, theirs = (
            make(labeled=sample, population=each, design=design, by=by)
            for each in (totals_of(ROWS, by), FRAME)
        )
        for method in methods:
            same_fit(ours.fit(method), theirs.fit(method))


def test_two_factors_keep_their_counts_and_groups_add_up():
    given = {"labeled": ROWS[:200], "predictor": ["y_hat", "g", "c_hat"]}
    same_fit(
        *(
            ppi_total("y", population=each, **given).fit("calibrated")
            for each in (totals_of(ROWS), FRAME)
        )
    )
    fine = totals_of(ROWS.assign(high=ROWS["z"] > 0.5), ["high", "g"])
    for by in (None, "g"):
        same_fit(
            *(
                ppi_mean("y", ROWS[:200], population=each, predictor="y_hat", by=by).fit()
                for each in (fine, FRAME)
            )
        )


def test_auto_takes_nothing_from_totals_that_they_do_not_hold():
    """With the rows it would fit a spline, whose total is unknown."""
    rows = ROWS.assign(y=ROWS["x"].abs() + 0.3 * ROWS["x"], y_hat=ROWS["x"])
    results = ppi_mean("y", rows[:300], population=totals_of(rows), predictor="y_hat").fit("auto")
    assert abs(results.params - rows["y"].mean()).item() < 2 * results.bse.item()
    assert "spline" not in str(results.summary())


KNOWN = {"labeled": ROWS[:200], "population": totals_of(ROWS), "predictor": "y_hat"}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ppi_ols("y ~ x", **KNOWN), "only with ppi_mean"),
        (lambda: ppistat.ppi_quantile("y", **KNOWN), "only with ppi_mean"),
        (lambda: ppi_mean("np.exp(y)", **KNOWN), "an expression"),
        (lambda: ppi_mean("y", **KNOWN | {"predictor": lambda d: d["y_hat"] ** 2}), "no column"),
        (lambda: ppi_mean("y", **KNOWN | {"predictor": "x"}), "no usable total of 'x'"),
        (lambda: ppi_mean("y", **KNOWN, by="g"), "each group's size"),
        (lambda: ppi_mean("y", **KNOWN).fit(pool=False), "Totals"),
        (lambda: ppi_mean("y", **KNOWN).fit(cov_type="two-sample"), "Totals"),
        (lambda: ppi_mean("y", ROWS, Totals(5000), "y_hat"), "goes in population="),
        (lambda: ppi_mean("y", ROWS, population=Totals(50)), "fewer than the 1,200"),
        (
            lambda: ppi_mean(
                "c", ROWS, population=Totals(5000, {"c_hat": {"low": 9}}), predictor="c_hat"
            ),
            "lacks 'high', 'mid'",
        ),
        (lambda: Totals(100, {"x": np.nan}), "total of 'x' is nan"),
        (lambda: Totals({"a": 5}, {"x": {"b": 1}}), "same groups"),
    ],
)
def test_what_totals_cannot_serve_is_named(call, message):
    with pytest.raises(PPIError, match=message):
        call()


def test_totals_by_a_true_or_false_column_equal_the_frame():
    rows = ROWS.assign(high=ROWS["x"] > 0)
    groups = rows.groupby("high")
    fits = [
        ppi_mean("y", rows[:200], population=known, predictor="y_hat", by="high").fit(
            target="finite"
        )
        for known in (Totals(groups.size(), groups["y_hat"].sum()), rows.drop(columns="y"))
    ]
    close(fits[0].params, fits[1].params)


def test_a_true_or_false_predictor_has_a_total():
    rows = ROWS.assign(yes=ROWS["y"] > 1, said=ROWS["y_hat"] > 1)
    known = Totals(len(rows), {"said": rows["said"].sum()})
    fit = ppi_mean("yes", rows[:200], population=known, predictor="said").fit()
    close(fit.params, rows["said"].mean() + rows["yes"][:200].mean() - rows["said"][:200].mean())


def test_a_mean_in_place_of_a_total_is_noticed():
    rows = ROWS.assign(y_hat=ROWS["y_hat"] + 100)
    with pytest.warns(PPIWarning, match="Totals gives 'y_hat' a mean of"):
        ppi_mean("y", rows[:200], population=Totals(1200, {"y_hat": 101}), predictor="y_hat")


def test_weights_that_were_not_calibrated_are_noticed():
    design = Design(weights="w", calibrated_to="x")
    sample = ROWS.nlargest(600, "x")[::3].assign(w=6.0)
    with pytest.warns(PPIWarning, match="do not give the total of 'x'"):
        ppi_mean("y", sample, population=FRAME, predictor="y_hat", design=design)


@pytest.mark.filterwarnings("ignore::ppistat.PPIWarning")
def test_a_replicate_that_loses_a_level_keeps_errors_free_of_the_outcomes_origin():
    sample = SAMPLE.assign(g=np.where(SAMPLE["site"] == 0, 0, 1 + SAMPLE["site"] % 2))
    errors = [
        ppi_ols(f"{y} ~ C(g)", sample, predictor="y_hat", design=JK1).fit("classical").bse
        for y in ("y", "I(y + 1e4)")
    ]
    np.testing.assert_allclose(*errors, rtol=1e-5, atol=1e-6)


def test_a_quantile_that_no_label_errs_across_is_warned_of():
    rows = ROWS.assign(y_hat=ROWS["y"] + 1e-3 * ROWS["x"].abs())
    model = ppistat.ppi_quantile("y", rows[:40], rows[40:], "y_hat")
    with pytest.warns(PPIWarning, match="takes the predictor to be perfect there"):
        model.fit(target="finite")


def test_totals_give_the_sizes_of_strata():
    rows = ROWS.assign(h=np.where(ROWS["x"] > 1, "high", "low"))
    known = Totals(1200, {"y_hat": rows["y_hat"].sum(), "h": rows["h"].value_counts()})
    fits = [
        ppi_total("y", rows.groupby("h").head(50), population=each, predictor="y_hat", design=by_h)
        for by_h in [Design(strata="h")]
        for each in (known, rows.drop(columns="y"))
    ]
    same_fit(fits[0].fit(), fits[1].fit())


def test_a_difference_of_tied_medians_reaches_as_far_as_either_does():
    y = np.concatenate([np.repeat([1, 2], [52, 48]), np.repeat([1, 2], [10, 90])])
    rows = pd.DataFrame({"y": y, "f": 1.0, "g": np.repeat(["a", "b"], 100)})
    fit = ppistat.ppi_quantile("y", rows, predictor="f", by="g").fit("classical")
    assert fit.conf_int().to_numpy().tolist() == [[1, 2], [2, 2]]
    close(fit.t_test("a - b").conf_int(), [[-2, 0]])
