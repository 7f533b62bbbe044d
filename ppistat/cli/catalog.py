"""What each command is for, in the words of its help. The tests run every example."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Command:
    about: str
    #: What each example does, and its flags.
    examples: dict[str, str]
    #: The name and the meaning of the argument that says what to estimate.
    argument: tuple[str, str] | None = None


_OUTCOME = ("OUTCOME", "the column of labels, or an expression such as 'bmi >= 30'")
_ROWS = "--data rows.csv --predictor yhat --method auto"

COMMANDS = {
    "demo": Command(
        "show on real data what predictions add to a few labels",
        {"Print the comparison, and draw it": "--plot demo.png"},
    ),
    "sample": Command(
        "draw the rows to label next, and write them as a sheet to fill in",
        {
            "Draw 90 rows, as many of each system": "--data log.csv --predictor judge "
            "--by system --n 90 --output sheet.csv"
        },
    ),
    "mean": Command(
        "estimate the mean of a column, or the shares of its classes",
        {
            "The mean of y, which is empty in the rows without a label": f"y {_ROWS}",
            "Rank systems, with the labels in a file of their own": "passed --labeled labels.csv "
            "--population log.csv --on id --predictor judge --by system --method auto --rank",
        },
        _OUTCOME,
    ),
    "fit": Command(
        "fit a regression",
        {
            "Least squares, with a plot": f'"y ~ x + region" {_ROWS} --plot fit.png',
            "A logit whose covariate is predicted": '"replied ~ y + x" --family binomial '
            "--data rows.csv --predicted y yhat --method auto",
        },
        ("FORMULA", "such as 'y ~ x1 + C(g)'; a formula is run as code"),
    ),
    "total": Command(
        "estimate the total of a column",
        {
            "A total, from a sample that was stratified by region": "y --labeled sample.csv "
            "--population frame.csv --predictor yhat --strata region --method auto"
        },
        _OUTCOME,
    ),
    "ratio": Command(
        "estimate the total of a column over that of another",
        {"The ratio in each region": f"y --denominator size --by region {_ROWS}"},
        ("OUTCOME", "the column of labels, which is the numerator"),
    ),
    "quantile": Command(
        "estimate quantiles of a column",
        {"The median and the upper quartile": f"y --q 0.5,0.75 {_ROWS}"},
        _OUTCOME,
    ),
    "bradley-terry": Command(
        "estimate the strengths of systems, from battles between them",
        {
            "Rank the systems in the columns model_a and model_b": "vote --data battles.csv "
            "--predictor judge --method auto --rank"
        },
        ("OUTCOME", "the column that is 1 if --a won, 0 if --b did, and 0.5 for a tie"),
    ),
    "metrics": Command(
        "estimate a classifier's accuracy, precision, recall, specificity and F1",
        {
            "Measure the classes in the column filter": "passed --classifier filter "
            "--labeled labels.csv --population log.csv --on id --predictor judge --method auto"
        },
        ("OUTCOME", "the column of true classes"),
    ),
    "statistic": Command(
        "estimate any function of the rows, by the bootstrap",
        {
            "With def spread(rows): return rows['y'].std() in own.py": "own.py:spread "
            "--data rows.csv --predicted y yhat --method auto"
        },
        ("FILE.py:FUNCTION", "a function from a DataFrame to a number; the file is run as code"),
    ),
    "plan": Command(
        "say how many labels a study needs, or that you have enough",
        {
            "Labels for a mean whose interval is 0.2 wide": f"y --width 0.2 {_ROWS}",
            "Labels to detect a slope of 0.1": f'"y ~ x" --power 0.8 --effect 0.1 {_ROWS}',
        },
        ("FORMULA_OR_OUTCOME", "a regression's formula, or else the column of labels"),
    ),
}
