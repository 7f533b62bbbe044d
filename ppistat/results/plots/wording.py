"""What an axis measures, in a reader's words. It rests on the record, so saved results have it."""

from __future__ import annotations

import re
from collections.abc import Sequence

from ...errors import PPIError
from ..record import Record

#: By link: what a coefficient changes, and what its exponential is.
_SCALES = {
    "identity": ("the mean", None),
    "logit": ("log-odds", "Odds ratio"),
    "log": ("the log of the mean", "Ratio of means"),
    "probit": ("the probit", None),
    "cloglog": ("the complementary log-log", "Hazard ratio"),
    "sqrt": ("the square root of the mean", None),
    "inverse": ("the inverse of the mean", None),
}
_PLAIN = {
    "Total": "Total of {}",
    "Ratio": "Ratio of totals for {}",
    "Quantile": "Quantile of {}",
    "Quantile 0.5": "Median of {}",
    "Quantile regression": "Change in the quantile of {}",
    "Quantile regression (0.5)": "Change in the median of {}",
    "Metrics": "The classifier's metric against {}",
    "Bradley-Terry strength": "Strength by {}, in log-odds of a win",
}


def quantity(record: Record, exponentiate: bool = False, classes: Sequence[object] = ()) -> str:
    """Such as "Change in log-odds of angry". `classes` are the outcome's, where they are known."""
    scale, ratio = _scale(record.model)
    subject = _subject(record, classes)
    if exponentiate and ratio is None:
        raise PPIError(
            "exponentiate=True is for the coefficients of a regression with a logit or log link, "
            f"not for {record.model}. Leave it out."
        )
    if scale is not None:
        return f"{ratio} of {subject}" if exponentiate else f"Change in {scale} of {subject}"
    return _without_link(record)


def _scale(model: str) -> tuple[str | None, str | None]:
    if model == "Multinomial":
        return _SCALES["logit"]
    match = re.fullmatch(r"(?!Statistic)(\w+) \((\D.*)\)", model)
    if match is None:
        return None, None
    kind, link = match.groups()
    if link == "log" and kind in ("Binomial", "Poisson", "NegativeBinomial"):
        return ("log-risk", "Risk ratio") if kind == "Binomial" else ("log-rate", "Rate ratio")
    return _SCALES.get(link, (f"the {link} link", None))


def _subject(record: Record, classes: Sequence[object]) -> str:
    if record.model == "Multinomial":
        return f"each {record.outcome} against {classes[0] if classes else 'the first'}"
    return f"higher {record.outcome}" if record.model.startswith("Ordinal") else _outcome(record)


def _outcome(record: Record) -> str:
    """The name alone says "angry = yes"."""
    return re.sub(r"(?i) = (yes|true|1|1\.0)$", "", record.outcome)


def _without_link(record: Record) -> str:
    model, outcome = record.model, _outcome(record)
    if model in _PLAIN:
        return _PLAIN[model].format(outcome)
    if model == "Mean":
        is_share = record.inference.trials is not None or " = " in record.outcome
        return f"Share of {outcome}" if is_share else f"Mean of {outcome}"
    if match := re.fullmatch(r"Quantile (regression )?\(?([\d.e-]+)\)?", model):
        return f"{'Change in the' if match[1] else 'The'} {match[2]} quantile of {outcome}"
    if model.startswith("Average effects"):
        is_chance = re.search("Binomial|Multinomial|Ordinal", model)
        return f"Average change in the {'probability' if is_chance else 'mean'} of {outcome}"
    if match := re.fullmatch(r"Statistic \((.*)\)", model):
        return f"Value of {match[1]}"
    return f"Coefficient for {outcome}" if record.terms else "Estimate"


def has_ratios(record: Record) -> bool:
    return _scale(record.model)[1] is not None


def is_change(record: Record) -> bool:
    """Whether zero means no effect, and so belongs in the picture."""
    return quantity(record).startswith(("Change", "Average change", "Coefficient", "Strength"))


def level(alpha: float) -> str:
    return f"{100 * (1 - alpha):g}%"
