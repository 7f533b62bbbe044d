"""Raw judge output: failures, several predicted columns, and one table."""

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression

from ppistat import Design, PPIError, PPIWarning, ppi_logit, ppi_mean, ppi_ols, ppi_quantile
from tests.helpers import close, covers, same_fit, split

FAILED = [2, 5, 400, 401, 1200]


def failing(rows, name, value):
    return rows.assign(
        **{name: rows[name].astype(object).mask(rows.index.isin(FAILED), value).infer_objects()}
    )


@pytest.mark.parametrize(
    "predictor", ["y_hat", ["x", "y_hat"], {"y": "x", "z": "y_hat"}, lambda d: d.y_hat]
)
def test_failed_predictions_are_all_counted(rows, predictor):
    with pytest.raises(
        PPIError, match=r"in 5 of the 1,500 rows \(2 of them labeled\).*'fill'"
    ) as error:
        ppi_ols("y ~ center(z)", *split(failing(rows, "y_hat", np.nan)), predictor)
    assert "drop" not in str(error.value)


@pytest.mark.parametrize("value", [np.nan, None, np.inf, "I cannot rate this"])
@pytest.mark.parametrize("predictor", ["y_hat", ["y_hat", "x"], {"y": "x", "z": "y_hat"}])
def test_a_failure_gets_the_labeled_rows_mean(rows, value, predictor):
    filled = failing(rows, "y_hat", rows.y_hat[:300].drop([2, 5]).mean())
    model = ppi_ols(
        "y ~ z", *split(failing(rows, "y_hat", value)), predictor, missing_predictions="fill"
    )
    same_fit(model.fit("ppi++"), ppi_ols("y ~ z", *split(filled), predictor).fit("ppi++"))
    assert "5 of the 1,500 rows" in " ".join(str(model.fit("ppi++").summary()).split())


@pytest.mark.parametrize("value", [None, "error"])
def test_a_failed_class_gets_the_shares(rows, value):
    chances = pd.get_dummies(rows.c_hat, dtype=float)
    chances.loc[FAILED] = chances[:300].drop([2, 5]).mean().to_numpy()
    model = ppi_mean(
        "c", *split(failing(rows, "c_hat", value)), "c_hat", missing_predictions="fill"
    )
    same_fit(model.fit(), ppi_mean("c", *split(rows), (chances[:300], chances[300:])).fit())


def test_a_failed_level_gets_the_commonest(rows):
    filled = failing(rows, "c_hat", rows.c_hat[:300].mode()[0])
    given = {"y": "y_hat", "c": "c_hat"}
    model = ppi_ols(
        "y ~ c", *split(failing(rows, "c_hat", None)), given, missing_predictions="fill"
    )
    same_fit(model.fit("ppi++"), ppi_ols("y ~ c", *split(filled), given).fit("ppi++"))


def test_filling_covers_when_the_judge_fails_on_high_outcomes():
    hits = []
    for seed in range(120):
        rng = np.random.default_rng(seed)
        y = rng.normal(size=2000)
        judge = np.where(y + rng.normal(size=2000) > 1, np.nan, y + rng.normal(0.3, 0.3, 2000))
        rows = pd.DataFrame({"y": np.where(np.arange(2000) < 150, y, np.nan), "judge": judge})
        hits.append(
            covers(ppi_mean("y", rows, predictor="judge", missing_predictions="fill").fit(), 0)
        )
    assert np.mean(hits) > 0.9


@pytest.mark.parametrize("method", ["ppi", "calibrated", "auto"])
def test_an_expression_is_its_own_column(rows, method):
    rows = rows.assign(gap=rows.y - rows.k, gap_hat=rows.y_hat - rows.k_hat)
    expected = ppi_mean("gap", rows[:300], rows[300:], "gap_hat", by="g").fit(method)
    together = pd.concat(split(rows))
    for predictor in ({"k": "k_hat", "y": "y_hat"}, "gap_hat", {"y - k": "gap_hat"}):
        same_fit(ppi_mean("y - k", *split(rows), predictor, by="g").fit(method), expected)
        same_fit(
            ppi_mean("y - k", data=together, predictor=predictor, by="g").fit(method), expected
        )


def test_expressions_in_formulas_and_quantiles(rows):
    rows = rows.assign(wins=rows.y > rows.k, wins_hat=rows.y_hat > rows.k_hat)
    rows = rows.assign(top=np.maximum(rows.y, rows.k), top_hat=np.maximum(rows.y_hat, rows.k_hat))
    both = {"y": "y_hat", "k": "k_hat"}
    same_fit(
        ppi_logit("I(y > k) ~ z", *split(rows), both).fit("auto"),
        ppi_logit("wins ~ z", *split(rows), "wins_hat").fit("auto"),
    )
    same_fit(
        ppi_quantile("np.maximum(y, k)", *split(rows), both).fit(),
        ppi_quantile("top", *split(rows), "top_hat").fit(),
    )
    with pytest.raises(PPIError, match="lack 'k', so it needs a prediction too"):
        ppi_mean("y - k", *split(rows), {"y": "y_hat"})
    with pytest.raises(PPIError, match="lack 'k', so it needs a prediction too"):
        ppi_mean("y - k", data=pd.concat(split(rows)), predictor={"y": "y_hat"})
    with pytest.raises(PPIError, match="no column 'hat'"):
        ppi_mean("y-hat", *split(rows), "k_hat")


