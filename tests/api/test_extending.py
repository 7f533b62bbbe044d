"""A family, a method or a covariance is written in one place and registered with one line."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize

from ppistat import Design, PPIError, ppi_glm, ppi_mean, ppi_quantile
from ppistat.covariance import COVARIANCES, CovarianceType, first_phase, second_phase
from ppistat.equation.rectified import rectified
from ppistat.families.base import Family
from ppistat.families.resolve import FAMILIES
from ppistat.methods import METHODS
from ppistat.methods.base import Method
from tests.helpers import close, same_fit


class Robust(Family):
    """U = x tanh(y - x'θ)."""

    rotatable = True

    def scores(self, params, block):
        return block.exog * np.tanh(block.endog - block.exog @ params[:, None])

    def sums(self, params, block, weights, kind):
        weights = np.ones(len(block)) if weights is None else weights
        slope = np.cosh(block.endog[:, 0] - block.exog @ params) ** -2
        return weights @ self.scores(params, block), (block.exog.T * weights * slope) @ block.exog

    def starts(self, block, weights):
        yield np.linalg.lstsq(block.exog, block.endog[:, 0], rcond=None)[0]


class Half(Method):
    def estimate(self, problem, options):
        return rectified(problem, 0.5)


def doubled(influence):
    variance = second_phase.centered(influence)
    return replace(variance, matrix=2 * variance.matrix)


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setitem(FAMILIES, "robust", Robust)
    monkeypatch.setitem(METHODS, "half", Half())
    monkeypatch.setitem(COVARIANCES, "doubled", CovarianceType(first_phase.independent, doubled))


def test_a_new_family_solves_its_equation(rows, labeled, unlabeled):
    results = ppi_glm("y ~ x", labeled, unlabeled, "y_hat", family="robust").fit()

    def mean_score(params, part, y):
        X = np.column_stack([np.ones(len(part)), part.x])
        return np.tanh(part[y] - X @ params) @ X / len(part)

    def equation(t):
        rectifier = mean_score(t, labeled, "y") - mean_score(t, labeled, "y_hat")
        return mean_score(t, rows, "y_hat") + rectifier

    close(results.params, optimize.root(equation, [1, 0], tol=1e-13).x)
    assert "Robust" in str(results.summary())
    same_fit(pickle.loads(pickle.dumps(results)), results)


@pytest.mark.parametrize("design", [None, Design(clusters="site")])
def test_a_new_family_takes_each_method_or_refuses_it_by_name(labeled, unlabeled, design):
    model = ppi_glm("y ~ x", labeled, unlabeled, "y_hat", family="robust", design=design)
    alone = model.fit("classical")
    for method in ("ppi++", "auto", "half"):
        assert (model.fit(method).bse < alone.bse).all()
    with pytest.raises(PPIError, match="method='calibrated' does not go with"):
        model.fit("calibrated")
    with pytest.raises(PPIError, match="offset= does not go with the Robust family"):
        ppi_glm("y ~ x", labeled, unlabeled, "y_hat", family="robust", offset="t")


@pytest.mark.parametrize(("model", "what"), [(ppi_glm, "y ~ x"), (ppi_quantile, "y")])
def test_a_new_method_works_or_is_refused_by_name(labeled, unlabeled, model, what):
    one, two = (model(what, labeled, unlabeled, each) for each in ("y_hat", ["y_hat", "x"]))
    same_fit(one.fit("half"), one.fit("ppi++", lam=0.5))
    assert "half" in str(one.fit("half").summary()) and "half" in set(one.fit().compare().method)
    with pytest.raises(PPIError, match="method='half' does not go with a list of predictors"):
        two.fit("half")


def test_a_new_covariance_works_or_is_refused_by_name(labeled, unlabeled):
    model = ppi_mean("y", labeled, unlabeled, "y_hat")
    ours, usual = (model.fit(cov_type=each, target="finite") for each in ("doubled", "centered"))
    close(ours.cov_params(), 2 * usual.cov_params())
    with pytest.raises(PPIError, match="cov_type='doubled' does not go with design="):
        ppi_mean("y", labeled, unlabeled, "y_hat", design=Design()).fit(cov_type="doubled")
