"""Labels in a sheet of their own."""

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression, LogisticRegression

from ppistat import CrossFit, Design, PPIError, PPIWarning, ppi_glm, ppi_logit, ppi_mean, ppi_ols
from tests.helpers import close, covers, same_fit


@pytest.fixture
def rows(rows):
    return rows.assign(id=[f"{at:05}" for at in rows.index])


@pytest.fixture
def population(rows):
    return rows.drop(columns=["y", "b", "k", "pos", "c"]).sample(frac=1, random_state=0)


@pytest.mark.parametrize("predictor", ["y_hat", lambda d: d.y_hat, CrossFit(LinearRegression())])
def test_a_sheet_gives_the_fit_of_the_merged_rows(rows, population, predictor, tmp_path):
    expected = ppi_ols("y ~ x + g", rows[:300], population=population, predictor=predictor)
    sheet = rows[:300][["id", "y"]].astype({"id": int}).assign(x="stale")
    population.to_parquet(tmp_path / "all.parquet")
    for others in ({"population": tmp_path / "all.parquet"}, {"unlabeled": population}):
        model = ppi_ols("y ~ x + g", sheet, **others, predictor=predictor, on="id")
        same_fit(model.fit("auto"), expected.fit("auto"))


def test_a_fitted_classifier_is_tried_on_the_joined_rows(rows, population):
    model = LogisticRegression().fit(
        rows[600:][["x", "y_hat"]].to_numpy(), pd.factorize(rows.c, sort=True)[0][600:]
    )
    given = {"population": population, "predictor": model, "family": "multinomial"}
    same_fit(
        ppi_glm("c ~ x + y_hat", rows[:300][["id", "c"]], **given, on="id").fit("auto"),
        ppi_glm("c ~ x + y_hat", rows[:300], **given).fit("auto"),
    )


