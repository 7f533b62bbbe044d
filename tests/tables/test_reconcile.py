"""One column in two types or spellings gives the fit of the same column in one."""

import datetime
import uuid

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression

from ppistat import PPI, CrossFit, PPIError, PPIWarning, ppi_mean, ppi_poisson, ppi_total
from tests.helpers import close, same_fit, split

DAYS = [datetime.date(2020, 1, day) for day in (1, 2, 3)]
IDS = [uuid.UUID(int=2**127 + at * 10**30) for at in range(3)]
#: Three levels, in each form that some library or file gives them.
FORMS = {
    "numbers": [
        pd.Series([1, 2, 10]),
        pd.Series([1.0, 2.0, 10.0], dtype="float32"),
        pd.Series(["01", "02", "10"]),
        pd.Series([1, 2, 10], dtype="Int16"),
        pd.Series([1, 2, 10], dtype=pd.CategoricalDtype([10, 2, 1])),
    ],
    "fractions": [
        pd.Series([0.1, 0.2, 0.7]),
        pd.Series([0.1, 0.2, 0.7], dtype="float32"),
        pd.Series(["0.1", "0.20", ".7"], dtype="category"),
    ],
    "truths": [
        pd.Series([True, False, True]),
        pd.Series(["true", "false", "true"]),
        pd.Series([1, 0, 1]),
    ],
    "ids": [pd.Series(IDS), pd.Series(map(str, IDS)), pd.Series([str(i).encode() for i in IDS])],
    "dates": [
        pd.Series(DAYS),
        pd.Series(pd.to_datetime(DAYS)),
        pd.Series(pd.to_datetime(DAYS)).astype("datetime64[ms]"),
        pd.Series([day.isoformat() for day in DAYS]),
    ],
}
PAIRS = [(a, b) for forms in FORMS.values() for a in forms for b in forms if a is not b]


def with_key(rows, form):
    return rows.assign(key=form.take(rows.site % 3).array)


@pytest.mark.parametrize(("own", "other"), PAIRS, ids=lambda form: f"{form.dtype}:{form[0]}")
def test_the_other_rows_take_the_labeled_rows_type(labeled, unlabeled, own, other):
    labeled = with_key(labeled, own)
    tables = with_key(unlabeled, other), with_key(unlabeled, own)
    same_fit(*(ppi_total("y", labeled, table, "y_hat", by="key").fit() for table in tables))

    def by_text(rows):
        return rows.y_hat + rows.key.astype(str).str.len()

    same_fit(*(ppi_mean("y", labeled, table, by_text).fit() for table in tables))
    assert tables[0].key.dtype == other.dtype


def test_a_learner_sees_one_type(labeled, unlabeled):
    text, numbers = FORMS["numbers"][2], FORMS["numbers"][0]
    labeled = with_key(labeled, text).assign(y=labeled.y + labeled.site % 3)
    learner = CrossFit(LinearRegression(), features=["key", "y_hat"])
    same_fit(
        *(ppi_mean("y", labeled, with_key(unlabeled, f), learner).fit() for f in (numbers, text))
    )


def test_categories_have_the_labeled_rows_codes(labeled, unlabeled):
    order = pd.CategoricalDtype(["west", "north", "south"])
    fits = [
        ppi_mean("y", labeled.astype({"g": order}), others, lambda d: d.y_hat + d.g.cat.codes).fit()
        for others in (
            unlabeled,
            unlabeled.astype({"g": "category"}),
            unlabeled.astype({"g": order}),
        )
    ]
    same_fit(fits[0], fits[2])
    same_fit(fits[1], fits[2])


