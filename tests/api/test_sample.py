"""`sample`, and the design that travels in its sheets."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special
from sklearn.linear_model import LinearRegression

import ppistat
from ppistat import CrossFit, Design, PPIError, PPIWarning, ppi_mean, sample
from ppistat.sampling.allocation import FLOOR, allocate
from ppistat.tables.files.writing import write_table
from tests.helpers import close, covers, same_fit, width

rng = np.random.default_rng(0)
LOGIT = 3 * rng.normal(size=3000) - 2
ROWS = pd.DataFrame(
    {
        "id": [f"=r{at}" for at in range(3000)],
        "f": special.expit(LOGIT + 0.5),
        "x": LOGIT + rng.normal(size=3000),
        "system": rng.choice(["A", "B", "-C"], 3000, p=[0.7, 0.2, 0.1]),
        "prompt": np.arange(3000) // 6,
    }
)
Y = pd.Series(1.0 * (rng.random(3000) < special.expit(LOGIT)))


def filled(n, labeled=None, seed=0, **options):
    sheet = sample(ROWS, n, "f", labeled=labeled, outcome="y", random_state=seed, **options)
    return pd.concat([labeled, sheet.assign(y=Y)])


def model(sheet, **options):
    return ppi_mean("y", sheet, population=ROWS, predictor="f", **options)


def test_a_sheet_has_exactly_n_shuffled_rows_and_an_empty_label():
    before, state = ROWS.copy(), np.random.get_state()[1].copy()
    sheet = sample(ROWS, 237, "f", random_state=3)
    assert len(sheet) == sheet.index.nunique() == 237 and sheet["label"].isna().all()
    assert all(name.startswith("ppi_") for name in sheet.columns.drop([*ROWS, "label"]))
    pd.testing.assert_frame_equal(sheet[ROWS.columns], ROWS.loc[sheet.index])
    assert abs(np.corrcoef(sheet["f"], np.arange(237))[0, 1]) < 0.2
    assert sheet.equals(sample(ROWS, 237, "f", random_state=3))
    assert not sheet.index.equals(sample(ROWS, 237, "f", random_state=4).index)
    assert ROWS.equals(before) and (np.random.get_state()[1] == state).all()


def test_doubtful_rows_get_more_labels_and_sure_ones_a_floor():
    strata = filled(400).groupby("ppi_stratum").agg({"f": "mean", "ppi_size": "max", "y": "size"})
    rates = strata["y"] / strata["ppi_size"] / (400 / 3000)
    assert strata["ppi_size"].sum() == 3000 and rates.min() > FLOOR
    assert rates[strata["f"].between(0.3, 0.7)].min() > 3 * rates[strata["f"].idxmin()]


def test_uncertainty_takes_the_place_of_the_prediction():
    sheet = filled(200, uncertainty=lambda rows: np.where(rows["system"] == "-C", 0.5, 0.01))
    assert (sheet["system"] == "-C").mean() > 0.3


def test_the_estimate_is_the_stratified_difference_estimator():
    sheet = filled(100, filled(150))
    errors = (sheet["y"] - sheet["f"]).groupby(sheet["ppi_stratum"])
    sizes = sheet.groupby("ppi_stratum")["ppi_size"].max()
    variances = (sizes / 3000) ** 2 * (1 - errors.size() / sizes) * errors.var() / errors.size()
    results = model(sheet).fit(target="finite")
    close(results.params, [ROWS["f"].mean() + (sizes * errors.mean()).sum() / 3000])
    close(results.bse**2, [variances.sum()])
    assert sheet.index.is_unique and "6 strata and 2 rounds" in str(results.summary())


@pytest.mark.parametrize(
    "make",
    [
        lambda **tables: ppistat.ppi_logit("y ~ x", **tables),
        lambda **tables: ppistat.ppi_total("y", by="system", **tables),
        lambda **tables: ppistat.ppi_quantile("y + x", **tables),
    ],
)
def test_every_estimand_takes_the_design_unasked(make):
    sheet, tables = filled(300), {"population": ROWS, "predictor": "f"}
    declared = make(labeled=sheet, design=Design("ppi_stratum", fpc="ppi_size"), **tables)
    same_fit(*(m.fit("auto", target="finite") for m in (make(labeled=sheet, **tables), declared)))


def test_every_way_to_hand_in_the_rows_gives_one_fit():
    sheet = filled(200)
    expected, own = model(sheet).fit("auto"), sheet.filter(regex="^(y|id|ppi_.*)$")
    for tables in (
        {"labeled": sheet, "unlabeled": ROWS.drop(sheet.index)},
        {"labeled": own.sort_values("id"), "population": ROWS, "on": "id"},
        {"data": ROWS.merge(own, how="left")},
        {"labeled": [sheet[:80], sheet[80:]], "population": ROWS},
    ):
        same_fit(ppi_mean("y", **tables, predictor="f").fit("auto"), expected)
    learner = CrossFit(LinearRegression(), features=["x"])
    assert covers(ppi_mean("y", sheet, population=ROWS, predictor=learner).fit("auto"), Y.mean())


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_the_design_survives_a_spreadsheet(tmp_path, suffix):
    first, path = filled(120, by="system"), tmp_path / f"sheet{suffix}"
    write_table(first.sort_values("x"), path)
    same_fit(model(path, by="system", on="id").fit("auto"), model(first, by="system").fit("auto"))
    assert filled(60, first, by="system")[120:].index.equals(
        sample(ROWS, 60, "f", by="system", labeled=path, outcome="y", random_state=0).index
    )


def test_by_balances_systems_and_clusters_are_drawn_whole():
    assert filled(90, filled(150, by="system"), by="system")["system"].value_counts().eq(80).all()
    sheet = filled(360, clusters="prompt")
    assert sheet["prompt"].value_counts().tolist() == [6] * 60
    declared = model(sheet, design=Design("ppi_stratum", "prompt", fpc="ppi_size"))
    same_fit(*(each.fit("auto", target="finite") for each in (model(sheet), declared)))


def test_a_later_round_goes_where_the_errors_were():
    rows = pd.DataFrame({"f": np.linspace(2, 4, 3000)})
    y = rows["f"] + np.where(rows["f"] > 3.5, 2, 0.1) * np.random.default_rng(1).normal(size=3000)
    first = sample(rows, 200, "f", random_state=0).assign(label=y)
    second = sample(rows, 200, "f", labeled=first, random_state=0)
    assert (first["f"] > 3.5).mean() < 0.3 < 0.45 < (second["f"] > 3.5).mean()


def test_a_half_filled_sheet_is_a_smaller_sample():
    sheet = filled(200)
    half = sheet.assign(y=sheet["y"].where(sheet["ppi_order"] <= 100))
    same_fit(model(half).fit("auto"), model(sheet[:100]).fit("auto"))
    with pytest.warns(PPIWarning, match="missing at random"):
        model(sheet.assign(y=sheet["y"].where(sheet["x"] < 1)))
    assert model(sheet[:12]).fit("auto").n_labeled == 12  # some strata have one label, or none


def test_labels_from_before_the_first_round_count():
    pilot = ROWS.sample(100, random_state=0).assign(y=Y)
    both = filled(200, pilot)
    results = model(both).fit("auto")
    assert both.index.is_unique and results.n_labeled == 300 and covers(results, Y.mean())
    assert width(results) < width(model(pilot).fit("auto")) / 1.5


def test_the_gain_is_counted_against_a_simple_random_sample():
    results, share = model(filled(400)).fit("auto", target="finite"), Y.mean()
    worth = 1 / (results.bse.iloc[0] ** 2 / (share * (1 - share)) + 1 / 3000)
    assert results.effective_n.iloc[0] == pytest.approx(worth, rel=0.1) and worth > 700
    plan = results.plan(0.03)
    assert plan.n_labels_only > 1.5 * plan.n_labeled


def test_three_rounds_cover_and_beat_a_random_sample():
    fits, plain = [], []
    for seed in range(40):
        sheet = filled(80, filled(80, filled(80, seed=seed), seed), seed)
        fits.append(model(sheet).fit("auto", target="finite"))
        random = ROWS.sample(240, random_state=seed).assign(y=Y)
        plain.append(model(random).fit("auto", target="finite"))
    assert np.mean([covers(fit, Y.mean()) for fit in fits]) > 0.85
    assert np.mean(list(map(width, fits))) < 0.95 * np.mean(list(map(width, plain)))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sample(ROWS, 3001, "f"), "Only 3,000 rows"),
        (lambda: sample(ROWS, 2.5, "f"), "whole number"),
        (lambda: sample(ROWS, 50, "ff"), "'ff'"),
        (lambda: sample(ROWS, 5, "f", by="system"), "takes 6: two in each group"),
        (lambda: sample(ROWS, 50, "f", uncertainty="x"), "must be 0 or more"),
        (lambda: sample(ROWS, 50, LinearRegression()), "no learner"),
        (lambda: sample(ROWS, 50, "f", labeled=filled(100)), "outcome="),
        (lambda: filled(50, filled(100), by="system"), "other strata"),
        (lambda: sample(ROWS[::-1], 50, "f", labeled=filled(100), outcome="y"), "on="),
        (lambda: model([filled(100), filled(200, seed=1)]), "cannot be analysed|more than once"),
        (lambda: model([filled(100)] * 2), "more than once"),
        (lambda: model(filled(100).assign(ppi_stratum="a")), "Leave it as"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(PPIError, match=message):
        call()


def test_a_filtered_sheet_or_table_is_noticed():
    sheet, paired = filled(200, by="system"), filled(360, clusters="prompt")
    for labeled in (sheet, paired):
        with pytest.raises(PPIError, match="would bias the estimate"), pytest.warns(PPIWarning):
            ppi_mean("y", labeled.query("prompt < 250"), population=ROWS[:1500], predictor="f")
    with pytest.warns(PPIWarning, match="rows were deleted"):
        model(sheet[(sheet["y"] == 1) | (sheet["ppi_order"] % 2 == 0)])
    with pytest.raises(PPIError, match="strata have no label"), pytest.warns(PPIWarning):
        model(sheet.assign(y=sheet["y"].where(sheet["f"] > 0.5)))
    own = ppi_mean(
        "y", sheet.query("system == 'B'"), population=ROWS.query("system == 'B'"), predictor="f"
    )
    close(own.fit().params, model(sheet, by="system").fit().params[["B"]])


def test_with_ids_a_later_round_may_come_from_rows_in_another_order(tmp_path):
    write_table(first := filled(300), tmp_path / "first.csv")
    second = sample(ROWS[::-1], 300, "f", labeled=first, outcome="y", on="id").assign(y=Y)
    assert model([tmp_path / "first.csv", second], on="id").fit().n_labeled == 600


@settings(max_examples=100)
@given(
    st.lists(st.tuples(st.floats(0.01, 9), st.integers(0, 5), st.integers(0, 40)), min_size=1),
    st.floats(0, 1),
)
def test_an_allocation_adds_up_within_its_bounds(strata, fullness):
    shares, least, room = map(np.array, zip(*strata, strict=True))
    total = least.sum() + round(fullness * room.sum())
    counts = allocate(total, shares, least, least + room)
    assert counts.sum() == total and (least <= counts).all() and (counts <= least + room).all()


@pytest.mark.parametrize("witness", ["id", "length"])
@pytest.mark.parametrize("words", [False, True])
def test_a_sheet_with_outdated_predictions_gets_a_warning(witness, words, tmp_path):
    def judged(shift):
        verdicts = np.where(LOGIT + shift > 0, "Yes", "No")
        return rows.assign(judge=verdicts if words else special.expit(LOGIT + shift))

    rows = pd.DataFrame({"id": range(3000), "length": np.sin(np.arange(3000))})[[witness]]
    sheet = sample(judged(0), 300, random_state=0, uncertainty=special.expit(-abs(LOGIT)))
    sheet["label"] = Y.map({0: "no", 1: "yes"})
    sheet.round({"judge": 3}).to_csv(path := tmp_path / "sheet.csv", index=False)
    for same in (judged(0), judged(0)[::-1]):
        ppi_mean("label", path, population=same, predictor="judge")
    with pytest.warns(PPIWarning, match="the sheet has another 'judge'"):
        ppi_mean("label", path, population=judged(0.3), predictor="judge")


def test_outdated_predictions_are_found_behind_a_function_but_not_in_a_failure(tmp_path):
    rows = pd.DataFrame({"id": range(3000), "p": special.expit(LOGIT)})
    rows["word"] = np.where(rows["id"] % 10, np.where(LOGIT > 0, "yes", "no"), "N/A")
    sheet = sample(rows, 300, "p", random_state=0).assign(label=Y.map({0: "no", 1: "yes"}))
    sheet.to_csv(path := tmp_path / "sheet.csv", index=False)
    ppi_mean("label", path, population=rows, predictor="word", missing_predictions="fill")
    ppi_mean("label", path, population=rows, predictor=lambda d: d["p"])
    with pytest.warns(PPIWarning, match="the sheet has another 'p'"):
        ppi_mean("label", path, population=rows.eval("p = p**1.2"), predictor=lambda d: d["p"])


def test_mistakes_in_filling_a_sheet_are_named():
    rows = pd.DataFrame({"judge": special.expit(LOGIT)})
    sheet, words = sample(rows, 200, "judge", random_state=0), Y.map({0: "fail", 1: "pass"})

    def model(sheet):
        return ppi_mean("label", sheet, population=rows, predictor="judge")

    with pytest.raises(PPIError, match="no usable row has a value in 'label'"):
        model(sheet)
    with pytest.raises(PPIError, match="'pas', 'pass'. If one of those is a typing error"):
        model(sheet.assign(label=words.mask(words.index == sheet.index[5], "pas")))
    with pytest.raises(PPIError, match="failed in 1 labeled rows, but in none of `population`"):
        model(sheet.assign(label=words, judge=sheet["judge"][1:]))
