"""Sparse indicators give the numbers of dense ones, and never a matrix of rows by groups."""

import pickle
import sys
import warnings

import numpy as np
import pytest
from scipy import sparse

import ppistat
from ppistat import Design, ppi_glm, ppi_mean, ppi_ratio, ppi_total
from ppistat.core.factored import Factored, one_hot, stacked
from tests.helpers import close, simulate

CLUSTER = {"cov_type": "cluster", "cov_kwds": {"groups": "site"}}


def test_the_operators_are_those_of_an_array():
    rng = np.random.default_rng(0)
    thin = rng.normal(size=(60, 2)), rng.normal(size=(2, 40))
    coded = one_hot(rng.integers(-1, 3, 60), 3), sparse.csr_array(rng.normal(size=(3, 40)))
    ours = Factored((60, 40), one_hot(rng.integers(40, size=60), 40), [thin, coded])
    plain, rows, columns = ours.toarray(), rng.uniform(1, 2, (60, 1)), rng.normal(size=40)
    picked = rng.integers(60, size=200)
    for operation in (
        lambda m: (columns - rows * m / 2 + m * columns).T,
        lambda m: m.T @ (m - m.mean(axis=0)) @ m.T,
        lambda m: m[picked] @ columns,
        lambda m: np.concatenate([rows[:, 0] @ m, m.sum(axis=1), (m @ m.T).diagonal()]),
        lambda m: m[5:20] - m[np.arange(60) % 4 == 0],
    ):
        close(operation(ours), operation(plain), 1e-12)
    close(ours.gram(rows[:, 0]), plain.T @ (rows * plain), 1e-12)
    close(stacked([ours, -ours]).tosparse().toarray(), np.vstack([plain, -plain]), 1e-12)
    close(ours.at(picked, picked % 40), plain[picked, picked % 40], 1e-12)
    square = Factored.diagonal_of(rows[:40, 0]) + Factored.product(thin[0][:40], thin[1])
    close(square.inverse(), np.linalg.inv(square.toarray()), 1e-10)


@pytest.fixture(scope="module")
def rows():
    rng, rows = np.random.default_rng(3), simulate(4000)
    rows = rows.assign(
        level=rng.integers(36, size=4000), w=rng.uniform(1, 3, 4000), year=2000 + rows.x
    )
    rows = rows.assign(p=np.where(rows.g == "north", 0.4, 0.2), sites=60)
    drawn = rng.random(4000) < rows.p
    return rows.assign(**{name: rows[name].where(drawn) for name in ("y", "b", "k", "c")})


def small_only(toarray):
    def guarded(matrix):
        assert max(matrix.shape) < 500 or min(matrix.shape) < 30
        return toarray(matrix)

    return guarded


def both_ways(monkeypatch, fit):
    """The fit with sparse indicators, which may form no tall matrix, and that with dense ones."""
    with warnings.catch_warnings(), monkeypatch.context() as patch:
        warnings.simplefilter("ignore", ppistat.PPIWarning)
        patch.setattr(Factored, "toarray", small_only(Factored.toarray))
        ours = fit()
        for name, module in list(sys.modules.items()):
            if name.startswith("ppistat.") and hasattr(module, "WIDE"):
                patch.setattr(module, "WIDE", 10**9)
        return ours, fit()


SETTINGS = {
    "simple": ({}, {}),
    "unpooled": ({}, {"pool": False}),
    "two-sample": ({}, {"cov_type": "two-sample"}),
    "clusters": ({}, CLUSTER | {"target": "superpopulation"}),
    "finite clusters": ({}, CLUSTER | {"target": "finite"}),
    "strata": ({"design": Design(strata="g")}, {}),
    "coins": ({"design": Design(probs="p")}, {"target": "superpopulation"}),
    "survey": ({"survey": Design(strata="g", weights="w")}, {}),
    "two phases": (
        {"survey": Design(clusters="site", weights="w"), "design": Design(strata="g")},
        {},
    ),
}
MODELS = {
    "mean": lambda **given: ppi_mean("y", predictor="y_hat", by="level", **given),
    "shares": lambda **given: ppi_mean("c", predictor="c_hat", by="level", **given),
    "total": lambda **given: ppi_total("k", predictor="k_hat", by="level", **given),
    "ratio": lambda **given: ppi_ratio(
        "y", predictor="y_hat", denominator="t", by="level", **given
    ),
    "ols": lambda **given: ppi_glm("y ~ year + I(year**2) + C(level)", predictor="y_hat", **given),
    "logit": lambda **given: ppi_glm(
        "b ~ g + x:C(level, Sum)", predictor="b_hat", family="binomial", **given
    ),
}
METHODS = ["auto", "ppi", "calibrated", "ppi++"]
# Each pair of a model, a setting and a method occurs.
CASES = [
    (model, setting, "ppi" if setting == "unpooled" else METHODS[(i + j) % 4])
    for i, model in enumerate(MODELS)
    for j, setting in enumerate(SETTINGS)
]


