"""Simulated rows, and the paper's Algorithms 1 and 2 written out with no regard for speed."""

import numpy as np
import pandas as pd
from scipy import optimize, special

OUTCOMES = {
    "gaussian": "y",
    "binomial": "b",
    "poisson": "k",
    "gamma": "pos",
    "inverse_gaussian": "pos",
    "negative_binomial": "k",
    "tweedie": "k",
}


def simulate(size=1500, seed=0):
    """Outcomes y, b, k, pos and c, each with a prediction such as y_hat that sees a hidden part."""
    rng = np.random.default_rng(seed)
    x, z, hidden = rng.normal(size=size), rng.uniform(size=size), rng.normal(size=size)
    g = rng.choice(["north", "south", "west"], size)
    eta = 0.3 * x - 0.4 * z + 0.3 * (g == "south") + 0.5 * hidden
    utility = np.column_stack([0 * eta, 2 * eta, hidden - eta])
    classes = np.array(["high", "low", "mid"])
    mean = np.exp(0.3 * eta + 0.5)
    return pd.DataFrame(
        {
            "x": x,
            "z": z,
            "g": g,
            "site": rng.integers(60, size=size),
            "t": rng.uniform(0.5, 2, size),
            "y": 1 + 2 * eta + 0.5 * rng.normal(size=size),
            "y_hat": 1.3 + 1.8 * eta + 0.2 * rng.normal(size=size),
            "b": rng.binomial(1, special.expit(2 * eta - 0.5)).astype(float),
            "b_hat": special.expit(1.8 * eta - 0.4),
            "k": rng.poisson(2 * np.exp(0.6 * eta)).astype(float),
            "k_hat": 2.2 * np.exp(0.5 * eta),
            "pos": rng.gamma(20, mean / 20),
            "pos_hat": 1.05 * mean,
            "c": classes[(utility + 0.4 * rng.gumbel(size=(size, 3))).argmax(axis=1)],
            "c_hat": classes[utility.argmax(axis=1)],
        }
    )


def split(rows, n=300):
    """Labeled rows, and unlabeled rows without any outcome."""
    outcomes = [name for name in ("y", "b", "k", "pos", "c") if name in rows]
    return rows.iloc[:n], rows.iloc[n:].drop(columns=outcomes)


def derivative(function, at, step=1e-4):
    """A fourth-order central difference, good to about 1e-11."""
    columns = []
    for h in step * np.eye(len(at)):
        near, far = function(at + h) - function(at - h), function(at + 2 * h) - function(at - 2 * h)
        columns.append((8 * near - far) / (12 * step))
    return np.column_stack(columns)


def algorithms_1_and_2(U, X, y, f, start):
    """θ̂, V̂₁, V̂₂ and the covariance. The first len(y) rows of X and f are the labeled ones."""
    n, N = len(y), len(f)

    def equation(theta):
        rectifier = (U(theta, X[:n], y) - U(theta, X[:n], f[:n])).mean(axis=0)
        return U(theta, X, f).mean(axis=0) + rectifier

    theta = optimize.root(equation, start).x
    for _ in range(3):
        theta = theta - np.linalg.solve(derivative(equation, theta), equation(theta))
    bread = np.linalg.inv(-derivative(lambda t: U(t, X[:n], y).mean(axis=0), theta))
    scores = U(theta, X[:n], y)
    deltas = scores - U(theta, X[:n], f[:n])
    V1, V2 = (bread @ (each.T @ each / n) @ bread.T for each in (scores, deltas))
    return theta, V1, V2, V1 / N + (1 / n - 1 / N) * V2


def close(ours, theirs, tolerance=1e-8):
    """Equal to within `tolerance` of the largest entry."""
    theirs = np.asarray(theirs, float)
    atol = tolerance * np.abs(theirs).max()
    np.testing.assert_allclose(np.asarray(ours, float), theirs, rtol=0, atol=atol)


def same_fit(ours, theirs, tolerance=1e-9):
    assert list(ours.params.index) == list(theirs.params.index)
    assert (ours.nobs, ours.n_labeled) == (theirs.nobs, theirs.n_labeled)
    close(ours.params, theirs.params, tolerance)
    close(ours.cov_params(), theirs.cov_params(), tolerance)
    close(ours.conf_int(), theirs.conf_int(), tolerance)


def width(results):
    return np.diff(results.conf_int().to_numpy())[:, 0]


def covers(results, truth):
    low, high = results.conf_int().to_numpy().T
    return (low <= truth) & (truth <= high)
