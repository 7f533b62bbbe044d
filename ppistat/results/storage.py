"""Saved results: versioned JSON with a checksum. docs/files.md describes the format."""

from __future__ import annotations

import hashlib
import json
import math
from typing import Any

import numpy as np

from ..core.inference import Inference
from ..errors import PPIError
from ..tables.files.locate import as_path, read_bytes, write_whole
from .record import Record

FORMAT, VERSION = "ppistat-results", 1

# Version 1's fields are spelled out, so that a change to the classes cannot alter the format.
_PLAIN = (
    "names", "lam_names", "nobs", "n_labeled", "outcome", "model", "predictor",
    "method", "cov_type", "target", "pool", "terms", "notes",
)  # fmt: skip
_ARRAYS = ("V1", "V2", "lam", "effective_n", "design_effect")
_FITS = ("inference", "baseline")
_FIT_ARRAYS = ("params", "cov", "df", "trials", "alphas", "lower", "upper")


def _encode(values: Any) -> Any:
    """JSON has no NaN or infinity, so those go as text."""
    if isinstance(values, np.ndarray):
        return [_encode(item) for item in values]
    return None if values is None else float(values) if math.isfinite(values) else str(values)


def _decode(values: Any) -> Any:
    return None if values is None else np.array(values, object).astype(float)


def _checksum(results: Any) -> str:
    return hashlib.sha256(json.dumps(results, sort_keys=True).encode()).hexdigest()


def save(record: Record, path: Any) -> None:
    results = {name: getattr(record, name) for name in _PLAIN}
    results["terms"] = [[name, at] for name, at in record.terms.items()]  # a list keeps its order
    results |= {name: _encode(getattr(record, name)) for name in _ARRAYS}
    for name in _FITS:
        fit = getattr(record, name)
        results[name] = fit and {part: _encode(getattr(fit, part)) for part in _FIT_ARRAYS}
    document = {
        "format": FORMAT,
        "version": VERSION,
        "sha256": _checksum(results),
        "results": results,
    }
    write_whole(as_path(path), (json.dumps(document, allow_nan=False) + "\n").encode())


def load_record(path: Any) -> Record:
    path = as_path(path)
    damaged = PPIError(
        f"{path} is damaged, or was not written by results.save(). Fit and save again."
    )
    content = read_bytes(path)
    try:
        document = json.loads(content)
        if (
            document["format"] != FORMAT
            or type(document["version"]) is not int
            or document["version"] < 1
        ):
            raise damaged
        if document["version"] > VERSION:
            raise PPIError(
                f"{path} has format version {document['version']}, from a newer ppistat; this one "
                f"reads up to version {VERSION}. Upgrade ppistat."
            )
        results = document["results"]
        if document["sha256"] != _checksum(results):
            raise damaged
        fields = {name: results[name] for name in _PLAIN}
        fields["terms"] = dict(results["terms"])
        fields |= {name: _decode(results[name]) for name in _ARRAYS}
        for name in _FITS:
            fit = results[name]
            fields[name] = fit and Inference(**{part: _decode(fit[part]) for part in _FIT_ARRAYS})
    except PPIError:
        raise
    except (ValueError, KeyError, TypeError, RecursionError):
        raise damaged from None
    return Record(**fields)
