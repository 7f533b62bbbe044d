"""An embedded R, with the R package's functions loaded from their source."""

from __future__ import annotations

import functools
import os
import re
import subprocess
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import MissingExtra, PPIError, import_extra

if TYPE_CHECKING:
    from rpy2.rinterface import Sexp, SexpEnvironment

PACKAGE = Path(__file__).parent / "package"


def r_version() -> tuple[int, int] | None:
    try:
        text = subprocess.run(["R", "--version"], capture_output=True, text=True).stdout
    except OSError:
        return None
    found = re.search(r"version (\d+)\.(\d+)", text)
    return (int(found[1]), int(found[2])) if found else None


def rpy2_requirement() -> str:
    """The rpy2 that suits the installed R. Version 3.6 calls functions that came with R 4.5."""
    return "rpy2>=3.6" if (r_version() or (0, 0)) >= (4, 5) else "rpy2==3.5.17"


@functools.cache
def rinterface() -> ModuleType:
    """rpy2's low-level interface, on which no converter that the user has switched on can act."""
    import_extra("rpy2", "r", "Working with R")
    libraries = os.environ.get("LD_LIBRARY_PATH")
    try:
        from rpy2 import rinterface

        rinterface.initr()
    except Exception as error:  # a mismatch surfaces as any of several types
        version = r_version()
        remedy = "Install R and put it on the PATH."
        if version is not None:
            remedy = (
                f"For R {version[0]}.{version[1]}, run: pip uninstall -y rpy2 rpy2-rinterface "
                f'rpy2-robjects && pip install "{rpy2_requirement()}"'
            )
        raise MissingExtra(f"rpy2 could not start R ({error}). {remedy}") from error
    finally:
        # R puts the system's libraries first, and a child process may then load the wrong Python.
        os.environ.pop("LD_LIBRARY_PATH", None)
        os.environ.update({} if libraries is None else {"LD_LIBRARY_PATH": libraries})
    return rinterface


@functools.cache
def _namespace() -> SexpEnvironment:
    r = rinterface()
    namespace = r.evalr("new.env(parent = asNamespace('stats'))")
    for file in sorted((PACKAGE / "R").glob("*.R")):
        r.baseenv["sys.source"](str(file), namespace)
    namespace["register_methods"]()
    return namespace


def call(function: str, *arguments: object) -> Sexp:
    """Call one of the R package's functions. An error in R becomes a PPIError."""
    namespace = _namespace()
    result = namespace["catching"](namespace[function], *map(to_r, arguments))
    if "ppistat_failure" in result.rclass:
        raise PPIError(result[0])
    return result


def to_r(value: object) -> Sexp:
    """Dicts, lists, arrays and scalars as R objects."""
    r = rinterface()
    if isinstance(value, r.Sexp):
        return value
    if value is None:
        return r.NULL
    if isinstance(value, dict):
        named = [(key, to_r(item)) for key, item in value.items()]
        return r.baseenv["list"].rcall(named, r.baseenv)
    if isinstance(value, bytes):
        # rpy2 copies doubles in bulk, but bytes one at a time.
        doubles = r.FloatSexpVector.from_memoryview(np.frombuffer(value).copy().data)
        return r.baseenv["writeBin"](doubles, r.baseenv["raw"]())
    if isinstance(value, bool):
        return r.BoolSexpVector([value])
    items: list[Any] = list(value) if isinstance(value, list | np.ndarray) else [value]
    if all(isinstance(item, str) for item in items):
        return r.StrSexpVector(items)
    if isinstance(items[0], dict):
        return r.ListSexpVector([to_r(item) for item in items])
    return r.FloatSexpVector([float(item) for item in items])


def from_r(value: Sexp) -> Any:
    """Nested R lists as dicts and lists, as reticulate would give them."""
    kind = value.typeof.name
    if kind == "NILSXP":
        return None
    if kind == "RAWSXP":
        doubles = rinterface().baseenv["readBin"](value, "double", len(value) // 8)
        return bytes(doubles.memoryview()) if len(value) else b""
    if kind != "VECSXP":
        return value[0] if len(value) == 1 else list(value)
    items = [from_r(item) for item in value]
    names = rinterface().baseenv["names"](value)
    return items if names.typeof.name == "NILSXP" else dict(zip(names, items, strict=True))
