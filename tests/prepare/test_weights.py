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