@pytest.mark.parametrize(("model", "setting", "method"), CASES)
def test_many_indicators_give_the_dense_fit(rows, monkeypatch, model, setting, method):
    given, options = SETTINGS[setting]
    ours, theirs = both_ways(
        monkeypatch, lambda: MODELS[model](data=rows, **given).fit(method, **options)
    )
    close(ours.params, theirs.params, 1e-7)
    # Auto's allowances leave out a row's slight part in the other domains.
    tolerance = 0.01 if method == "auto" else 1e-6
    for part in ("V1", "V2", "bse", "effective_n"):
        close(getattr(ours, part), getattr(theirs, part), tolerance)
    close(ours.cov_params(), theirs.cov_params(), tolerance)
    close(ours.conf_int(), theirs.conf_int(), tolerance)


def with_predicted_denominator(rows, **given):
    rows = rows.assign(t_hat=1.1 * rows.t + rows.z / 20, t=rows.t.where(rows.y.notna()))
    predictor = {"y": "y_hat", "t": "t_hat"}
    return ppi_ratio("y", data=rows, predictor=predictor, denominator="t", by="level", **given)


@pytest.mark.parametrize("setting", SETTINGS)
def test_a_predicted_denominator_gives_the_dense_fit_in_many_domains(rows, monkeypatch, setting):
    given, options = SETTINGS[setting]
    ours, theirs = both_ways(
        monkeypatch, lambda: with_predicted_denominator(rows, **given).fit(**options)
    )
    close(ours.params, theirs.params, 1e-7)
    close(ours.cov_params(), theirs.cov_params(), 1e-6)


@pytest.mark.parametrize("method", ["auto", "ppi++"])
@pytest.mark.parametrize("setting", ["strata", "clusters", "two phases"])
def test_many_ratios_share_one_lambda(rows, monkeypatch, method, setting):
    given, options = SETTINGS[setting]
    model = with_predicted_denominator(rows, **given)
    monkeypatch.setattr(Factored, "toarray", small_only(Factored.toarray))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ppistat.PPIWarning)
        tuned, alone = model.fit(method, **options), model.fit("classical", **options)
    assert isinstance(tuned.lam, float) and (tuned.bse / alone.bse).median() < 0.9
    assert (abs(tuned.params - alone.params) < 4 * alone.bse).all()


@pytest.mark.filterwarnings("ignore::ppistat.PPIWarning")
def test_equal_labels_leave_no_rounding_error_in_the_effective_n(rows):
    rows = rows.assign(b=rows.b.fillna(0).where(rows.level % 2 == 0, 1.0).where(rows.site % 3 == 0))
    design = Design(clusters="site")
    results = ppi_total("b", data=rows, predictor="b_hat", by="level", design=design).fit()
    labels = rows.groupby("level").b.count().to_numpy()
    close(results.effective_n.to_numpy()[1::2], labels[1::2])


def test_many_domains_are_saved_sparse_and_open_whole(rows, tmp_path):
    rows = rows.assign(level=np.arange(4000) % 900)
    with pytest.warns(ppistat.PPIWarning, match="no labeled row|single labeled row"):
        results = ppi_mean("y", data=rows, predictor="y_hat", by="level").fit("calibrated")
    results.save(tmp_path / "fit.json")
    assert (tmp_path / "fit.json").stat().st_size < 900**2 * 3
    known = results.bse.notna().to_numpy()
    np.testing.assert_array_equal(results.cov_params().notna(), np.outer(known, known))
    first, second = results.params.index[known][:2]
    for loaded in (ppistat.load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(results))):
        for part in (lambda r: r.cov_params(), lambda r: r.V2, lambda r: r.tidy().iloc[:, 1:]):
            np.testing.assert_allclose(part(loaded), part(results), rtol=1e-12, atol=1e-20)
        cov = results.cov_params()
        variance = cov.loc[first, first] + cov.loc[second, second] - 2 * cov.loc[first, second]
        close(loaded.t_test(f"{first} = {second}").sd, variance**0.5)
