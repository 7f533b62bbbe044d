"""The league's populations. Each has the outcome `y` and one or more predictions of it.

A simulated one takes `vary`, which moves a parameter: not at all in the first set of scenarios, and
by a seeded random factor in the second.
"""

import numpy as np
import pandas as pd
from scipy import special

SIZE = 60_000


def _covariates(rng):
    return pd.DataFrame(
        {
            "x": rng.normal(size=SIZE),
            "z": 1.0 * (rng.random(SIZE) < 0.4),
            "g": rng.choice(list("ABC"), SIZE),
        }
    )


def continuous(rng, vary, predictor):
    rows, (seen, unseen) = _covariates(rng), rng.normal(size=(2, SIZE))
    mean = vary(0.5) * rows.x + 0.3 * rows.z + seen
    rows["y"], rows["seen"] = 1 + mean + vary(0.5) * unseen, seen
    if predictor == "many":
        judges = rows.y.to_numpy()[:, None] + vary(2.4) * rng.normal(size=(SIZE, round(vary(20))))
        return rows.join(pd.DataFrame(judges).add_prefix("f"))
    wrong = rng.random(SIZE) < vary(0.02)
    made = {
        "good": 1 + mean,
        "useless": rng.normal(size=SIZE),
        "biased": 3 + 2 * np.tanh(0.5 * mean + 0.4 * rows.z) + vary(0.4) * rng.normal(size=SIZE),
        "exact": rows.y + wrong * rng.choice([-1, 1], SIZE) * rng.uniform(0.5, 2, SIZE),
        "one way": rows.y + wrong * rng.uniform(0.5, 2, SIZE),
    }
    return rows.assign(f=made[predictor], t=np.exp(0.3 * seen + 0.2 * rows.x))


