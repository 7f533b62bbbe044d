"""Where version 0.1 of the R package looks for `run`. It is the one import that points up."""

from ..api.from_r import run

__all__ = ["run"]
