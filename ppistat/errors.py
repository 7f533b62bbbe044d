"""Errors, warnings and the helpers that word them."""

from __future__ import annotations

import difflib
import functools
import importlib
import inspect
import re
import sys
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from types import FrameType, ModuleType
from typing import Any, ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")

# What pandas and survey call things that go by another name here.
_OTHER_NAMES = {"delimiter": "sep", "sheet_name": "sheet", "ids": "clusters", "id": "clusters"}
FILE_OPTIONS = ("encoding", "sep", "decimal", "header", "names", "na_values", "sheet")
_WEIGHTS = ("weights", "weight", "freq_weights", "var_weights", "sample_weight")


class PPIError(ValueError):
    """The error for input that cannot be analysed. Its message names the cause and a remedy.

    It is a `ValueError`, and ppistat's more specific errors all derive from it.

    Examples:
        >>> import pandas as pd
        >>> from ppistat import PPIError, ppi_mean
        >>> try:
        ...     ppi_mean("scor", pd.DataFrame({"score": [1, 2, 3]}))
        ... except PPIError as error:
        ...     print(error)
        `labeled` has no column 'scor'. Did you mean 'score'?
    """


class PPIWarning(UserWarning):
    """The warning that a call went through, but that something about it deserves a look.

    It is a `UserWarning`. The warnings of a fit are also repeated under its summary, so they are
    kept even if you filter them out.

    Examples:
        Record the warning about a row that is dropped:

        >>> import warnings
        >>> import pandas as pd
        >>> from ppistat import PPIWarning, ppi_ols
        >>> rows = pd.DataFrame({"x": [1, 2, 3, 4, None], "y": [1, 3, 2, 5, 4]})
        >>> with warnings.catch_warnings(record=True) as caught:
        ...     warnings.simplefilter("always", PPIWarning)
        ...     model = ppi_ols("y ~ x", rows)
        >>> [each.category.__name__ for each in caught]
        ['PPIWarning']
    """


class NoRoot(PPIError):
    """The estimating equation has no solution."""


class Refused(PPIError):
    """These options do not go together, or not with this model."""


class NoSuchResult(PPIError, AttributeError):
    """statsmodels' results have this attribute, but it has no meaning here."""


class OutOfMemory(PPIError, MemoryError):
    """The model is too large for this machine."""


class MissingExtra(PPIError, ImportError):
    """An optional dependency is not installed."""


def caller() -> tuple[FrameType, int]:
    """The nearest frame outside the package, and how far above our caller it is."""
    frame, depth = sys._getframe(1), 0
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == "ppistat":
        frame, depth = frame.f_back, depth + 1
    return frame, depth


def warn(message: str) -> None:
    warnings.warn(message, PPIWarning, stacklevel=caller()[1] + 1)


@dataclass
class Notes:
    """The remarks printed under a summary. Warnings are kept too, so that they outlive a filter."""

    lines: list[str] = field(default_factory=list)

    def add(self, message: str) -> None:
        if message not in self.lines:
            self.lines.append(message)

    def warn(self, message: str) -> None:
        if f"Warning: {message}" not in self.lines:
            self.lines.append(f"Warning: {message}")
            warn(message)


def show(value: Any) -> str:
    """A value as the user would type it."""
    text = repr(value.item() if getattr(value, "shape", None) == () else value)
    return text if len(text) <= 80 else text[:77] + "..."


def listing(values: Iterable[object], most: int = 8) -> str:
    values = list(values)
    more = f" and {len(values) - most:,} more" if len(values) > most else ""
    return ", ".join(map(show, values[:most])) + more


def suggest(name: Any, choices: Iterable[object]) -> str:
    """A sentence that offers the nearest choice, or else lists them."""
    choices = list(choices)
    if not choices:
        return "There are none."
    if _OTHER_NAMES.get(name) in choices:
        return f"Did you mean {_OTHER_NAMES[name]!r}?"
    near = _nearest(str(name).lower().strip(), {str(c).lower().strip(): c for c in choices})
    return f"Did you mean {show(near[0])}?" if near else f"There are: {listing(choices, 12)}."


def _nearest(name: str, choices: dict[str, object]) -> list[object]:
    """A slip of the fingers, or else the only choice that has the name as one of its words."""
    close = difflib.get_close_matches(name, choices, n=1, cutoff=0.75)
    swapped = [choice for choice in choices if _letters(choice) == _letters(name)]
    longer = [choice for choice in choices if len(name) > 2 and name in re.split(r"[\W_]", choice)]
    return [choices[key] for key in close or swapped or longer[: len(longer) == 1]]


def _letters(name: str) -> list[str]:
    """Whatever their order, and with a doubled one counted once."""
    return sorted(re.sub(r"([a-z])\1", r"\1", name))


def check_option(name: str, value: object, choices: Iterable[str]) -> None:
    choices = list(choices)
    if not isinstance(value, str) or value not in choices:
        raise PPIError(f"Unknown {name}={show(value)}. Choose from {listing(choices, 20)}.")


def check_fraction(name: str, value: float) -> None:
    try:
        inside = bool(0 < value < 1)
    except (TypeError, ValueError):
        inside = False
    if not inside:
        raise PPIError(f"{name} must be a number strictly between 0 and 1, not {show(value)}.")
    if name == "alpha" and value > 0.5:
        warn(
            f"alpha={value:g} gives {100 * (1 - value):g}% intervals. For {100 * value:g}% ones, "
            f"give alpha={1 - value:g}."
        )


def known_keywords(function: Callable[P, T]) -> Callable[P, T]:
    """Turn an unknown keyword into a PPIError that offers the near name."""
    names = [name for name in inspect.signature(function).parameters if name != "self"]
    title = function.__qualname__.removesuffix(".__init__").rpartition(".")[2]

    @functools.wraps(function)
    def checked(*args: P.args, **kwargs: P.kwargs) -> T:
        for name in kwargs:
            if name in _WEIGHTS and name not in names and "survey" in names:
                raise PPIError(
                    f"{title}() has no keyword {name!r}. If every row has a weight, give "
                    "survey=Design(weights='column'). If the weights say how the labeled rows were "
                    "drawn, give design=Design(weights='column')."
                )
            if _OTHER_NAMES.get(name, name) in FILE_OPTIONS and "population" in names:
                raise PPIError(
                    f"{title}() has no keyword {name!r}. Hand in the table as "
                    f"ppistat.read_table(path, {_OTHER_NAMES.get(name, name)}=...)."
                )
            if title == "fit" and name in ("q", "link", "subset"):
                raise PPIError(f"fit() has no keyword {name!r}. It goes beside the formula.")
            if name not in names:
                raise PPIError(f"{title}() has no keyword {name!r}. {suggest(name, names)}")
        return function(*args, **kwargs)

    return checked


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise MissingExtra(
            f"{purpose} needs {package}, which could not be imported ({error}). Install the "
            f"'{extra}' extra, ppistat[{extra}]: in a checkout, pip install \".[{extra}]\"."
        ) from error
