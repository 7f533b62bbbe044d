"""The command line's flags. Each is the library's argument of the same name."""

from __future__ import annotations

import argparse
from functools import partial
from typing import Any, get_args

from ..covariance import COVARIANCES
from ..equation.options import Missing, Target
from ..families.resolve import FAMILIES
from ..methods import METHODS
from ..predictors.failures import MissingPredictions
from ..prepare.design import PPS, LonelyPSU
from ..prepare.replicate_design import ReplicateType
from ..results.pairwise import Adjustment

FORMATS = {
    ".txt": "text",
    ".json": "json",
    ".csv": "csv",
    ".html": "html",
    ".tex": "latex",
    ".md": "markdown",
}
TABLES = ("labeled", "unlabeled", "population", "data")
DESIGN_OPTIONS = (
    "strata",
    "clusters",
    "weights",
    "probs",
    "fpc",
    "lonely_psu",
    "pps",
    "calibrated_to",
)
REPLICATE_OPTIONS = (
    "replicates",
    "replicate_type",
    "scale",
    "rscales",
    "rho",
    "mse",
    "combined_weights",
    "degf",
)
PLAN_OPTIONS = ("width", "power", "effect", "term", "budget", "label_cost", "prediction_cost")


class _InOrder(argparse.Action):
    """Also keeps the order of files and their options, so that each file can have its own."""

    def __call__(
        self, parser: object, namespace: argparse.Namespace, value: object, flag: str | None = None
    ) -> None:
        setattr(namespace, self.dest, value)
        namespace.files = [*getattr(namespace, "files", []), (self.dest, value)]


def _listed(text: str) -> list[str]:
    return [part.strip() for part in text.split(",") if part.strip()]


def _levels(text: str) -> list[float]:
    return [float(part) for part in _listed(text)]


_COLUMNS: dict[str, Any] = {"type": _listed, "action": "extend", "metavar": "COLUMNS"}
_COLUMN: dict[str, Any] = {"metavar": "COLUMN"}
_NUMBER: dict[str, Any] = {"type": float, "metavar": "NUMBER"}


def add_flags(command: argparse.ArgumentParser, name: str) -> None:
    if name == "demo":
        command.add_argument("--plot", metavar="FILE", help="draw to this PNG, PDF or SVG file")
    elif name == "sample":
        _add_sample(command)
    else:
        _add_model(command, name)
        _add_rows(command)
        _add_method(command)
        (_add_goal if name == "plan" else _add_comparisons)(command)
        _add_output(command, name)
        _add_design(command, "design", "", "how the labeled rows were drawn from all rows")
        _add_design(command, "survey", "survey-", "how all rows were drawn from a population")
        _add_files(command)


