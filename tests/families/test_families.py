import numpy as np
import patsy
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import special

from ppistat import PPIError, families, ppi_glm, ppi_logit, ppi_mean, ppi_ols, ppi_poisson
from tests.helpers import algorithms_1_and_2, close, derivative, same_fit

F, L = sm.families, sm.families.links
RIGHT = "x + z + g"
CASES = [
    ("y", F.Gaussian()),
    ("pos", F.Gaussian(L.Log())),
    ("pos", F.Gaussian(L.InversePower())),
    ("b", F.Binomial()),
    ("b", F.Binomial(L.Probit())),
    ("b", F.Binomial(L.CLogLog())),
    ("b", F.Binomial(L.LogLog())),
    ("b", F.Binomial(L.Cauchy())),
    ("k", F.Poisson()),
    ("k", F.Poisson(L.Sqrt())),
    ("k", F.Poisson(L.Identity())),
    ("pos", F.Gamma()),
    ("pos", F.Gamma(L.Log())),
    ("pos", F.Gamma(L.Identity())),
    ("pos", F.InverseGaussian()),
    ("pos", F.InverseGaussian(L.Log())),
    ("k", F.NegativeBinomial(alpha=0.5)),
    ("k", F.NegativeBinomial(L.NegativeBinomial(0.5), alpha=0.5)),
    ("k", F.Tweedie(var_power=1.5)),
    ("pos", F.Tweedie(L.Power(0.3), var_power=2.5)),
]


def title(value):
    return (
        value if isinstance(value, str) else f"{type(value).__name__}-{type(value.link).__name__}"
    )


def check_against_paper(results, U, X, y, f):
    theta, V1, V2, cov = algorithms_1_and_2(U, X, y, f, results.params.to_numpy() * 1.01)
    close(results.params, theta)
    close(results.V1, V1)
    close(results.V2, V2)
    close(results.cov_params(), cov)
    n, N = results.n_labeled, results.nobs
    close(results.cov_params(), results.V1 / N + (1 / n - 1 / N) * results.V2, 1e-14)
    close(results.conf_int()[1], theta + 1.959963984540054 * np.sqrt(np.diag(cov)))


@pytest.mark.parametrize(("outcome", "family"), CASES, ids=title)
def test_default_fit_is_algorithms_1_and_2(rows, labeled, unlabeled, outcome, family):
    def U(theta, X, y):
        mu = family.link.inverse(X @ theta)
        return X * ((y - mu) * family.link.inverse_deriv(X @ theta) / family.variance(mu))[:, None]

    results = ppi_glm(
        f"{outcome} ~ {RIGHT}", labeled, unlabeled, f"{outcome}_hat", family=family
    ).fit()
    X, y, f = np.asarray(patsy.dmatrix(RIGHT, rows)), labeled[outcome], rows[f"{outcome}_hat"]
    check_against_paper(results, U, X, y.to_numpy(), f.to_numpy())


def test_multinomial_is_algorithms_1_and_2(rows, labeled, unlabeled):
    def U(theta, X, y):
        shares = special.softmax(np.column_stack([0 * X[:, 0], X @ theta.reshape(2, -1).T]), axis=1)
        return np.hstack([X * (y - shares)[:, [k]] for k in (1, 2)])

    def indicators(column):
        return (column.to_numpy()[:, None] == np.array(["high", "low", "mid"])).astype(float)

    results = ppi_glm("c ~ x", labeled, unlabeled, "c_hat", family="multinomial").fit()
    assert list(results.params.index) == ["low:Intercept", "low:x", "mid:Intercept", "mid:x"]
    X = np.asarray(patsy.dmatrix("x", rows))
    check_against_paper(results, U, X, indicators(labeled.c), indicators(rows.c_hat))


def test_mean_is_algorithms_1_and_2(rows, labeled, unlabeled):
    results = ppi_mean("y", labeled, unlabeled, "y_hat").fit()
    y, f = labeled.y.to_numpy(), rows.y_hat.to_numpy()
    check_against_paper(results, lambda t, X, y: y[:, None] - t, np.ones((len(f), 1)), y, f)


def robust_score(params, exog, endog):
    return exog * np.tanh(endog - exog @ params)[:, None]


def robust_rows(params, exog, endog):
    slope = 1 - np.tanh(endog - exog @ params) ** 2
    return -np.einsum("n,ni,nj->nij", slope, exog, exog)