def test_several_ids_a_design_in_the_sheet_and_clusters_in_the_population(rows, population):
    rows, population = (d.assign(a=d.index // 7, b2=d.index % 7) for d in (rows, population))
    labeled = rows[:300].assign(w=np.tile([4.0, 6.0], 150))
    given = {"population": population, "design": Design(weights="w")}
    options = {"cov_type": "cluster", "cov_kwds": {"groups": population.site}}
    sheet = labeled[["a", "b2", "y", "w"]]
    same_fit(
        ppi_mean("y", sheet, **given, predictor=population.y_hat, on=["a", "b2"]).fit(**options),
        ppi_mean("y", labeled, **given, predictor="y_hat").fit(**options),
    )


def raters(rows, name, others):
    sheets = [
        rows[:300],
        rows[:200].assign(**{name: others[:200]}),
        rows[:50].assign(**{name: None}),
    ]
    return pd.concat([sheet[["id", name]] for sheet in sheets], ignore_index=True).infer_objects()


def test_raters_of_an_item_are_one_label(rows, population):
    sheet = raters(rows, "y", rows.y + rows.z)
    merged = rows[:300].assign(y=sheet.astype({"y": float}).groupby("id").y.mean().to_numpy())
    results = ppi_ols("y ~ x", sheet, population=population, predictor="y_hat", on="id").fit()
    same_fit(results, ppi_ols("y ~ x", merged, population=population, predictor="y_hat").fit())
    assert "500 ratings of 300 items" in str(results.summary())


def test_raters_of_classes_give_shares(rows, population):
    sheet = raters(rows, "c", rows.c.shift(-1))
    shares = pd.crosstab(sheet.id, sheet.c, normalize="index")
    given = {"population": population, "predictor": "c_hat", "on": "id"}
    model = ppi_mean("c", sheet, **given)
    close(model.fit("classical").params, shares.mean())
    close(model.fit("classical").bse, shares.std(ddof=0) / np.sqrt(300))
    close(ppi_mean("c", sheet, **given, by="g").fit("auto").params.sum(), 3)
    odds = ppi_glm("c ~ 1", sheet, **given, family="multinomial").fit("classical").params
    close(odds, np.log(shares.mean()[1:] / shares.mean().iloc[0]), 1e-6)
    learned = ppi_mean("c", sheet, **given | {"predictor": LogisticRegression()}).fit("auto")
    close(learned.params, shares.mean(), 0.1)


def test_intervals_from_three_raters_cover():
    hits = []
    for seed in range(120):
        rng = np.random.default_rng(seed)
        chance = rng.beta(0.5, 0.5, 1000)
        everyone = pd.DataFrame(
            {"id": range(1000), "judge": chance + rng.normal(0.2, 0.4, 1000) > 0.5}
        )
        ids = np.repeat(np.arange(80), 3)
        sheet = pd.DataFrame(
            {"id": ids, "ok": np.where(rng.random(240) < chance[ids], "yes", "no")}
        )
        model = ppi_logit("ok ~ 1", sheet, population=everyone, predictor="judge", on="id")
        hits.append(covers(model.fit("auto"), 0.0))
    assert np.mean(hits) > 0.9


def test_raters_who_differ_on_a_level_of_a_covariate_are_named(rows, population):
    sheet, given = raters(rows, "b", 1 - rows.b), {"predictor": {"b": "b_hat"}, "on": "id"}
    with pytest.raises(PPIError, match="'b' of `labeled` differs between the rows of the id"):
        ppi_ols("z ~ C(b)", sheet, population=population, **given)


@pytest.mark.parametrize("suffix", ["csv", "jsonl"])
@pytest.mark.parametrize(
    "form",
    [
        lambda i: f"{i // 2}.1{'0' * (i % 2)}",
        lambda i: [str.lower, str.upper][i % 2](f"x{chr(97 + i // 52)}{chr(97 + i // 2 % 26)}"),
    ],
)
def test_no_two_ids_in_a_file_are_taken_for_one(rows, tmp_path, suffix, form):
    rows = rows[:600].assign(id=list(map(form, range(600))))
    tables = raters(rows, "y", rows.y + 1).dropna(), rows[["id", "y_hat"]]
    paths = [tmp_path / f"{name}.{suffix}" for name in "lu"]
    for table, path in zip(tables, paths, strict=True):
        table.to_csv(path, index=False) if suffix == "csv" else table.to_json(
            path, orient="records", lines=True, double_precision=15
        )
    same_fit(*(ppi_mean("y", *each, "y_hat", on="id").fit() for each in (paths, tables)))


def test_ids_may_be_an_index(rows, population):
    sheet, everyone = rows[:300].set_index("id")[["y"]], population.set_index("id")
    ours = ppi_mean("y", sheet, population=everyone, predictor="y_hat", on="id")
    same_fit(ours.fit(), ppi_mean("y", rows[:300], population=population, predictor="y_hat").fit())


def test_a_half_filled_sheet(rows, population):
    sheet = rows[:300][["id", "y"]].assign(y=rows.y[:250])
    given = {"population": population, "predictor": "y_hat"}
    with pytest.warns(PPIWarning, match="missing in 50 of the 300"):
        same_fit(
            ppi_mean("y", sheet, **given, on="id").fit(), ppi_mean("y", rows[:250], **given).fit()
        )


def test_bad_ids_are_named(rows, population):
    sheet = rows[:300][["id", "y"]]
    for labels, everyone, message in [
        (sheet.replace("00007", "7x"), population, "lacks 1 of the 300 ids .*'7x'"),
        (sheet, pd.concat([population, population.loc[[900]]]), "more than one row .* '00900'"),
        (sheet.assign(id=sheet.id.mask(sheet.index == 4)), population, "without 'id' in row 4"),
        (sheet.rename(columns={"id": "ID"}), population, "no column 'id'. Did you mean 'ID'"),
        (sheet[["id"]], rows, "holds the labels, but it has no column 'y'"),
    ]:
        with pytest.raises(PPIError, match=message):
            ppi_mean("y", labels, population=everyone, predictor="y_hat", on="id")
    with pytest.raises(PPIError, match="on= joins two tables"):
        ppi_mean("y", data=rows, predictor="y_hat", on="id")
