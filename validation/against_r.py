"""Compare ppistat with R: a base R reading of Algorithms 1-7, glm with sandwich, and survey."""

import json
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import ppistat
from ppistat.r import session

from . import r_cases, r_phase_cases, r_weight_cases, runner

FOLDER = runner.HERE / "r"
STORED = FOLDER / "outputs.json"
TOLERANCE = 1e-8
INSTALL = "apt-get install r-base-core r-base-dev r-cran-survey r-cran-sandwich r-cran-quantreg"


def all_cases():
    paper, glm, survey = r_cases.paper_cases(), r_cases.glm_cases(), r_cases.survey_cases()
    return [*paper, *glm, *survey, *r_phase_cases.cases(), *r_weight_cases.cases()]


def quantity(results, name, z):
    bounds = results.conf_int(2 * stats.norm.sf(z))
    return {
        "estimate": lambda: results.params,
        "estimate, in errors": lambda: results.params,
        "cov": results.cov_params,
        "se": lambda: results.bse,
        "V1": lambda: results.V1,
        "V2": lambda: results.V2,
        "lower": lambda: bounds[0],
        "upper": lambda: bounds[1],
        "wald": lambda: results.wald_test(np.eye(len(bounds))).statistic,
        "df": lambda: results.df_resid,
        "deff": lambda: results.tidy()["design_effect"],
        "cv": lambda: results.tidy()["cv"],
        "each df": lambda: results.tidy()["df"],
    }[name]()


def ask_r(cases, code=None, adapter=None):
    """R's answers by case, and the normal quantile that its intervals use.

    A case is left out if the adapter lacks its function, or returns NULL for it.
    """
    r = session.rinterface()
    env = r.evalr("new.env(parent = globalenv())")

    def run(text):
        return r.evalr(text, envir=env)

    if not run(
        "requireNamespace('survey', quietly = TRUE) && requireNamespace('sandwich', quietly = TRUE)"
    )[0]:
        raise ppistat.PPIError(f"R lacks survey or sandwich. On Debian: {INSTALL}")
    run("suppressMessages(library(survey))")
    files = [FOLDER / "reference.R"]
    if adapter is not None:
        theirs = (
            sorted(path for path in code.rglob("*.[Rr]") if path.resolve() != adapter.resolve())
            if code
            else []
        )
        files = [*theirs, adapter]
    for path in (FOLDER / "packages.R", FOLDER / "phases.R", *files):
        r.baseenv["sys.source"](str(path), env, chdir=True)
    env["rows"] = r.evalr("utils::read.csv")(str(r_cases.DATA))

    answers, options = {}, run("options(survey.lonely.psu = 'fail')")
    for case in cases:
        if case.adapter is None or case.adapter in env:
            answer = session.from_r(
                run(f"lapply(Filter(length, local({{{case.r_code}}})), as.numeric)")
            )
            if answer:
                answers[case.name] = answer
    r.baseenv["options"](options)
    return answers, run("if (exists('ppi_z')) ppi_z else qnorm(0.975)")[0]


def compare(cases, answers, z, tolerance=TOLERANCE):
    """The largest difference in each quantity, relative to its largest entry."""
    table = []
    for case in (case for case in cases if case.name in answers):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ppistat.PPIWarning)
            results = case.ours()
        for name, values in answers[case.name].items():
            ours, theirs = np.ravel(quantity(results, name, z)), np.ravel(values)
            unit = results.bse.to_numpy() if name == "estimate, in errors" else np.abs(ours).max()
            gap = np.abs((ours - theirs) / unit).max() if ours.shape == theirs.shape else np.inf
            allowed = case.tolerance or tolerance
            table.append((case.name, name, gap, allowed, bool(gap <= allowed)))
    return pd.DataFrame(
        table, columns=["case", "quantity", "largest_difference", "tolerance", "agrees"]
    )


def store(answers):
    rounded = {
        case: {
            name: [float(f"{v:.12g}") for v in np.ravel(values)] for name, values in answer.items()
        }
        for case, answer in answers.items()
    }
    lines = (
        f"{json.dumps(case)}: {json.dumps(answer, separators=(',', ':'))}"
        for case, answer in rounded.items()
    )
    STORED.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def main(arguments=None):
    parser = runner.parser(__doc__)
    parser.add_argument(
        "--code", type=Path, help="a folder of other R code, all of which is sourced"
    )
    parser.add_argument(
        "--adapter", type=Path, help="the R file that adapts it (see docs/validation/r.md)"
    )
    parser.add_argument("--tolerance", type=float, default=TOLERANCE)
    parser.add_argument("--store", action="store_true", help="rewrite the stored outputs of R")
    options = parser.parse_args(arguments)
    if (options.code and not options.adapter) or (options.adapter and options.store):
        parser.error("--code needs --adapter, and --store is for the project's own reference")
    for path in filter(None, (options.code, options.adapter)):
        if not path.exists():
            parser.error(f"{path} does not exist")

    cases = list(r_cases.paper_cases()) if options.adapter else all_cases()
    try:
        answers, z = ask_r(cases, options.code, options.adapter)
    except ppistat.PPIError as error:
        print(error, file=sys.stderr)
        return 2
    if options.store:
        store({case.name: answers[case.name] for case in cases if not case.needs_r})
    table = compare(cases, answers, z, options.tolerance)
    print(table.to_string(index=False, float_format="{:.1e}".format))
    runner.write(table, options.output, "against_r.csv")
    exact = table[table["tolerance"] == options.tolerance]
    print(
        f"\n{len(answers)} of {len(cases)} cases compared, in {len(table)} quantities: "
        f"{(~table['agrees'].astype(bool)).sum()} mismatches, largest difference "
        f"{exact['largest_difference'].max():.1e} among the {len(exact)} exact ones. "
        f"Written to {options.output / 'against_r.csv'}"
    )
    return int(table.empty or not table["agrees"].all())


if __name__ == "__main__":
    sys.exit(main())
