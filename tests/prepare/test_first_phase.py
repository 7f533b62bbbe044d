"""Surveys and clusters, against formulas written out. tests/validation compares with R's survey."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from sklearn.linear_model import LinearRegression

from ppistat import (
    PPI,
    CrossFit,
    Design,
    PPIError,
    PPIWarning,
    ppi_glm,
    ppi_logit,
    ppi_mean,
    ppi_ols,
    ppi_quantile,
    ppi_total,
)
from ppistat.core import blocks, selection
from ppistat.tables import passes
from ppistat.tables.sources import streams
from tests.helpers import close, same_fit, simulate

FULL = simulate(3000).assign(
    stratum=lambda d: d.site % 6, d=lambda d: np.ceil(3 * d.z), day=lambda d: d.index % 25
)
LABELED = FULL.index % 7 == 0
ROWS = FULL.assign(**{name: FULL[name].where(LABELED) for name in ("y", "b", "c")})
SURVEY = Design("stratum", "site", "d")
MODELS = [
    (ppi_mean, "y"),
    (ppi_total, "y"),
    (ppi_ols, "y ~ x"),
    (ppi_logit, "b ~ x"),
    (ppi_quantile, "y"),
]


def clustered(groups, **options):
    return {"cov_type": "cluster", "cov_kwds": {"groups": groups}} | options


def stratified_variance(values, strata):
    return (values.groupby(strata).var() * values.groupby(strata).size()).sum()


@pytest.mark.parametrize("clusters", ["site", None])
def test_a_survey_s_mean_is_its_formula(clusters):
    survey, chance = Design("stratum", clusters, "d"), LABELED.mean()
    results = ppi_mean("y", data=ROWS, predictor="y_hat", survey=survey).fit()
    x = FULL.d * (FULL.y - FULL.y_hat)
    mean = (FULL.d @ FULL.y_hat + x[LABELED].sum() / chance) / FULL.d.sum()
    z = (
        FULL.d * (FULL.y_hat - mean)
        + x[LABELED].mean()
        + LABELED * (x - x[LABELED].mean()) / chance
    )
    if clusters:
        z = z.groupby(FULL.site).sum()
    close(results.params, [mean])
    close(
        results.bse**2,
        [stratified_variance(z, z.index % 6 if clusters else FULL.stratum) / FULL.d.sum() ** 2],
    )
    assert results.df_resid == (54 if clusters else LABELED.sum() - 1)


def test_a_survey_s_total_is_of_its_population():
    results = ppi_total("y", data=FULL, predictor="y_hat", survey=SURVEY).fit()
    sums = (FULL.d * FULL.y).groupby(FULL.site).sum()
    close(results.params, [sums.sum()])
    close(results.bse**2, [stratified_variance(sums, sums.index % 6)])
    assert (
        ppi_total("y", data=FULL, predictor="y_hat", survey=SURVEY).fit(target="finite").bse.iloc[0]
        == 0
    )


@pytest.mark.parametrize(("model", "what"), MODELS)
@pytest.mark.parametrize("method", ["classical", "ppi"])
def test_whole_weights_are_repeated_rows(model, what, method):
    # Labels of a seventh of the rows and of the weight, so that π is the same in both.
    rows = pd.concat(
        [part[: len(part) // 7 * 7] for _, part in FULL.groupby("d")], ignore_index=True
    )
    rows = rows.assign(**{name: rows[name].where(rows.index % 7 == 0) for name in "yb"})
    weighted = model(what, data=rows, predictor=f"{what[0]}_hat", survey=Design(weights="d"))
    repeated = model(what, data=rows.loc[rows.index.repeat(rows.d)], predictor=f"{what[0]}_hat")
    close(weighted.fit(method).params, repeated.fit(method).params)


def test_calibrated_under_a_survey_calibrates_the_second_phase():
    Z = np.column_stack([np.ones(3000), FULL.y_hat])
    g = Z[LABELED] @ np.linalg.solve(Z[LABELED].T @ Z[LABELED], Z.sum(axis=0))
    model = ppi_mean("y", data=ROWS, predictor="y_hat", survey=SURVEY)
    close(
        model.fit("calibrated").params, [np.average(FULL.y[LABELED], weights=g * FULL.d[LABELED])]
    )


@pytest.mark.parametrize(("model", "what"), MODELS)
@pytest.mark.parametrize(
    "survey", [SURVEY, Design("stratum", weights="d")], ids=["clusters", "rows"]
)
def test_a_survey_is_the_same_however_it_is_handed_in(model, what, survey, tmp_path, monkeypatch):
    def fits(**tables):
        made = model(what, predictor=f"{what[0]}_hat", survey=survey, **tables)
        return [made.fit(method) for method in ("ppi", "calibrated", "auto")]

    expected = fits(data=ROWS)
    monkeypatch.setattr(streams, "_CHUNK_CELLS", 8)
    monkeypatch.setattr(passes, "_HELD_BYTES", 0)
    monkeypatch.setattr(blocks, "_BLOCK_CELLS", 2048)
    ROWS.sample(frac=1, random_state=0).to_parquet(tmp_path / "rows.parquet", row_group_size=700)
    for tables in (
        {"labeled": ROWS[LABELED], "population": tmp_path / "rows.parquet"},
        {"labeled": ROWS[LABELED], "unlabeled": ROWS[~LABELED]},
    ):
        for ours, theirs in zip(fits(**tables), expected, strict=True):
            same_fit(ours, theirs, 1e-7)


def test_weighted_order_statistics_within_a_small_budget():
    order = np.argsort(FULL.y.to_numpy())
    values, weights = FULL.y.to_numpy()[order], FULL.t.to_numpy()[order]
    found = selection.OrderStatistics(lambda function: function(values, weights), np.zeros(1), 20)
    wanted = np.array([0.1, 900.5, 2000.25, weights.sum() - 0.1])
    close(found.select(wanted), values[np.searchsorted(np.cumsum(weights), wanted)], 0)


def test_rows_of_weight_zero_need_no_prediction():
    none = (ROWS.index % 50 == 1) | (ROWS.index == 7)
    rows = ROWS.assign(d=ROWS.d.mask(none, 0), y_hat=ROWS.y_hat.mask(none))
    ours, theirs = (
        ppi_mean("y", data=each, predictor="y_hat", survey=SURVEY).fit()
        for each in (rows, ROWS[~none])
    )
    same_fit(ours, theirs)


def test_a_survey_takes_other_predictors_and_families():
    alone = ppi_ols("y ~ x", data=ROWS, survey=SURVEY).fit("classical")
    for predictor in (CrossFit(LinearRegression(), features=["y_hat"]), ["y_hat", "k_hat"]):
        assert (
            ppi_ols("y ~ x", data=ROWS, predictor=predictor, survey=SURVEY).fit("auto").bse
            < alone.bse
        ).all()
    model = ppi_glm("c ~ x", data=ROWS, predictor="c_hat", survey=SURVEY, family="multinomial")
    assert (model.fit("auto").effective_n > LABELED.sum()).all()
    with pytest.raises(PPIError, match="ignores the survey"):
        model.fit(cov_type="plugin")


def test_two_way_clusters_with_every_row_labeled_are_statsmodels():
    theirs = smf.ols("y ~ x", FULL).fit(**clustered(FULL[["site", "day"]].to_numpy()))
    ours = ppi_ols("y ~ x", data=FULL, predictor="y_hat").fit(**clustered(["site", "day"]))
    close(ours.cov_params(), theirs.cov_params())
    assert ours.df_resid == 24


def test_groups_may_be_given_in_any_form():
    parts = ROWS[LABELED], ROWS[~LABELED]
    for tables in (
        {"data": ROWS[::-1]},
        {"labeled": parts[0], "unlabeled": parts[1]},
        {"labeled": parts[0], "population": ROWS},
    ):
        model = ppi_mean("y", predictor="y_hat", **tables)
        one, two = model.fit(**clustered("site")), model.fit(**clustered(["site", "day"]))
        same_fit(model.fit(**clustered(ROWS.site)), one)
        same_fit(model.fit(**clustered("site " + ROWS.site.astype(str).rename(None))), one)
        same_fit(model.fit(**clustered(ROWS[["site", "day"]])), two)
    arrays = PPI(parts[0].y, None, parts[0].y_hat, None, parts[1].y_hat)
    same_fit(arrays.fit(**clustered(tuple(part[["site", "day"]] for part in parts))), two)
    with pytest.raises(PPIError, match="cannot be matched"):
        model.fit(**clustered(np.arange(17)))


def test_for_these_rows_clusters_count_as_far_as_they_were_labeled_together():
    whole = FULL.assign(y=FULL.y.where(FULL.site < 20))
    errors = (whole.y - whole.y_hat).dropna()
    sums = (errors - errors.mean()).groupby(FULL.site).sum() / len(errors)
    results = ppi_mean("y", data=whole, predictor="y_hat").fit(**clustered("site", target="finite"))
    close(results.bse**2, [(1 - len(errors) / 3000) * 20 / 19 * (sums @ sums)])

    shifted = ROWS.assign(y=ROWS.y + np.sin(ROWS.site) * 2)
    model = ppi_mean("y", data=shifted, predictor="y_hat")
    by_row = model.fit(cov_type="centered", target="finite").bse.iloc[0]
    assert model.fit(**clustered("site", target="finite")).bse.iloc[0] < 1.1 * by_row
    assert model.fit(**clustered("site")).bse.iloc[0] > 2 * by_row


def test_a_design_s_clusters_are_clusters_of_all_rows():
    effect = 2 * np.sin(FULL.site)
    rows = FULL.assign(
        y=(FULL.y + effect).where(FULL.site < 30), y_hat=FULL.y_hat + effect, sites=60
    )
    design, options = (
        Design(clusters="site", fpc="sites"),
        {"method": "calibrated", "target": "superpopulation"},
    )
    groups = ppi_mean("y", data=rows, predictor="y_hat").fit(**clustered("site", **options))
    model = ppi_mean("y", data=rows, predictor="y_hat", design=design)
    close(model.fit(**options).bse, groups.bse, 0.05)

    # Where only the labeled rows name their clusters, those stand for all.
    sample = rows[rows.site < 30]
    model = ppi_mean("y", sample, population=rows[["y_hat"]], predictor="y_hat", design=design)
    results = model.fit("classical", target="superpopulation")
    sums = (sample.y - sample.y.mean()).groupby(sample.site).sum() / len(sample)
    close(results.bse**2, [(0.5 * 30 / 29 + 0.5) * (sums @ sums)])


def test_auto_with_clusters_is_the_cluster_jackknife():
    rows = FULL[FULL.site < 12].assign(u=lambda d: d.site**2)
    results = ppi_ols("y ~ u", data=rows, predictor="y_hat").fit("auto", **clustered("site"))
    moves = np.array(
        [smf.ols("y ~ u", rows[rows.site != k]).fit().params - results.params for k in range(12)]
    )
    np.testing.assert_allclose(results.bse, np.sqrt(np.square(moves).sum(axis=0)), rtol=0.03)
    assert results.cov_type == "cluster" and results.df_resid < 11


def test_a_perfect_score_in_clusters_keeps_an_interval():
    rows = ROWS.assign(b=ROWS.b * 0 + 1, b_hat=1.0)
    results = ppi_mean("b", data=rows, predictor="b_hat").fit("auto", **clustered("site"))
    assert 0.98 < results.conf_int().iloc[0, 0] < 0.995


def test_a_bad_survey_is_named():
    for column, value, message in (
        ("d", -1, "weight 'd' is -1 in row 8"),
        ("site", None, "'site' is missing in row 8"),
    ):
        with pytest.raises(PPIError, match=message):
            ppi_mean(
                "y",
                data=ROWS.assign(**{column: ROWS[column].mask(ROWS.index == 8, value)}),
                predictor="y_hat",
                survey=SURVEY,
            )
    with pytest.raises(PPIError, match="`unlabeled` has no column 'd'"):
        ppi_mean("y", ROWS[LABELED], ROWS[~LABELED].drop(columns="d"), "y_hat", survey=SURVEY)


@pytest.mark.parametrize("method", ["ppi", "auto"])
def test_clusters_that_are_named_twice_count_once(method):
    model = ppi_mean("y", data=ROWS, predictor="y_hat", survey=Design(clusters="site", weights="d"))
    same_fit(
        model.fit(method, cov_type="HC3", cov_kwds={"groups": "site"}),
        model.fit(method, cov_type="HC3"),
    )


def test_groups_within_a_survey_s_strata_are_its_clusters():
    apart, together = (
        ppi_mean("y", data=ROWS, predictor="y_hat", survey=each)
        for each in (Design("stratum", weights="d"), SURVEY)
    )
    same_fit(apart.fit("auto", cov_kwds={"groups": "site"}), together.fit("auto"))


def test_a_survey_s_clusters_may_have_been_labeled_whole():
    rows = FULL.assign(y=(FULL.y + np.sin(FULL.site)).where(FULL.site < 20), sites=60)
    expected = ppi_mean("y", data=rows, predictor="y_hat").fit(**clustered("site", target="finite"))
    for survey, target in (
        (Design(clusters="site"), "finite"),
        (Design(clusters="site", fpc="sites"), None),
    ):
        close(
            ppi_mean("y", data=rows, predictor="y_hat", survey=survey).fit(target=target).bse,
            expected.bse,
            0.02,
        )


@pytest.mark.parametrize("pps", ["replacement", "brewer", "poisson"])
def test_a_survey_s_certain_rows_add_no_variance(pps):
    rows, design = (
        FULL.assign(p=np.where(FULL.x > 1, 1.0, 0.1 + FULL.z / 2)),
        Design(probs="p", pps=pps),
    )
    ours, theirs = (
        ppi_total("y", rows, **{role: design}).fit("classical") for role in ("survey", "design")
    )
    close(ours.bse, theirs.bse, 1e-4)


def test_labeled_rows_with_other_survey_weights_get_a_warning():
    labeled = ROWS[LABELED].assign(d=lambda rows: 7 * rows.d)
    with pytest.warns(PPIWarning, match="same survey weights"):
        ppi_mean("y", labeled, population=ROWS, predictor="y_hat", survey=Design(weights="d")).fit()


def test_ids_may_be_text_in_one_table():
    ours = ppi_mean("y", ROWS[LABELED].astype({"site": str}), ROWS[~LABELED], "y_hat")
    same_fit(
        ours.fit(**clustered("site")),
        ppi_mean("y", data=ROWS, predictor="y_hat").fit(**clustered("site")),
    )