def _add_sample(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    table = partial(add, action=_InOrder, metavar="FILE")
    table("--data", "--population", required=True, help="all rows (required)")
    add("--n", "-n", type=int, required=True, help="how many rows to draw in this round (required)")
    add("--predictor", action="append", metavar="COLUMN", help="the prediction; may be repeated")
    add("--by", **_COLUMNS, help="give each of these groups as many rows")
    add("--clusters", metavar="COLUMN", help="draw whole groups, such as prompts")
    add("--uncertainty", metavar="COLUMN", help="the chance of an error, to draw by instead")
    table("--labeled", help="an earlier sheet, filled in; repeat it for each round")
    add("--outcome", metavar="COLUMN", help="the label's column (default: label)")
    add("--on", **_COLUMNS, help="the ids by which earlier sheets are found among the rows")
    add("--random-state", type=int, metavar="SEED", help="to draw the same rows again")
    add("--output", metavar="FILE", help="a new .csv or .xlsx file (default: print CSV)")
    _add_files(command)


def _add_model(command: argparse.ArgumentParser, name: str) -> None:
    add = command.add_argument
    if name in ("fit", "plan"):
        add("--family", help=f"one of {', '.join(FAMILIES)} (default: gaussian)")
        add("--link", help="such as log or probit (default: the family's own)")
        add("--offset", **_COLUMN, help="a column that is added to the linear predictor")
        add("--exposure", **_COLUMN, help="the time or size over which a count was taken")
    if name in ("mean", "total", "ratio", "quantile", "metrics", "plan"):
        add("--by", **_COLUMNS, help="estimate within each group of these columns, given as A,B")
    if name in ("mean", "total", "ratio", "plan"):
        about = "the population's size and totals, in place of its rows, as size=6194,x=3914069; "
        add("--totals", metavar="LIST_OR_FILE", help=about + "or a file with a row for each group")
    if name == "ratio":
        add("--denominator", **_COLUMN, required=True, help="the column to divide by (required)")
    if name in ("quantile", "fit", "plan"):
        about = "default: 0.5" if name == "quantile" else "for a quantile regression"
        about = f"quantiles such as 0.25,0.5 ({about})"
        add("--q", "-q", type=_levels, action="extend", metavar="LEVELS", help=about)
    if name in ("bradley-terry", "plan"):
        add("--a", **_COLUMN, help="the side that wins a battle with 1 (default: model_a)")
        add("--b", **_COLUMN, help="the side that wins it with 0 (default: model_b)")
    if name in ("metrics", "plan"):
        add("--classifier", **_COLUMN, help="the classes to be measured")
        add("--score", **_COLUMN, help="the classifier's score, for the area under its ROC curve")
    if name == "statistic":
        add("--resamples", type=int, metavar="N", help="how many to draw (default: 1000)")
        add("--random-state", type=int, metavar="SEED", help="decides the resamples (default: 0)")


def _add_rows(command: argparse.ArgumentParser) -> None:
    about = "give --data, or --labeled with --unlabeled or --population"
    add = command.add_argument_group("rows and predictions", about).add_argument
    table = partial(add, action=_InOrder, metavar="FILE")
    table("--data", help="one table; a row is unlabeled where its outcome is missing")
    table("--labeled", help="the labeled rows; repeat it for each round's sheet")
    table("--unlabeled", help="the other rows")
    table("--population", help="all rows, the labeled ones included")
    add("--on", **_COLUMNS, help="the ids by which --labeled takes columns from --population")
    about = "the outcome's prediction; repeat it for several"
    add("--predictor", action="append", **_COLUMN, help=about)
    about = "a covariate, or a part of the outcome, and its prediction; may be repeated"
    add("--predicted", action="append", nargs=2, metavar=("VARIABLE", "COLUMN"), help=about)
    add("--subset", metavar="CONDITION", help="the rows to use, such as 'age >= 18'")
    about = "drop rows with a missing covariate and warn (the default), or refuse them"
    add("--missing", choices=get_args(Missing), default="drop", help=about)
    about = "refuse rows on which the predictor failed (the default), or give them all one value"
    add("--missing-predictions", choices=get_args(MissingPredictions), default="raise", help=about)


def _add_method(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("method").add_argument
    about = (
        "auto is recommended: it allows for few labels, and sets aside predictions that do not "
        "help. The default is ppi, the estimator of Lee & Kim (2026). classical uses the labels "
        "alone"
    )
    add("--method", choices=METHODS, default="ppi", help=about)
    add("--lam", **_NUMBER, help="for ppi++, a fixed weight on the predictions")
    spelled = {name.lower(): name for name in COVARIANCES}
    add(
        "--cov-type",
        choices=COVARIANCES,
        type=lambda word: spelled.get(word.lower(), word),
        metavar="TYPE",
        help=f"the formula for standard errors: {', '.join(COVARIANCES)} (default: the method's)",
    )
    about = "rows are correlated within these groups; repeat it for two ways"
    add("--groups", action="append", **_COLUMN, help=about)
    add("--no-pool", action="store_true", help="average predictions over the unlabeled rows alone")
    about = (
        "intervals for these very rows (finite; the default for totals and with a design), or for "
        "the process or population behind them"
    )
    add("--target", choices=get_args(Target), help=about)
    add("--alpha", **_NUMBER, default=0.05, help="one less the intervals' level (default: 0.05)")


def _add_goal(command: argparse.ArgumentParser) -> None:
    about = "give --width, or --power with --effect, or --budget with --label-cost"
    add = command.add_argument_group("goal", about).add_argument
    add("--width", **_NUMBER, help="the interval's full width")
    add("--power", **_NUMBER, help="the chance to detect --effect, such as 0.8")
    add("--effect", **_NUMBER, help="the true value's distance from the value that is tested")
    about = "a parameter, or a contrast such as 'A - B' (default: all but the intercept)"
    add("--term", action="append", help=about)
    add("--budget", **_NUMBER, help="what the study may cost")
    add("--label-cost", **_NUMBER, help="the cost of one label")
    about = "the cost of one row with its prediction; the number of rows is then planned too"
    add("--prediction-cost", **_NUMBER, help=about)


def _add_comparisons(command: argparse.ArgumentParser) -> None:
    group = command.add_argument_group("what to show")
    add, one_of = group.add_argument, group.add_mutually_exclusive_group().add_argument
    one_of("--rank", action="store_true", help="each group's rank, with the ranks it may have")
    one_of("--pairwise", action="store_true", help="all differences between groups")
    about = "intervals that hold however often you look; N is the labels that you plan for"
    one_of("--sequential", type=int, metavar="N", help=about)
    add("--term", help="the factor, class or metric to compare, if there is a choice")
    about = "how --pairwise allows for making many comparisons (default: max-t)"
    add("--adjust", choices=get_args(Adjustment), help=about)
    about = "average effects of a regression's variables (default: of all)"
    add("--margins", nargs="?", const=[], type=_listed, metavar="VARIABLES", help=about)
    add("--exponentiate", action="store_true", help="show odds or rate ratios")
    about = "a function of the estimates p, such as \"p['A'] / p['B']\"; it is run as code"
    add("--transform", metavar="EXPRESSION", help=about)


def _add_output(command: argparse.ArgumentParser, name: str) -> None:
    add = command.add_argument_group("output").add_argument
    about = "how to write the results (default: text, or by the name of --output)"
    add("--format", choices=FORMATS.values(), help=about)
    add("--output", metavar="FILE", help=f"write to a file: {', '.join(FORMATS)} or .xlsx")
    about = "the plan" if name == "plan" else "the estimates, or with --rank a leaderboard,"
    add("--plot", metavar="FILE", help=f"draw {about} to this PNG, PDF or SVG file")
    if name != "plan":
        about = "an estimate or a term to draw; may be repeated (default: all but the intercept)"
        add("--plot-term", action="append", metavar="TERM", help=about)
        add("--plot-sorted", action="store_true", help="draw the highest estimate on top")
        about = "also draw what taking the predictions for the truth would give"
        add("--plot-predictions-alone", action="store_true", help=about)


def _add_design(command: argparse.ArgumentParser, title: str, prefix: str, what: str) -> None:
    about = f"{what}, if not simply at random; as in R's svydesign, with stages listed as A,B"
    group = command.add_argument_group(title, about)

    def add(name: str, about: str, **options: Any) -> None:
        group.add_argument(f"--{prefix}{name}", help=about, **options)

    add("strata", "groups that each had their own draw", **_COLUMN)
    add("clusters", "groups that were drawn whole", **_COLUMNS)
    add("weights", "one over each row's chance to be drawn", **_COLUMN)
    add("probs", "each row's chance to be drawn", **_COLUMNS)
    add("fpc", "the number of units that there were to draw from in the stratum", **_COLUMNS)
    about = "what a stratum with one drawn unit adds to the variance (default: fail)"
    add("lonely-psu", about, choices=get_args(LonelyPSU))
    about = "with unequal chances: a coin for each unit, or a fixed number without or with "
    add("pps", about + "replacement", choices=get_args(PPS))
    add("calibrated-to", "what the weights were post-stratified or calibrated to", **_COLUMNS)
    add("replicates", "the columns of replicate weights, as a pattern or A,B", metavar="PATTERN")
    about = f"how the replicates were made: {', '.join(get_args(ReplicateType))}"
    add("replicate-type", about, choices=get_args(ReplicateType), metavar="TYPE")
    add("scale", "the factor on the replicates' variance, if not the type's own", **_NUMBER)
    add("rscales", "a factor for each replicate", type=_levels, metavar="NUMBERS")
    add("rho", "Fay's coefficient", **_NUMBER)
    yes_or_no = partial(add, action=argparse.BooleanOptionalAction)
    yes_or_no("mse", "center the replicates at the full sample's estimate")
    yes_or_no("combined-weights", "the replicates are weights (the default), and not factors")
    add("degf", "the replicates' degrees of freedom", type=int, metavar="N")


def _add_files(command: argparse.ArgumentParser) -> None:
    about = "for what a file leaves open; given once it serves all files, or give it after each"
    add = partial(command.add_argument_group("files", about).add_argument, action=_InOrder)
    add("--encoding", help="of a text file, such as latin-1")
    add("--sep", help="the character between fields")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,")
    add("--header", type=int, metavar="ROW", help="the row of column names, from 0")
    add("--names", type=_listed, help="column names, as A,B,...")
    add("--na-values", type=_listed, metavar="VALUES", help="what means missing, as A,B,...")
    add("--sheet", help="a workbook's sheet, by name or counted from 0")
