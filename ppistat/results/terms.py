"""Which estimates a plot shows, in which order and under which names."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Literal, TypeAlias

import numpy as np

from ...errors import PPIError, show, suggest
from ..record import Record
from .wording import term_name

#: Names of parameters or of a formula's terms; or a dict from those to the names to be drawn.
Terms: TypeAlias = str | Sequence[str] | Mapping[str, str]
Sort: TypeAlias = bool | Literal["descending", "ascending"]


def chosen(record: Record, terms: Terms | None, sort: Sort) -> dict[int, str]:
    """Each parameter's position with its name, from the top of the plot down."""
    names = _by_default(record) if terms is None else _asked_for(record, terms)
    if sort not in (True, False, None, "descending", "ascending"):
        raise PPIError(f"sort must be True, False, 'descending' or 'ascending', not {show(sort)}.")
    if not sort:
        return names
    places = np.array(list(names))
    keys = record.inference.params[places] * (1 if sort == "ascending" else -1)
    return {at: names[at] for at in places[np.argsort(keys, kind="stable")].tolist()}


def _by_default(record: Record) -> dict[int, str]:
    """A regression's intercepts and cut points would only stretch the axis."""
    places = list(range(len(record.names)))
    if record.terms:
        own = {at for term, each in record.terms.items() for at in each if term not in _CONSTANTS}
        places = sorted(own) or places
    return {at: term_name(record.names[at]) for at in places}


_CONSTANTS = ("Intercept", "const")


def _asked_for(record: Record, terms: Terms) -> dict[int, str]:
    names: dict[int, str] = {}
    for term in [terms] if isinstance(terms, str) or not np.iterable(terms) else terms:
        places = _places(record, str(term))
        for at in places:
            names[at] = term_name(record.names[at])
            if isinstance(terms, Mapping):
                names[at] = _renamed(names[at], str(term), str(terms[term]), len(places))
    if not names:
        raise PPIError("terms= is empty. Name what to draw, or leave it out.")
    return names


def _renamed(name: str, old: str, new: str, count: int) -> str:
    """Several parameters of one term keep what tells them apart."""
    if count == 1:
        return new
    word = re.escape(re.sub(r"^C\(([\w.]+).*", r"\1", old))
    renamed, found = re.subn(rf"(?<![\w.]){word}(?!\w)", lambda _: new, name, count=1)
    return renamed if found else f"{new}: {name}"


def _places(record: Record, term: str) -> list[int]:
    """A parameter; a term of the formula; or a class, a metric or a group, wherever it occurs."""
    if term in record.names:
        return [record.names.index(term)]
    text = re.escape(term)
    for name, places in record.terms.items():
        if re.fullmatch(rf"{text}|C\({text}(,[^:]*)?\)|Q\(['\"]{text}['\"]\)", name):
            return places
    part = re.compile(rf"(^|:)({text}|\w+\[{text}\]|{text}\[T\..*\])(:|$)")
    if places := [at for at, name in enumerate(record.names) if part.search(name)]:
        return places
    known = list(dict.fromkeys([*record.terms, *record.names]))
    raise PPIError(f"There is no estimate of {show(term)} to draw. {suggest(term, known)}")
