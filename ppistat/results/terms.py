"""Which estimates a plot or a table shows, in which order and under which names."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Literal, TypeAlias

import numpy as np

from ..errors import PPIError, show, suggest
from .record import Record

#: Names of parameters or of a formula's terms; or a dict from those to the names to be shown.
Terms: TypeAlias = str | Sequence[str] | Mapping[str, str]
Sort: TypeAlias = bool | Literal["descending", "ascending"]

_CONSTANTS = ("Intercept", "const")
#: A variable as patsy writes it in a parameter's name, and then its level. Other contrasts
#: than treatments are no levels.
_VARIABLE = r"Q\(['\"](?P<quoted>.+?)['\"]\)|(?P<plain>[\w.]+)"
_LEVEL = r"\[(?:T\.)?(?![SDH]\.|mean\])(?P<level>(?:[^][]|\[[^][]*\])*)\]"
_FACTOR = re.compile(rf"(?:^|(?<=:))(?:C\()?(?:{_VARIABLE})(?:,[^:]*?)?\)?{_LEVEL}(?=:|$)")
_OUTER_COLON = re.compile(r":(?![^][()]*[])])")


def chosen(record: Record, terms: Terms | None, sort: Sort) -> dict[int, str]:
    """Each parameter's position with its name, from the top of the plot down."""
    if terms is None:
        names = {at: _name(record, at) for at in _by_default(record)}
    else:
        asked = asked_for([record], terms)
        names = {record.names.index(own): shown for own, shown in asked.items()}
    if sort not in (True, False, None, "descending", "ascending"):
        raise PPIError(f"sort must be True, False, 'descending' or 'ascending', not {show(sort)}.")
    if not sort:
        return names
    places = np.array(list(names))
    keys = record.inference.params[places] * (1 if sort == "ascending" else -1)
    return {at: names[at] for at in places[np.argsort(keys, kind="stable")].tolist()}


def _by_default(record: Record) -> list[int]:
    """A regression's intercepts and cut points would only stretch the axis."""
    own = {at for term, each in record.terms.items() for at in each if term not in _CONSTANTS}
    return sorted(own) or np.flatnonzero(~np.isnan(record.inference.params)).tolist()


def new_names(terms: Terms) -> dict[str, str | None]:
    """Each of `terms`, with its new name if it has one."""
    if isinstance(terms, Mapping):
        names: dict[str, str | None] = {str(old): str(new) for old, new in terms.items()}
    else:
        listed = [terms] if isinstance(terms, str) or not np.iterable(terms) else terms
        names = dict.fromkeys(map(str, listed))
    if not names:
        raise PPIError("terms= is empty. Name what to show, or leave it out.")
    return names


def asked_for(records: Sequence[Record], terms: Terms) -> dict[str, str]:
    """From the parameters that `terms` stand for in any of the fits, to the names to be shown."""
    names: dict[str, str] = {}
    for term, new in new_names(terms).items():
        found = [(record, at) for record in records for at in _places(record, term)]
        if not found:
            known = dict.fromkeys(name for each in records for name in (*each.terms, *each.names))
            raise no_estimate(term, list(known))
        is_single = len({record.names[at] for record, at in found}) == 1
        for record, at in found:
            own, shown = record.names[at], _name(record, at)
            if new is not None:
                shown = new if term == own else _renamed(shown, term, new, is_single)
            if term == own or own not in names:  # a parameter's own name wins over its term's
                names[own] = shown
    return names


def no_estimate(term: str, known: list[str]) -> PPIError:
    return PPIError(f"There is no estimate of {show(term)} to show. {suggest(term, known)}")


def _renamed(name: str, old: str, new: str, is_single: bool) -> str:
    """A factor keeps its levels, and several parameters keep what tells them apart."""
    word = re.escape(re.sub(r"^C\(([\w.]+).*|^Q\(['\"](.*)['\"]\)$", r"\1\2", old))
    if is_single and not re.match(rf"{word}(: | = )", name):
        return new
    renamed, found = re.subn(rf"(?<![\w.]){word}(?!\w)", lambda _: new, name, count=1)
    return renamed if found else f"{new}: {name}"


def _places(record: Record, term: str) -> list[int]:
    """A parameter; a term of the formula; or a class, a metric or a group, wherever it occurs."""
    if term in record.names:
        return [record.names.index(term)]
    text = re.escape(term)
    for name, places in record.terms.items():
        is_same = name.replace(" ", "") == term.replace(" ", "")  # patsy respaces what was written
        if is_same or re.fullmatch(rf"C\({text}(,[^:]*)?\)|Q\(['\"]{text}['\"]\)", name):
            return places
    part = re.compile(rf"(^|:)({text}|\w+\[{text}\]|{text}\[T\..*\])(:|$)")
    return [at for at, name in enumerate(record.names) if part.search(name)]


def _name(record: Record, at: int) -> str:
    """Such as "g: b vs a", "(g = b) × x", or with a class or a quantile before it, "high: x"."""
    name = record.names[at]
    term = next((term for term, places in record.terms.items() if at in places), None)
    if term is None:
        return term_name(name)
    parts, count = _OUTER_COLON.split(name), len(_OUTER_COLON.split(term))
    prefix, factors = parts[:-count], [term_name(each) for each in parts[-count:]]
    if len(factors) > 1:
        factors = [f"({each})" if " = " in each else each for each in factors]
    references = [level for level, own in record.comparisons.get(term, {}).items() if not own]
    if len(references) == 1 and count == 1 and "[T." in name:
        factors = [f"{factors[0].replace(' = ', ': ', 1)} vs {references[0]}"]
    return ": ".join([*prefix, " × ".join(factors)])


def term_name(name: str) -> str:
    """A formula's `C(g, Treatment('a'))[T.b]:x` as `(g = b):x`."""
    return re.sub(r"\bQ\(['\"](.+?)['\"]\)", r"\1", _FACTOR.sub(_as_equation, name))


def _as_equation(found: re.Match[str]) -> str:
    equation = f"{found['quoted'] or found['plain']} = {found['level']}"
    return equation if found[0] == found.string else f"({equation})"