@pytest.mark.parametrize(
    ("own", "other"),
    [
        (pd.Series(["a", "b", "c"]), pd.Series([1, 2, 3])),
        (pd.Series(["1", "01", "2"]), pd.Series([1, 1, 2])),
        (pd.Series(pd.to_datetime(DAYS)), pd.Series([1, 2, 3])),
        (pd.Series(pd.to_datetime(DAYS)), pd.Series(pd.to_datetime(DAYS, utc=True))),
    ],
)
def test_types_without_a_conversion_are_refused_only_if_used(labeled, unlabeled, own, other):
    tables = with_key(labeled, own), with_key(unlabeled, other)
    with pytest.raises(PPIError, match="'key' has .* in the labeled rows, but .* in `unlabeled`"):
        ppi_total("y", *tables, "y_hat", by="key")
    same_fit(ppi_mean("y", *tables, lambda d: d.y_hat).fit(), ppi_mean("y", *tables, "y_hat").fit())


def test_two_spellings_are_one_level_in_files_and_a_warning_in_frames(rows, tmp_path):
    expected = ppi_total("c", *split(rows), "c_hat", by="g").fit()
    slips = rows.assign(
        g=rows.g.mask(rows.index % 7 == 0, rows.g.str.title() + "."),
        c=rows.c.mask(rows.index % 9 == 0, " " + rows.c.str.upper()),
    )
    for part, name in zip(split(slips), ("l.parquet", "u.parquet"), strict=True):
        part.to_parquet(tmp_path / name)
    files = tmp_path / "l.parquet", tmp_path / "u.parquet"
    same_fit(ppi_total("c", *files, "c_hat", by="g").fit(), expected)
    with pytest.warns(PPIWarning, match="'c' has the levels 'high', ' HIGH'"):
        assert len(ppi_mean("c", *split(slips), "c_hat").exog_names) == 6
    with pytest.warns(PPIWarning, match="'North.' only in rows without a label"):
        same_fit(ppi_total("c", split(rows)[0], split(slips)[1], "c_hat", by="g").fit(), expected)


def test_a_judge_may_spell_the_classes_its_own_way(rows):
    raw = rows.assign(c_hat=rows.c_hat.str.title() + ".")
    same_fit(*(ppi_mean("c", *split(each), "c_hat").fit() for each in (raw, rows)))


def test_a_series_goes_by_its_index(rows):
    rows.loc[300:, "k"] = np.nan
    shuffled = rows.sample(frac=1, random_state=0)
    expected = ppi_poisson("k ~ x", data=rows, predictor="k_hat", exposure="t").fit()
    for tables in ({"data": shuffled}, {"labeled": rows[:300][::-1], "unlabeled": rows[300:]}):
        fit = ppi_poisson("k ~ x", **tables, predictor=rows.k_hat, exposure=rows.t).fit()
        same_fit(fit, expected)
    close(fit.predict(shuffled, exposure=rows.t), expected.predict(shuffled))
    some = shuffled[shuffled.site > 5]
    same_fit(*(ppi_mean("k", data=some, predictor=p).fit() for p in (rows.k_hat, "k_hat")))
    by_id = shuffled.rename_axis("id").reset_index()
    for table, exposure in (
        (shuffled, shuffled.t.reset_index(drop=True)),
        (by_id, rows.t.rename_axis("id")),
    ):
        same_fit(
            ppi_poisson("k ~ x", data=table, predictor="k_hat", exposure=exposure).fit(), expected
        )
    with pytest.warns(PPIWarning, match="matched by position"):
        ppi_mean(
            "k",
            data=rows.set_axis(rows.site),
            predictor=rows.k_hat.set_axis(rows.site).sort_values(),
        )
    with pytest.warns(PPIWarning, match="matched by index"):
        ppi_mean("k", data=shuffled, predictor=rows.k_hat.rename(None))


def test_a_fresh_series_beside_other_labels_goes_by_position(labeled, unlabeled):
    parts = labeled.set_axis(labeled.index * 2), unlabeled
    fresh = tuple(part.y_hat.reset_index(drop=True) for part in parts)
    same_fit(*(ppi_mean("y", *parts, predictor).fit() for predictor in (fresh, "y_hat")))


def test_series_go_by_index_in_the_array_interface(labeled, unlabeled):
    fits = (PPI(labeled.y, None, labeled.y_hat[::step], None, unlabeled.y_hat) for step in (1, -1))
    same_fit(*(model.fit() for model in fits))
