"""The command line's flags. Each is the library's argument of the same name."""

from __future__ import annotations

import argparse
from functools import partial
from typing import Any, NoReturn, get_args

from .. import __version__
from ..covariance import COVARIANCES
from ..equation.options import Missing, Target
from ..families.resolve import FAMILIES
from ..methods import METHODS
from ..predictors.failures import MissingPredictions
from ..prepare.design import PPS, LonelyPSU

TABLES = ("labeled", "unlabeled", "population", "data")
DESIGN_OPTIONS = ("strata", "clusters", "weights", "probs", "fpc", "lonely_psu", "pps")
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


def _listed(text: str) -> list[str]:
    return [part.strip() for part in text.split(",") if part.strip()]


def _levels(text: str) -> list[float]:
    return [float(part) for part in _listed(text)]


def parser() -> argparse.ArgumentParser:
    top = _Parser(
        prog="ppistat", description="Valid intervals from a few labels and many predictions."
    )
    top.add_argument("--version", action="version", version=f"ppistat {__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, what, description in (
        ("fit", "formula", "a regression, such as 'y ~ x1 + C(g)'; a formula is run as code"),
        ("mean", "outcome", "the mean of a column, or the shares of its classes"),
        ("total", "outcome", "the total of a column"),
        ("quantile", "outcome", "quantiles of a column"),
        ("plan", "formula_or_outcome", "how many labels a regression or a mean needs"),
    ):
        command = commands.add_parser(name, help=description, description=description)
        command.add_argument("what", metavar=what.upper())
        _add_model(command, name)
        for add in (_add_rows, _add_method, _add_files, _add_output):
            add(command)
    commands.add_parser("demo", help="run an example on real data")
    return top


def _add_model(command: argparse.ArgumentParser, name: str) -> None:
    add = command.add_argument
    if name in ("fit", "plan"):
        add("--family", help=f"one of {', '.join(FAMILIES)} (default: gaussian)")
        add("--link", help="such as log or probit (default: the family's own)")
        add("--offset", metavar="COLUMN")
        add("--exposure", metavar="COLUMN")
    if name in ("mean", "total", "plan"):
        add(
            "--by",
            type=_listed,
            action="extend",
            metavar="COLUMNS",
            help="estimate within these domains",
        )
    if name == "quantile":
        add(
            "--q",
            "-q",
            type=_levels,
            action="extend",
            metavar="LEVELS",
            help="such as 0.25,0.5 (default: 0.5)",
        )
    if name == "plan":
        add("--width", type=float, help="the interval's full width")
        add("--power", type=float, help="the chance to detect --effect")
        add("--effect", type=float)
        add(
            "--term",
            action="append",
            help="a parameter to plan for (default: all but the intercept)",
        )
        add("--budget", type=float, help="what the study may cost")
        add("--label-cost", type=float)
        add("--prediction-cost", type=float)


def _add_design(command: argparse.ArgumentParser, title: str, prefix: str, what: str) -> None:
    add = command.add_argument_group(
        title, f"{what}, as in R's svydesign; list stages as A,B"
    ).add_argument
    for name in ("strata", "weights"):
        add(f"--{prefix}{name}", metavar="COLUMN")
    for name in ("clusters", "probs", "fpc"):
        add(f"--{prefix}{name}", type=_listed, action="extend", metavar="COLUMNS")
    add(f"--{prefix}lonely-psu", choices=get_args(LonelyPSU))
    add(f"--{prefix}pps", choices=get_args(PPS))


def _add_rows(command: argparse.ArgumentParser) -> None:
    rows = command.add_argument_group("rows")
    table = partial(rows.add_argument, action=_InOrder, metavar="FILE")
    table("--data", help="one table; a row is unlabeled where its outcome is missing")
    table("--labeled", help="the labeled rows, with --unlabeled or --population")
    table("--unlabeled", help="the other rows")
    table("--population", help="all rows, the labeled ones included")
    add = rows.add_argument
    add(
        "--on",
        type=_listed,
        action="extend",
        metavar="COLUMNS",
        help="the ids by which --labeled takes its other columns from --population",
    )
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
    add("--cov-type", choices=COVARIANCES)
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
    add("--format", choices=("text", "json", "csv", "html"), default="text")
    add("--plot", metavar="FILE", help="draw a picture to this PNG, PDF or SVG file")
