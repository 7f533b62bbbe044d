"""A progress bar that appears only on a terminal, and only when the work turns out to be long."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


def on_terminal() -> bool:
    return getattr(sys.stderr, "isatty", bool)()


@contextmanager
def progress_bar(title: str, total: int | None, unit: str) -> Iterator[Callable[[int], object]]:
    """Gives the function that advances the bar by so many units."""
    if not on_terminal():
        yield lambda amount: None
        return
    from tqdm import tqdm

    scale = unit == " rows"
    with tqdm(desc=title, total=total, unit=unit, unit_scale=scale, delay=1, leave=False) as bar:
        yield bar.update
