"""The bridge to R. `PACKAGE` is the folder of the R package, for `R CMD INSTALL`."""

from .session import PACKAGE

__all__ = ["PACKAGE"]
