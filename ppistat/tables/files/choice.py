"""`sheet=`: which of a file's several tables to read."""

from __future__ import annotations

from collections.abc import Sequence

from ...errors import PPIError, listing, show, suggest
from .conventions import Conventions


def choose(
    titles: Sequence[str], conventions: Conventions, noun: str, likely: Sequence[str] = ()
) -> str:
    """The one that was named or numbered, or else the only likely one."""
    sheet, likely = conventions.sheet, likely or titles
    if sheet is None:
        if len(likely) > 1:
            raise PPIError(
                f"{conventions.name} has the {noun}s {listing(likely)}. Choose one with sheet=."
            )
        return likely[0]
    if isinstance(sheet, str) and sheet in titles:
        return sheet
    if str(sheet).isdigit() and int(sheet) < len(titles):
        return titles[int(sheet)]
    if str(sheet) in titles:  # such as sheet=2024
        return str(sheet)
    raise PPIError(f"{conventions.name} has no {noun} {show(sheet)}. {suggest(sheet, titles)}")
