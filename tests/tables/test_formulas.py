import numpy as np
import pandas as pd
import patsy
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ppistat import PPI, PPIError, ppi_logit, ppi_mean, ppi_ols
from ppistat.tables.formulas import internals
from tests.helpers import close, same_fit, simulate, split

ROWS = simulate(1200).assign(flag=lambda d: d.t > 1, third=lambda d: d.site % 3)
ROWS["odd name"] = ROWS.t**2
ROWS["size"] = pd.Categorical(np.where(ROWS.site % 2, "small", "large"), ["small", "large"])
FACTORS = {
    "x": ["x", "center(x)", "standardize(x, ddof=1)", "bs(x, df=4)", "I(x**2)", "cube(x)"],
    "z": [
        "z",
        "np.log(z)",
        "cr(z, df=3, constraints='center')",
        "I(z > 0.5)",
        "scale(center(z)**2)",
    ],
    "g": [
        "g",
        "C(g)",
        "C(g, Sum)",
        "C(g, Treatment('west'))",
        "C(g, levels=['west', 'north', 'south'])",
    ],
    "t": ["flag", 'Q("odd name")', "C(third, Poly)", "C(third)", "size"],
}


def cube(values):
    return values**3


@st.composite
def formulas(draw):
    chosen = draw(st.lists(st.sampled_from(list(FACTORS)), min_size=1, max_size=3, unique=True))
    right = draw(st.sampled_from(FACTORS[chosen[0]]))
    for variable in chosen[1:]:
        right += draw(st.sampled_from([" + ", " * ", ":", " / "])) + draw(
            st.sampled_from(FACTORS[variable])
        )
    return right + draw(st.sampled_from(["", " - 1", " + 0"]))


@given(formulas())
@pytest.mark.filterwarnings("ignore::ppistat.PPIWarning")
def test_any_formula_means_what_patsy_says(right):
    X = patsy.dmatrix(right, ROWS, return_type="dataframe")
    theirs = PPI(ROWS.y[:600], X[:600], ROWS.y_hat[:600], X[600:], ROWS.y_hat[600:]).fit()
    same_fit(ppi_ols(f"y ~ {right}", *split(ROWS, 600), "y_hat").fit(), theirs, 1e-7)


def test_the_order_of_rows_and_levels_does_not_matter(labeled, unlabeled):
    formula = "y ~ bs(x, df=4) + center(z) * g"
    shuffled = unlabeled.sort_values("x").assign(
        g=lambda d: pd.Categorical(d.g, ["west", "south", "north", "none"])
    )
    reordered = ppi_ols(formula, labeled.sort_values("g", ascending=False), shuffled, "y_hat")
    same_fit(reordered.fit(), ppi_ols(formula, labeled, unlabeled, "y_hat").fit())


def test_a_transformed_outcome_transforms_the_prediction_too(rows):
    logs = rows.assign(pos=np.log(rows.pos), pos_hat=np.log(rows.pos_hat))
    same_fit(
        ppi_ols("np.log(pos) ~ x", *split(rows), "pos_hat").fit(),
        ppi_ols("pos ~ x", *split(logs), "pos_hat").fit(),
    )
    gaps = rows.assign(y=rows.t - rows.y, y_hat=rows.t - rows.y_hat)
    same_fit(
        ppi_ols("I(t - y) ~ x", *split(rows), "y_hat").fit(),
        ppi_ols("y ~ x", *split(gaps), "y_hat").fit(),
    )


def test_local_functions_and_numbers_are_found(labeled, unlabeled):
    knot, C = 0.5, 3  # noqa: F841

    def hinge(values):
        return np.maximum(values - knot, 0)

    ours = ppi_ols("y ~ hinge(x) + I(z * knot) + C(g)", labeled, unlabeled, "y_hat").fit()
    theirs = ppi_ols(
        "y ~ np.maximum(x - 0.5, 0) + I(z / 2) + C(g)", labeled, unlabeled, "y_hat"
    ).fit()
    close(ours.params, theirs.params)


@pytest.mark.parametrize(
    "term", ["I(x - x.mean())", "pd.qcut(x, 3)", "I(x.rank())", "I(x * outside)"]
)
def test_a_term_that_depends_on_other_rows_is_refused(labeled, unlabeled, term):
    outside = np.ones(len(labeled))  # noqa: F841
    with pytest.raises(PPIError, match="row by row"):
        ppi_ols(f"y ~ {term}", labeled, unlabeled, "y_hat")