def clustered(rng, vary):
    """Clusters of 5 rows. The judge's noise is each row's own, and the signal partly shared."""
    rows, cluster = _covariates(rng), np.arange(SIZE) // 5
    x, seen, unseen = 0.7 * rng.normal(size=(3, SIZE // 5))[:, cluster] + 0.7 * rng.normal(
        size=(3, SIZE)
    )
    y = 1 + 0.5 * x + seen + vary(0.4) * unseen
    return rows.assign(
        cluster=cluster, x=x, y=y, f=2 + 0.5 * x + seen + vary(0.6) * rng.normal(size=SIZE)
    )


def ratings(rng, vary):
    quality = rng.normal(size=SIZE)
    judged = quality + 0.4 + vary(0.5) * rng.normal(size=SIZE)
    y, f = (np.clip(np.round(vary(3.2) + each), 1, 5) for each in (quality, judged))
    return _covariates(rng).assign(y=y, f=f)


def ordered(rng, vary, predictor):
    """Ratings from 1 to 5, and a generous judge's rating or score."""
    rows = _covariates(rng)
    latent = vary(0.8) * rows.x + 0.5 * rows.z + rng.logistic(size=SIZE)
    judged, cuts = (
        latent + 0.5 + 0.3 * rows.z + vary(0.8) * rng.normal(size=SIZE),
        [-2, -0.5, 0.8, 2.2],
    )
    y = 1.0 + np.digitize(latent, cuts)
    made = {
        "rating": 1.0 + np.digitize(judged, cuts),
        "score": 100 * special.expit(judged),
        "exact": np.where(rng.random(SIZE) < vary(0.03), np.minimum(y + 1, 5), y),
    }
    return rows.assign(y=y, f=made[predictor])


def spreading(rng, vary):
    """Skewed errors whose spread grows with x."""
    rows = _covariates(rng)
    seen = (1 + 0.3 * np.tanh(rows.x)) * rng.gamma(3, 0.6, SIZE)
    y = 0.5 * rows.x + 0.3 * rows.z + seen + vary(0.3) * rng.normal(size=SIZE)
    return rows.assign(y=y, f=1 + 0.3 * rows.x + 0.8 * seen)


def skewed(rng, vary):
    rows = _covariates(rng)
    f = np.exp(vary(0.9) * rng.normal(size=SIZE) + 0.3 * rows.x)
    return rows.assign(y=f * np.exp(vary(0.25) * rng.normal(size=SIZE)), f=f)


def zero_inflated(rng, vary):
    """Amounts in three domains whose scales lie a factor of ten apart."""
    rows = _covariates(rng)
    y = (
        (rng.random(SIZE) < vary(0.4))
        * rows.g.map({"A": 1, "B": 10, "C": 100})
        * rng.gamma(4, 0.25, SIZE)
    )
    return rows.assign(y=y, f=y * np.exp(vary(0.2) * rng.normal(size=SIZE)))


def binary(rng, vary, predictor, level=-0.8):
    rows = _covariates(rng)
    latent = vary(level) + vary(0.8) * rows.x + 0.5 * rows.z + rng.logistic(size=SIZE)
    y, noisy = 1.0 * (latent > 0), latent + vary(0.8) * rng.normal(size=SIZE)
    wrong = rng.random(SIZE) < vary(0.015)
    made = {
        "good": special.expit(2 * noisy + 0.5),
        "biased": 1.0 * (noisy + 0.6 * (rows.g == "A") > -0.3),
        "useless": rng.random(SIZE),
        "exact": np.where(wrong, 1 - y, y),
        "one way": np.where(wrong, 0, y),
    }
    return rows.assign(y=y, f=made[predictor])


def misclassified(rng, vary, logit):
    """The outcome is known everywhere, and the covariate z is predicted."""
    rows = _covariates(rng)
    eta = -0.5 + 0.5 * rows.x + vary(1.0) * rows.z
    y = 1.0 * (rng.random(SIZE) < special.expit(eta)) if logit else eta + rng.normal(size=SIZE)
    return rows.assign(y=y, f=np.where(rng.random(SIZE) < vary(0.1), 1 - rows.z, rows.z))


def positive(rng, vary, family):
    """Outcomes with a log-linear mean, of whose noise the predictor sees most."""
    rows = _covariates(rng)
    slope = {"poisson": 0.4, "negative_binomial": 0.7, "gamma": 1.0}[family]
    f = np.exp(1 + vary(slope) * rows.x + 0.3 * rows.z) * rng.gamma(2, 0.5, SIZE)
    y = f * np.exp(vary(0.3) * rng.normal(size=SIZE)) if family == "gamma" else rng.poisson(f)
    return rows.assign(y=1.0 * y, f=1.1 * f)


def panel(rng, vary, counts):
    """150 units over 6 periods. Their effects go with x, and the predictor misses a part."""
    rows, unit = _covariates(rng), rng.integers(150, size=SIZE)
    (effect, missed), period = rng.normal(size=(2, 150))[:, unit], rng.integers(6, size=SIZE)
    x, seen = 0.5 * effect + rng.uniform(-1.5, 1.5, SIZE), rng.normal(size=SIZE)
    mean = vary(0.5) * x + 0.3 * rows.z + vary(1.0) * effect + seen
    y, f = mean + np.sin(period) + 0.5 * rng.normal(size=SIZE), 1 + 0.8 * mean + vary(0.5) * missed
    if counts:
        y, f = rng.poisson(np.exp(1.5 + 0.5 * mean)) * 1.0, np.exp(1.2 + 0.5 * f)
    return rows.assign(x=x, y=y, f=f, unit=unit, period=period, seen=seen)


def classes(rng, vary, count):
    """Classes with Zipf's shares, and a classifier that is right for about four in five."""
    rows, count = _covariates(rng), round(vary(count)) if count > 3 else count
    utility = -np.log(np.arange(1, count + 1)) + rng.gumbel(size=(SIZE, count))
    y = (utility + 0.5 * np.outer(rows.x, np.arange(count) == 1)).argmax(axis=1)
    f = np.where(rng.random(SIZE) < vary(0.2), rng.integers(count, size=SIZE), y)
    names = [f"c{k:02}" for k in range(count)]
    return rows.assign(y=pd.Categorical.from_codes(y, names), f=pd.Categorical.from_codes(f, names))


def real(folder, file, **columns):
    """A file's complete rows, with each new column an expression in the file's own."""
    rows = pd.read_csv(folder / file)
    if file == "nhanes.csv":
        rows = rows.dropna(subset="bmi")
    return (
        pd.DataFrame({name: rows.eval(code) for name, code in columns.items()})
        .dropna()
        .astype(float)
    )
