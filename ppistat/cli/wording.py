"""The library's messages, with their advice put as flags instead of Python."""

from __future__ import annotations

import re

from ..errors import FILE_OPTIONS
from .flags import DESIGN_OPTIONS, PLAN_OPTIONS, REPLICATE_OPTIONS, TABLES

_OTHERS = (
    "predictor method cov_type target missing missing_predictions on family link lam by offset "
    "exposure q alpha outcome uncertainty random_state classifier score sequential resamples a b "
    "adjust subset"
)
_NAMES = "|".join(
    [*TABLES, *FILE_OPTIONS, *DESIGN_OPTIONS, *REPLICATE_OPTIONS, *PLAN_OPTIONS, *_OTHERS.split()]
)
_KEYWORD = re.compile(rf"(?<![\w'(])({_NAMES})=('[^']*'|\[[.]*\]|\d+)?")

#: Advice that only a program can follow, and what does the same from the command line.
PHRASES = {
    "use pd.to_numeric(..., errors='coerce')": "list them in --na-values",
    "Convert it with pd.to_numeric.": "Store it as numbers.",
    "Give that option to ppistat.read_table, and hand in its frame.": "",
    "make the blanks missing (None)": "empty those cells",
    "Make it a pandas Categorical that lists every class, or code": "Code",
    "For classes, make it a Categorical.": "For classes, use ppistat fit --family multinomial.",
    "For levels, make it a Categorical.": "For levels, give them names.",
    "`rows`": "--data",
    "Lower n.": "Lower --n.",
    "Raise n,": "Raise --n,",
    "ppi_metrics needs": "ppistat metrics needs",
    "or ppi_mean": "or ppistat mean",
    "use ppi_glm": "use ppistat fit",
    ", or use ppistat.PPI with arrays": "",
    ", or hand in the unfitted learner as CrossFit(...)": "",
    "; or, if the predictor was trained on them, use CrossFit": "",
    "predictor={'variable': ...}": "--predicted VARIABLE COLUMN",
    "cov_kwds={'groups': 'column'}": "--groups COLUMN",
    "cov_kwds['groups']": "--groups",
    "cov_kwds goes": "--groups goes",
    "Totals goes in population=, with": "--totals goes with",
    "pool=False": "--no-pool",
    "predictions_alone=": "--plot-predictions-alone",
    "Give a Design weights=": "Give weights=",
    "as survey=": "as --survey-weights and so on,",
    "survey= with design=": "A survey with a design",
    "with design=": "with --strata, --probs or --clusters",
}


def as_flags(message: str) -> str:
    """A message of the library's, with `cov_type='HC3'` spelled `--cov-type 'HC3'`."""

    def flag(match: re.Match[str]) -> str:
        value = {None: "", "[]": " ''", "[...]": " A,B,..."}.get(match[2], f" {match[2]}")
        return f"--{match[1].replace('_', '-')}{value}"

    message = re.sub(r"(survey|design)=Design\((\w+)=('[^']*')\)", r"--\1-\2 \3", message)
    message = re.sub(r"Design\((\w+)=('[^']*'|\.\.\.)\)", r"--\1 \2", message)
    message = re.sub(
        r"predictor=\{('[^']*'): 'column', \.\.\.\}", r"--predicted \1 COLUMN", message
    )
    message = message.replace("combined_weights=False", "--no-combined-weights")
    message = message.replace("combined_weights=True", "--combined-weights")
    for python, flags in PHRASES.items():
        message = message.replace(python, flags)
    return _KEYWORD.sub(flag, message.replace("--design-", "--")).strip()
