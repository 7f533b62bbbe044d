import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression

from ppistat import PPI, PPIError, PPIWarning, ppi_logit, ppi_mean, ppi_ols, ppi_quantile, ppi_total
from tests.helpers import same_fit, simulate, split

MODELS = [
    (ppi_logit, "b ~ center(x) + g", "b"),
    (ppi_mean, "c", "c"),
    (ppi_quantile, "y", "y"),
    (ppi_total, "k", "k"),
]
FITS = [
    {},
    {"pool": False},
    {"method": "auto"},
    {"method": "ppi++", "cov_type": "two-sample"},
    {"cov_type": "cluster", "cov_kwds": {"groups": "site"}, "target": "superpopulation"},
]


@pytest.mark.parametrize(("model", "what", "y"), MODELS)
@pytest.mark.parametrize("options", FITS, ids=str)
def test_the_three_ways_to_hand_in_rows_agree(rows, labeled, unlabeled, model, what, y, options):
    predictor = f"{y}_hat"
    apart = model(what, labeled, unlabeled, predictor).fit(**options)
    shuffled = rows.sample(frac=1, random_state=0).drop(columns=y)
    same_fit(model(what, labeled, population=shuffled, predictor=predictor).fit(**options), apart)
    together = (
        pd.concat([unlabeled, labeled]).sample(frac=1, random_state=0).set_axis([7] * len(rows))
    )
    same_fit(model(what, data=together, predictor=predictor).fit(**options), apart)


def test_arrays_agree_with_tables(labeled, unlabeled):
    X, Xu = (np.column_stack([np.ones(len(r)), r.x]) for r in (labeled, unlabeled))
    arrays = PPI(
        labeled.b.to_numpy(), X, labeled.b_hat.to_numpy(), Xu, unlabeled.b_hat.tolist(), "binomial"
    )
    table = ppi_logit("b ~ x", labeled, unlabeled, "b_hat")
    assert list(arrays.fit().params.index) == ["const", "x1"]
    np.testing.assert_allclose(arrays.fit().conf_int(), table.fit().conf_int())
    clustered = arrays.fit(cov_type="cluster", cov_kwds={"groups": (labeled.site, unlabeled.site)})
    np.testing.assert_allclose(
        clustered.bse, table.fit(cov_type="cluster", cov_kwds={"groups": "site"}).bse
    )
    same_fit(
        PPI(labeled.c, None, labeled.c_hat, None, unlabeled.c_hat).fit(),
        ppi_mean("c", labeled, unlabeled, "c_hat").fit(),
    )


def test_rows_with_a_missing_covariate_go_with_one_warning(rows):
    rows.loc[[3, 400, 401], "x"] = np.nan
    rows.loc[[401, 900], "g"] = None
    with pytest.warns(
        PPIWarning, match=r"Dropped 4 rows \(1 of them labeled\).*'g': 2, 'x': 3"
    ) as caught:
        results = ppi_ols("y ~ g + center(x)", *split(rows), "y_hat").fit()
    assert len(caught) == 1 and caught[0].filename == __file__
    same_fit(results, ppi_ols("y ~ g + center(x)", *split(rows.dropna(), 299), "y_hat").fit())
    with pytest.raises(PPIError, match="'x' of `labeled` is missing in row 3"):
        ppi_ols("y ~ x", *split(rows), "y_hat", missing="raise")


def test_labeled_rows_without_an_outcome_count_as_unlabeled(rows):
    expected = ppi_ols("y ~ x", *split(rows, 290), "y_hat").fit()
    rows.loc[290:299, "y"] = np.nan
    for others in ({"unlabeled": split(rows)[1]}, {"population": rows}):
        with pytest.warns(PPIWarning, match="'y' is missing in 10 of the 300"):
            same_fit(ppi_ols("y ~ x", rows[:300], predictor="y_hat", **others).fit(), expected)
    with pytest.raises(PPIError, match="row 290 and 9 more"):
        ppi_ols("y ~ x", *split(rows), "y_hat", missing="raise")


def test_a_fit_changes_neither_its_input_nor_global_state(rows):
    def meddling(frame):
        frame["extra"] = 1
        return frame.y_hat

    labeled, unlabeled = (part.copy() for part in split(rows))
    ppi_ols("y ~ x", labeled, unlabeled, "y_hat").fit().summary()
    before = (list(warnings.filters), np.random.get_state()[1].tolist(), np.geterr())
    for predictor in (meddling, (labeled.y_hat, unlabeled.y_hat), {"y": "y_hat", "x": "z"}):
        ppi_ols("y ~ x + g", labeled, unlabeled, predictor).fit("auto").summary()
    assert before == (list(warnings.filters), np.random.get_state()[1].tolist(), np.geterr())
    pd.testing.assert_frame_equal(labeled, split(simulate())[0])
    pd.testing.assert_frame_equal(unlabeled, split(simulate())[1])


def test_duplicate_names_matter_only_if_they_are_used(rows):
    parts = split(rows[["y", "y_hat", "z", "z"]])
    for predictor in (lambda d: d.y_hat, LinearRegression()):
        assert ppi_mean("y", *parts, predictor).fit().effective_n.iloc[0] > 500
    with pytest.raises(PPIError, match="2 columns named 'z'"):
        ppi_ols("y ~ z", *parts, "y_hat")