@pytest.mark.parametrize("dtype", ["int16", "Int64", "float32", object])
def test_numbers_of_any_type_do_not_overflow(rows, dtype):
    rows["w"] = rows.site * 50
    fits = [
        ppi_ols("y ~ I(w**2)", *split(r), "y_hat").fit() for r in (rows, rows.astype({"w": dtype}))
    ]
    same_fit(*fits)


@pytest.mark.parametrize(
    ("recode", "title"),
    [
        (lambda b: b.map({0: "no", 1: "yes"}), "b = yes"),
        (lambda b: b.astype(bool), "b = True"),
        (lambda b: pd.Categorical(b.map({0: "well", 1: "ill"}), ["well", "ill"]), "b = ill"),
    ],
)
@pytest.mark.parametrize("hard", [False, True])
def test_two_classes_model_the_second(rows, recode, title, hard):
    if hard:
        rows["b_hat"] = rows.b_hat.round()
    coded = rows.assign(b=recode(rows.b), b_hat=recode(rows.b_hat) if hard else rows.b_hat)
    for model, what in ((ppi_logit, "b ~ x"), (ppi_mean, "b")):
        results = model(what, *split(coded), "b_hat").fit()
        same_fit(results, model(what, *split(rows), "b_hat").fit())
        assert title in str(results.summary())


def test_a_comparison_of_text_takes_probabilities(rows):
    coded = rows.assign(b=rows.b.map({0: "no", 1: "yes"}))
    same_fit(
        ppi_logit("I(b == 'yes') ~ x", *split(coded), "b_hat").fit(),
        ppi_logit("b ~ x", *split(rows), "b_hat").fit(),
    )


def test_a_sum_of_very_many_terms_works():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame(
        rng.normal(size=(1500, 602)), columns=["y", "f", *(f"v{k}" for k in range(600))]
    )
    results = ppi_ols("y ~ " + " + ".join(rows.columns[2:]), rows).fit("classical")
    X = np.column_stack([np.ones(1500), rows.iloc[:, 2:]])
    close(results.params, np.linalg.lstsq(X, rows.y, rcond=None)[0])


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ " + "x + " * 20_000 + "x", "characters"),
        ("y ~ " + "(" * 500 + "x" + ")" * 500, "nested"),
        ("y ~ I(" + "-" * 40_000 + "x)", "Cannot (read|evaluate)|nested"),
        ("y ~ " + " * ".join(f"I(x + {k})" for k in range(40)), "too many terms"),
        ("y ~ (" + " + ".join(f"I(x + {k})" for k in range(40)) + ")**20", "too many terms"),
        ("y ~ " + ":".join(f"I(x > {k / 40})" for k in range(40)), "crosses more"),
        ("y ~ C(t)", "id column"),
        ("y ~ C(site):C(site + 1):C(site + 2)", "limit is 2,000"),
        ("y ~ bs(x, df=1000000)", "limit is 2,000"),
    ],
    ids=range(9),
)
def test_limits_are_refused(labeled, unlabeled, formula, message):
    with pytest.raises(PPIError, match=message):
        ppi_ols(formula, labeled, unlabeled, "y_hat")


@pytest.mark.parametrize("spline", ["bs(x, df=4{})", "cr(x, df=4{}) - 1"])
def test_a_spline_of_a_predicted_covariate_covers_its_true_values(spline, tmp_path):
    labeled, unlabeled = split(ROWS[["x", "y", "y_hat"]].assign(x_hat=0.5 * ROWS.x))
    unlabeled, predictor = unlabeled.drop(columns="x"), {"y": "y_hat", "x": "x_hat"}
    bounds = f", lower_bound={float(labeled.x.min())}, upper_bound={float(labeled.x.max())}"
    expected = ppi_ols("y ~ " + spline.format(bounds), labeled, unlabeled, predictor).fit()
    unlabeled.to_parquet(tmp_path / "rows.parquet")
    for rows in (unlabeled, tmp_path / "rows.parquet"):
        results = ppi_ols("y ~ " + spline.format(""), labeled, rows, predictor).fit()
        close(results.params.to_numpy(), expected.params.to_numpy())


@pytest.mark.parametrize(
    ("owner", "name", "changed"),
    [
        (patsy.EvalFactor, "memorize_passes_needed", lambda *_: 1),
        (internals, "C", lambda *given: list(given)),
        (internals, "parse_formula", lambda formula: formula),
    ],
)
def test_a_change_inside_patsy_is_named(monkeypatch, owner, name, changed):
    internals.check.cache_clear()
    monkeypatch.setattr(owner, name, changed)
    with pytest.raises(PPIError, match="whose internals have changed"):
        ppi_ols("y ~ x", *split(ROWS), "y_hat")
