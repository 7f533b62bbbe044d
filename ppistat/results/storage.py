"""Saved results: versioned JSON with a checksum. See docs/reference/saved.md."""

from __future__ import annotations

import hashlib
import json
import math
from collections.abc import Callable
from functools import partial
from os import PathLike
from typing import Any

import numpy as np
from scipy import sparse

from ..core.blocks import Array, Matrix
from ..core.factored import Factored
from ..core.inference import Inference
from ..core.satterthwaite import Noise
from ..errors import PPIError
from ..tables.files.locate import as_path, read_bytes, write_whole
from .record import Record

FORMAT, VERSION = "ppistat-results", 4

# The fields are spelled out, so that a change to the classes cannot alter the format.
_PLAIN = (
    "names", "lam_names", "nobs", "n_labeled", "outcome", "model", "predictor",
    "method", "cov_type", "target", "pool", "terms", "notes",
)  # fmt: skip
_ARRAYS = ("V1", "V2", "lam", "effective_n", "design_effect")
_FITS = ("inference", "baseline")
_FIT_ARRAYS = ("params", "cov", "df", "trials", "alphas", "lower", "upper")
_NOISE_ARRAYS = ("axes", "moments", "most")


def _encode(values: Array | float | None) -> object:
    """JSON has no NaN or infinity, so those go as text."""
    if isinstance(values, np.ndarray) and np.isfinite(values).all():
        return values.astype(float).tolist()
    if isinstance(values, np.ndarray):
        return [_encode(item) for item in values]
    return None if values is None else float(values) if math.isfinite(values) else str(values)


def _decode(values: object) -> Array | None:
    return None if values is None else np.array(values, object).astype(float)


def _checksum(results: object) -> str:
    return hashlib.sha256(json.dumps(results, sort_keys=True).encode()).hexdigest()


def _to_field(convert: Callable, values: Matrix) -> object:
    """The covariance of many groups goes as its entries that are not zero, and two thin factors."""
    if not isinstance(values, Factored):
        return convert(values)
    left, right = values.thin_factors()
    if 2 * len(right) > len(values):
        return convert(values.toarray())
    entries = sparse.coo_array(values.shape if values.direct is None else values.direct)
    parts = {"values": entries.data, "left": left, "right": right.T}
    places = {"rows": entries.row.tolist(), "columns": entries.col.tolist()}
    return places | {name: convert(part) for name, part in parts.items()}


def _from_field(convert: Callable, field: Any) -> Matrix:
    if not isinstance(field, dict):
        return convert(field)
    left, right = convert(field["left"]), convert(field["right"]).T
    shape, places = (len(left), len(left)), np.array([field["rows"], field["columns"]], int)
    direct = sparse.csr_array((convert(field["values"]), tuple(places)), shape)
    return Factored(shape, direct, [(left, right)] if len(right) else [])


def to_fields(record: Record, convert: Callable) -> dict[str, Any]:
    """The record as dicts, with `convert` applied to each array."""
    convert = partial(_to_field, convert)
    results = {name: getattr(record, name) for name in _PLAIN}
    results["terms"] = [[name, at] for name, at in record.terms.items()]  # a list keeps its order
    results["comparisons"] = [
        [term, [[name, list(map(list, parts))] for name, parts in levels.items()]]
        for term, levels in record.comparisons.items()
    ]
    results |= {name: convert(getattr(record, name)) for name in _ARRAYS}
    for name in _FITS:
        fit = getattr(record, name)
        results[name] = fit and _fit_to_fields(fit, convert, tested=name == "inference")
    return results


def _fit_to_fields(fit: Inference, convert: Callable, tested: bool) -> dict[str, Any]:
    noise = fit.noise if tested else None
    return {part: convert(getattr(fit, part)) for part in _FIT_ARRAYS} | {
        "noise": noise and {part: convert(getattr(noise, part)) for part in _NOISE_ARRAYS},
        "reaches_bounds": fit.reaches_bounds,
    }


def _fit_from_fields(fields: dict[str, Any], convert: Callable) -> Inference:
    noise = fields.get("noise")  # version 1 has neither this nor `reaches_bounds`
    return Inference(
        **{part: convert(fields[part]) for part in _FIT_ARRAYS},
        noise=noise and Noise(*(convert(noise[part]) for part in _NOISE_ARRAYS)),
        reaches_bounds=fields.get("reaches_bounds", False),
    )


def from_fields(results: dict[str, Any], convert: Callable) -> Record:
    convert = partial(_from_field, convert)
    fields = {name: results[name] for name in _PLAIN}
    fields["terms"] = dict(results["terms"])
    fields["comparisons"] = {
        term: {name: list(map(tuple, parts)) for name, parts in levels}
        for term, levels in results.get("comparisons", ())  # from version 4 on
    }
    fields |= {name: convert(results[name]) for name in _ARRAYS}
    for name in _FITS:
        fit = results[name]
        fields[name] = fit and _fit_from_fields(fit, convert)
    return Record(**fields)


def save(record: Record, path: str | PathLike[str]) -> None:
    results = to_fields(record, _encode)
    document = {
        "format": FORMAT,
        "version": VERSION,
        "sha256": _checksum(results),
        "results": results,
    }
    write_whole(as_path(path), (json.dumps(document, allow_nan=False) + "\n").encode())


def load_record(path: str | PathLike[str]) -> Record:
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
        return from_fields(results, _decode)
    except PPIError:
        raise
    except (ValueError, KeyError, TypeError, RecursionError):
        raise damaged from None