@pytest.mark.parametrize(
    "jacobian",
    [
        None,
        robust_rows,
        lambda *a: robust_rows(*a).sum(axis=0),
        lambda *a: robust_rows(*a).mean(axis=0),
    ],
    ids=["numerical", "rows", "sum", "mean"],
)
def test_custom_is_algorithms_1_and_2(rows, labeled, unlabeled, jacobian):
    family = families.Custom(robust_score, jacobian)
    results = ppi_glm("y ~ x + z", labeled, unlabeled, "y_hat", family=family).fit()
    X = np.asarray(patsy.dmatrix("x + z", rows))
    check_against_paper(results, robust_score, X, labeled.y.to_numpy(), rows.y_hat.to_numpy())


def test_custom_mistakes_are_named(labeled, unlabeled):
    wrong_sign = families.Custom(robust_score, lambda *a: -robust_rows(*a))
    with pytest.raises(PPIError, match="does not match the derivative"):
        ppi_glm("y ~ x", labeled, unlabeled, "y_hat", family=wrong_sign)
    summed = families.Custom(lambda *a: robust_score(*a).sum(axis=0))
    with pytest.raises(PPIError, match="one row for each"):
        ppi_glm("y ~ x", labeled, unlabeled, "y_hat", family=summed).fit()


@pytest.mark.parametrize(("outcome", "family"), [CASES[k] for k in (0, 3, 8, 11, 14)], ids=title)
@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.DomainWarning")
def test_with_every_row_labeled_it_is_statsmodels_hc0(rows, outcome, family):
    formula = f"{outcome} ~ {RIGHT}"
    theirs = smf.glm(formula, rows, family=family).fit(cov_type="HC0", tol=1e-13)
    ours = ppi_glm(formula, data=rows, predictor=f"{outcome}_hat", family=family).fit()
    assert list(ours.params.index) == list(theirs.params.index)
    for name in ("params", "bse", "tvalues", "pvalues"):
        close(getattr(ours, name), getattr(theirs, name), 1e-7)


def test_multinomial_with_every_row_labeled_is_mnlogit(rows):
    codes = rows.c.astype("category").cat.codes
    theirs = sm.MNLogit(codes, sm.add_constant(rows[["x", "z"]])).fit(cov_type="HC0", disp=0)
    ours = ppi_glm("c ~ x + z", data=rows, predictor="c_hat", family=families.Multinomial()).fit()
    close(ours.params, theirs.params.to_numpy().ravel("F"))
    close(ours.bse, theirs.bse.to_numpy().ravel("F"))
    close(ours.predict(rows), theirs.predict())


def test_offset_and_exposure_are_statsmodels(rows):
    family = sm.families.Poisson()
    theirs = smf.glm("k ~ x", rows, family=family, offset=rows.z, exposure=rows.t).fit(
        cov_type="HC0"
    )
    for given in (
        {"offset": "z", "exposure": "t"},
        {"offset": rows.z, "exposure": rows.t.to_numpy()},
    ):
        ours = ppi_poisson("k ~ x", data=rows, predictor="k_hat", **given).fit()
        close(ours.params, theirs.params)
        close(ours.bse, theirs.bse, 1e-6)


@pytest.mark.parametrize(
    ("shortcut", "outcome", "family"),
    [
        (ppi_ols, "y", families.Gaussian),
        (ppi_logit, "b", "Binomial"),
        (ppi_poisson, "k", F.Poisson()),
    ],
)
def test_shortcuts_fix_the_family(labeled, unlabeled, shortcut, outcome, family):
    arguments = (f"{outcome} ~ x", labeled, unlabeled, f"{outcome}_hat")
    same_fit(shortcut(*arguments).fit(), ppi_glm(*arguments, family=family).fit())


def test_a_family_gives_its_score_and_jacobian(labeled):
    family, X, theta = families.Gamma("log"), labeled[["x", "z"]], np.array([0.1, 0.4])
    assert family.score(theta, X, labeled.pos).shape == (300, 2)
    numerical = derivative(lambda t: family.score(t, X, labeled.pos).sum(axis=0), theta)
    close(family.jacobian(theta, X, labeled.pos), numerical)


def test_a_family_without_offsets_refuses_one():
    with pytest.raises(PPIError, match="offset="):
        families.Multinomial().score([0], [[1]], [[1]], offset=[1])
