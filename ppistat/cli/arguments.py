"""The command line's flags. Each is the library's argument of the same name."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from functools import partial
from typing import Any, NoReturn, get_args

from .. import __version__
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


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)  # a later flag would break an abbreviation

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"ppistat: error: {' '.join(message.split())}. See {self.prog} --help.\n")


def given(options: argparse.Namespace, names: Sequence[str]) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(options, name, None)) is not None}


def _listed(text: str) -> list[str]:
    return [part.strip() for part in text.split(",") if part.strip()]


def _levels(text: str) -> list[float]:
    return [float(part) for part in _listed(text)]


#: Each command that fits a model: its argument, and what it does.
_FITTING = {
    "fit": ("FORMULA", "a regression, such as 'y ~ x1 + C(g)'; a formula is run as code"),
    "mean": ("OUTCOME", "the mean of a column, or the shares of its classes"),
    "total": ("OUTCOME", "the total of a column"),
    "ratio": ("OUTCOME", "the total of a column over that of --denominator"),
    "quantile": ("OUTCOME", "quantiles of a column"),
    "bradley-terry": ("OUTCOME", "the strengths of systems, from battles between them"),
    "metrics": ("OUTCOME", "a classifier's accuracy, precision, recall, specificity and F1"),
    "statistic": ("FILE.py:FUNCTION", "any function of the rows, by the bootstrap"),
    "plan": ("FORMULA_OR_OUTCOME", "how many labels a model needs, or that you have enough"),
}
_COLUMNS: dict[str, Any] = {"type": _listed, "action": "extend", "metavar": "COLUMNS"}


def parser() -> argparse.ArgumentParser:
    top = _Parser(
        prog="ppistat", description="Valid intervals from a few labels and many predictions."
    )
    top.add_argument("--version", action="version", version=f"ppistat {__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")
    about = "draw the rows to label next, and write them as a sheet to fill in"
    _add_sample(commands.add_parser("sample", help=about, description=about))
    for name, (what, about) in _FITTING.items():
        command = commands.add_parser(name, help=about, description=about)
        command.add_argument("what", metavar=what)
        _add_model(command, name)
        own = _add_goal if name == "plan" else _add_comparisons
        for add in (_add_rows, _add_method, own, _add_files, _add_output):
            add(command)
    commands.add_parser("demo", help="run an example on real data")
    return top


def _add_sample(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    table = partial(add, action=_InOrder, metavar="FILE")
    table("--data", "--population", required=True, help="all rows")
    add("--n", "-n", type=int, required=True, help="how many rows to draw in this round")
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
        add("--offset", metavar="COLUMN")
        add("--exposure", metavar="COLUMN")
    if name in ("mean", "total", "ratio", "quantile", "metrics", "plan"):
        add("--by", **_COLUMNS, help="estimate within these domains")
    if name in ("mean", "total", "ratio", "plan"):
        about = "the population's size and totals, in place of its rows, as size=6194,x=3914069; "
        add("--totals", metavar="LIST_OR_FILE", help=about + "or a file with a row for each group")
    if name == "ratio":
        add("--denominator", metavar="COLUMN", required=True)
    if name in ("quantile", "fit", "plan"):
        about = "levels such as 0.25,0.5; with a formula, a quantile regression"
        add("--q", "-q", type=_levels, action="extend", metavar="LEVELS", help=about)
    if name in ("bradley-terry", "plan"):
        add("--a", metavar="COLUMN", help="the side that wins a battle with 1 (default: model_a)")
        add("--b", metavar="COLUMN", help="the side that wins it with 0 (default: model_b)")
    if name in ("metrics", "plan"):
        add("--classifier", metavar="COLUMN", help="the classes to be measured")
        add("--score", metavar="COLUMN", help="the classifier's score, for the area under its ROC")
    if name == "statistic":
        add("--resamples", type=int, help="default: 1000")
        add("--random-state", type=int, metavar="SEED", help="default: 0")


def _add_goal(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("goal").add_argument
    add("--width", type=float, help="the interval's full width")
    add("--power", type=float, help="the chance to detect --effect")
    add("--effect", type=float)
    about = "a parameter, or a contrast such as 'A - B' (default: all but the intercept)"
    add("--term", action="append", help=about)
    add("--budget", type=float, help="what the study may cost")
    add("--label-cost", type=float)
    add("--prediction-cost", type=float)


def _add_comparisons(command: argparse.ArgumentParser) -> None:
    group = command.add_argument_group("what to show")
    add, one_of = group.add_argument, group.add_mutually_exclusive_group().add_argument
    one_of("--rank", action="store_true", help="each group's rank, with the ranks it may have")
    one_of("--pairwise", action="store_true", help="all differences between groups")
    about = "intervals that hold however often you look; N is the labels that you plan for"
    one_of("--sequential", type=int, metavar="N", help=about)
    add("--term", help="the factor, class or metric to compare, if there is a choice")
    add("--adjust", choices=get_args(Adjustment), help="for --pairwise (default: max-t)")
    about = "average effects of a regression's variables (default: of all)"
    add("--margins", nargs="?", const=[], type=_listed, metavar="VARIABLES", help=about)
    add("--exponentiate", action="store_true", help="show odds or rate ratios")
    about = "a function of the estimates p, such as \"p['A'] / p['B']\"; it is run as code"
    add("--transform", metavar="EXPRESSION", help=about)


def _add_design(command: argparse.ArgumentParser, title: str, prefix: str, what: str) -> None:
    add = command.add_argument_group(
        title, f"{what}, as in R's svydesign; list stages as A,B"
    ).add_argument
    for name in ("strata", "weights"):
        add(f"--{prefix}{name}", metavar="COLUMN")
    for name in ("clusters", "probs", "fpc"):
        add(f"--{prefix}{name}", **_COLUMNS)
    add(f"--{prefix}lonely-psu", choices=get_args(LonelyPSU))
    add(f"--{prefix}pps", choices=get_args(PPS))
    add(f"--{prefix}calibrated-to", **_COLUMNS, help="what the weights were calibrated to")
    add(f"--{prefix}replicates", metavar="PATTERN", help="replicate weights, also as A,B,...")
    add(f"--{prefix}replicate-type", choices=get_args(ReplicateType))
    add(f"--{prefix}scale", type=float, help="of the replicates' variance, if not the type's own")
    add(f"--{prefix}rscales", type=_levels, metavar="NUMBERS", help="a factor for each replicate")
    add(f"--{prefix}rho", type=float, help="Fay's coefficient")
    yes_or_no = partial(add, action=argparse.BooleanOptionalAction)
    yes_or_no(f"--{prefix}mse", help="center the replicates at the full sample's estimate")
    yes_or_no(f"--{prefix}combined-weights", help="replicates are weights (default), not factors")
    add(f"--{prefix}degf", type=int, help="the replicates' degrees of freedom")


def _add_rows(command: argparse.ArgumentParser) -> None:
    rows = command.add_argument_group("rows")
    table = partial(rows.add_argument, action=_InOrder, metavar="FILE")
    table("--data", help="one table; a row is unlabeled where its outcome is missing")
    table("--labeled", help="the labeled rows, with --unlabeled or --population; may be repeated")
    table("--unlabeled", help="the other rows")
    table("--population", help="all rows, the labeled ones included")
    add = rows.add_argument
    add("--on", **_COLUMNS, help="the ids by which --labeled takes columns from --population")
    add(
        "--predictor",
        action="append",
        metavar="COLUMN",
        help="the outcome's prediction; repeat it for several",
    )
    add(
        "--predicted",
        action="append",
        nargs=2,
        metavar=("VARIABLE", "COLUMN"),
        help="a covariate, or a part of the outcome, and its prediction",
    )
    add("--subset", metavar="CONDITION", help="the rows to use, such as 'age >= 18'")
    add("--missing", choices=get_args(Missing), default="drop")
    add(
        "--missing-predictions",
        choices=get_args(MissingPredictions),
        default="raise",
        help="refuse rows on which the predictor failed, or give them all one value",
    )


def _add_method(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("method").add_argument
    add("--method", choices=METHODS, default="ppi", help="default: ppi, the paper's")
    add("--lam", type=float, help="a fixed weight for ppi++")
    spelled = {name.lower(): name for name in COVARIANCES}
    add("--cov-type", choices=COVARIANCES, type=lambda word: spelled.get(word.lower(), word))
    add(
        "--groups",
        action="append",
        metavar="COLUMN",
        help="rows are correlated in these groups; repeat it for two ways",
    )
    add("--no-pool", action="store_true", help="average predictions over the unlabeled rows alone")
    add("--target", choices=get_args(Target))
    add("--alpha", type=float, default=0.05)

    _add_design(command, "design", "", "how the labeled rows were drawn")
    _add_design(command, "survey", "survey-", "how all rows were drawn")


def _add_files(command: argparse.ArgumentParser) -> None:
    about = "for what a file leaves open; given once it serves all files, or give it after each"
    add = partial(command.add_argument_group("files", about).add_argument, action=_InOrder)
    add("--encoding")
    add("--sep", help="the character between fields")
    add("--decimal", choices=(".", ","), metavar="MARK")
    add("--header", type=int, help="the row of column names, from 0")
    add("--names", type=_listed, help="column names, as A,B,...")
    add("--na-values", type=_listed, help="what means missing, as A,B,...")
    add("--sheet", help="a workbook's sheet, by name or counted from 0")


def _add_output(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("output").add_argument
    add("--format", choices=FORMATS.values(), help="default: text, or by the name of --output")
    add("--output", metavar="FILE", help=f"write to a file: {', '.join(FORMATS)} or .xlsx")
    add(
        "--plot",
        metavar="FILE",
        help="draw to this PNG, PDF or SVG file; with --rank, a leaderboard",
    )
