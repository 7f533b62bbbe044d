"""method="auto" with a learned predictor and with a misclassified covariate; and `plan`."""

import sys

import pandas as pd

from ppistat import CrossFit, ppi_mean, ppi_ols

from . import paper_tables, runner

MOST_LENGTH = {1: 1.75, 2: 0.92}
ROWS = 5_000


def learned(rng, experiment):
    """The paper's simulations at N=500, n=50."""
    x, y, learner = paper_tables.draw(rng, experiment, 500, 50)
    labeled, population = pd.DataFrame({"x": x[:50], "y": y}), pd.DataFrame({"x": x})
    model = ppi_mean("y", labeled, population=population, predictor=CrossFit(learner))
    truth = paper_tables.TRUTH[experiment]
    return [
        runner.intervals(model.fit(m), truth, method=m)[0] for m in ("classical", "ppi", "auto")
    ]


def misclassified(rng, n):
    """y = x + z + noise, where the prediction of the binary x is wrong 20% of the time."""
    x, z = rng.integers(2, size=ROWS), rng.normal(size=ROWS)
    wrong = rng.uniform(size=ROWS) < 0.2
    rows = pd.DataFrame({"x": x, "x_hat": x ^ wrong, "z": z, "y": x + z + rng.normal(size=ROWS)})
    model = ppi_ols("y ~ x + z", rows[:n], rows[n:].drop(columns="x"), {"x": "x_hat"})
    fits = {
        "classical": model.fit("classical", cov_type="HC3"),
        "ppi++": model.fit("ppi++"),
        "auto": model.fit("auto"),
        "x_hat as if true": ppi_ols("y ~ x_hat + z", rows).fit("classical"),
    }
    return [runner.intervals(fit, 1.0, method=name)[1] for name, fit in fits.items()]


def planned(rng, estimand, promised):
    """A pilot of 200 labels plans a study, which is then run on fresh rows."""

    def study(n):
        x, hidden = rng.normal(size=(2, ROWS))
        rows = pd.DataFrame(
            {"x": x, "f": 0.5 + x + 0.8 * hidden, "y": x + hidden + 0.6 * rng.normal(size=ROWS)}
        )
        model = (
            ppi_mean("y", rows[:n], rows[n:], "f")
            if estimand == "mean"
            else ppi_ols("y ~ x", rows[:n], rows[n:], "f")
        )
        return model.fit("auto")

    n = study(200).plan(promised).n_labeled
    return runner.intervals(study(n), float(estimand == "slope"), n=n)[-1:]


def main(arguments=None):
    options = runner.parser(__doc__, replications=2_000).parse_args(arguments)

    def run(study, cells):
        return runner.replicate(study, [(cell, options.replications) for cell in cells], options)

    rows = run(learned, [{"experiment": k} for k in MOST_LENGTH])
    table = rows.groupby(["experiment", "method"]).agg(
        coverage=("covered", "mean"), mean_length=("width", "mean")
    )
    missed = [
        f"experiment {k}"
        for k, most in MOST_LENGTH.items()
        if table.loc[(k, "auto"), "coverage"] < 0.935
        or table.loc[(k, "auto"), "mean_length"] > most
    ]
    status = runner.report(table.reset_index(), options, "auto_learned.csv", missed)

    table = runner.summarize(run(misclassified, [{"n": 100}, {"n": 500}]), ["n", "method"])
    auto, alone = (table.xs(method, level="method") for method in ("auto", "classical"))
    bad = (
        (auto["coverage"] < 0.935)
        | (auto["bias"].abs() > 3 * auto["bias_se"])
        | (auto["width"] > alone["width"])
    )
    status |= runner.report(
        table.reset_index(), options, "auto_covariate.csv", [f"n={n}" for n in auto.index[bad]]
    )

    rows = run(
        planned, [{"estimand": e, "promised": w} for e in ("mean", "slope") for w in (0.25, 0.12)]
    )
    return status | _report_plans(rows, options)


def _report_plans(rows, options):
    table = rows.groupby(["estimand", "promised"]).agg(
        median_n=("n", "median"), median_width=("width", "median"), coverage=("covered", "mean")
    )
    table = table.reset_index()
    off = table[(table["median_width"] / table["promised"] - 1).abs() > 0.05]
    return runner.report(table, options, "plan.csv", [f"plan for the {e}" for e in off["estimand"]])


if __name__ == "__main__":
    sys.exit(main())