@pytest.mark.parametrize("left", ["I(t * y)", "I(y * t)"])
def test_the_predictor_stands_in_for_the_variable_that_needs_labels(rows, left):
    formula = f"{left} ~ x"
    expected = ppi_ols(formula, *split(rows), {"y": "y_hat"}).fit()
    same_fit(ppi_ols(formula, data=pd.concat(split(rows)), predictor="y_hat").fit(), expected)
    same_fit(ppi_ols(formula, rows[:300], population=rows, predictor="y_hat").fit(), expected)
    with pytest.warns(PPIWarning, match="unclear which is predicted"):
        ppi_ols(formula, rows[:300], population=rows, predictor=lambda d: d.y_hat)


def test_one_table_as_the_second_argument_is_data(rows):
    together = pd.concat(split(rows)).assign(p=0.2)
    for design in (None, Design(probs="p")):
        same_fit(
            ppi_logit("b ~ x", together, predictor="b_hat", design=design).fit(),
            ppi_logit("b ~ x", data=together, predictor="b_hat", design=design).fit(),
        )


def test_an_absent_group_is_not_arithmetic(rows):
    names = rows.g.map({"north": "gpt-4", "south": "claude-3", "west": "llama"})
    results = ppi_mean("y", *split(rows.assign(g=names)), "y_hat", by="g").fit()
    for absent in ("claude-3-5", "claude-3.5", "gpt-4o", "llama-2", "claude-3-opus"):
        with pytest.raises(PPIError, match=f"names '{absent}', which is no parameter"):
            results.t_test(f"gpt-4 = {absent}")
    gap = results.params["gpt-4"] - results.params["claude-3"]
    for text in ("gpt-4 = claude-3 - 5", "gpt-4-claude-3", "gpt-4=claude-3"):
        assert results.t_test(text).effect[0] == pytest.approx(gap)


def test_a_nested_field_needs_no_quotes_in_a_formula(rows):
    nested = rows.assign(
        meta=[{"x": x, "of": {"g": g}} for x, g in zip(rows.x, rows.g, strict=True)]
    )
    ours = ppi_ols("y ~ C(meta.of.g) + center(meta.x) + meta.x:z", *split(nested), "y_hat").fit()
    close(ours.params, ppi_ols("y ~ C(g) + center(x) + x:z", *split(rows), "y_hat").fit().params)
    assert ours.params.index[-1] == "meta.x:z"


@pytest.mark.parametrize(
    "form", [lambda passed: passed, lambda passed: passed.map({True: "Yes", False: "No"})]
)
@pytest.mark.parametrize("outcome", ["(y + k) / 2", "y - k"])
def test_pass_and_fail_count_as_one_and_zero(rows, form, outcome):
    passed = rows[["y", "y_hat", "k", "k_hat"]] > 1.5
    both = {"y": "y_hat", "k": "k_hat"}
    same_fit(
        *(ppi_mean(outcome, *split(each), both).fit() for each in (passed.apply(form), passed * 1))
    )


def test_a_comparison_takes_the_judges_own_spelling(rows):
    raw = rows.assign(c_hat=rows.c_hat.str.title() + ".")
    same_fit(*(ppi_mean("c == 'low'", *split(each), "c_hat").fit() for each in (raw, rows)))


@pytest.mark.parametrize(
    ("outcome", "form", "scale"), [("y", "{}/5", 1), ("y", "{},0", 1), ("yes", "{}0%", 0.1)]
)
def test_numbers_in_text_are_read_beside_a_failure(rows, outcome, form, scale):
    rows = rows.assign(
        j=rows.y_hat.round().clip(1, 5).astype(int), yes=np.where(rows.y > 1, "yes", "no")
    )
    tables = (
        failing(rows.assign(j=rows.j.map(form.format)), "j", "sorry"),
        failing(rows.assign(j=rows.j * scale), "j", np.nan),
    )
    same_fit(*(ppi_mean(outcome, *split(t), "j", missing_predictions="fill").fit() for t in tables))
    with pytest.raises(PPIError, match="'sorry' in row 400. It failed in 5 of the 1,500.*'fill'"):
        ppi_mean(outcome, *split(tables[0]), "j")


def test_columns_of_class_probabilities_are_filled_together(rows):
    chances = (0.7 * pd.get_dummies(rows.c_hat) + 0.1).drop(FAILED).reindex(rows.index)
    given = {"missing_predictions": "fill"}
    listed = ppi_mean("c", *split(rows.join(chances)), list(chances), **given)
    same_fit(
        listed.fit(), ppi_mean("c", *split(rows), (chances[:300], chances[300:]), **given).fit()
    )


@pytest.mark.parametrize("codes", [(1, 2), (-1, 1)])
def test_a_classifiers_two_codes_are_the_outcomes_classes(rows, codes):
    model = LogisticRegression().fit(
        rows[600:][["b_hat"]], np.take(codes, rows.b[600:].astype(int))
    )
    own = ppi_mean("b", *split(rows), lambda d: model.predict_proba(d[["b_hat"]])[:, 1])
    same_fit(ppi_mean("b", *split(rows), model).fit(), own.fit())


def test_an_absent_range_is_not_arithmetic(rows):
    results = ppi_mean(
        "y", *split(rows.assign(age=np.where(rows.x > 0, "18-24", "25-34"))), "y_hat", by="age"
    ).fit()
    with pytest.raises(PPIError, match="names '45-54', which is no parameter"):
        results.t_test("18-24 = 45-54")
    assert results.t_test("18-24 = 25-34 + 1e-3").effect[0] == pytest.approx(
        -np.diff(results.params)[0]
    )
