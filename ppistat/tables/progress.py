"""A progress bar that appears only on a terminal, and only when the work turns out to be long."""

from __future__ import annotations

import sys
from typing import Any


class _Silent:
    def update(self, amount: int = 1) -> None:
        pass

    def close(self) -> None:
        pass


def on_terminal() -> bool:
    return getattr(sys.stderr, "isatty", bool)()


def progress_bar(description: str, total: int | None, unit: str) -> Any:
    if not on_terminal():
        return _Silent()
    from tqdm import tqdm

    scale = unit == " rows"
    return tqdm(desc=description, total=total, unit=unit, unit_scale=scale, delay=1, leave=False)
