"""R's .rds and .RData files.

rdata parses them. Its conversion to pandas loses the classes of columns, so that is done here.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ...errors import PPIError, import_extra
from .choice import choose
from .conventions import Conventions
from .grid import check_unique
from .labelled import Coding, decoded
from .typed import tidy

#: A node of rdata's parse tree.
Node = Any

_UTF8, _LATIN1 = 1 << 3, 1 << 2  # R's marks on a string


def read_r(content: bytes, conventions: Conventions) -> pd.DataFrame:
    rdata = import_extra("rdata", "files", "Reading R's files")
    workspace = content.startswith(b"RD")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Tag not implemented|Unknown file type")
        parsed = rdata.parser.parse_data(content, extension=".rda" if workspace else ".rds")
    reader = _Reader(conventions.encoding or parsed.extra.encoding or "utf-8")
    frames = reader.frames(parsed.object)
    if not frames:
        raise PPIError(f"{conventions.name} holds no data frame. Save one with saveRDS().")
    single = reader.is_frame(parsed.object)
    node = parsed.object if single else frames[choose(list(frames), conventions, "data frame")]
    columns = list(reader.columns("", node))
    check_unique([name for name, _ in columns], conventions.name)
    return tidy(decoded(pd.DataFrame(dict(columns)), reader.codings, conventions), conventions)


def _resolved(node: Node) -> Node:
    return node.referenced_object or node


@dataclass
class _Reader:
    #: Of the strings that have no mark of their own.
    encoding: str
    codings: dict[str, Coding] = field(default_factory=dict)

    def text(self, node: Node) -> str | None:
        if node.value is None:
            return None
        marks = node.info.gp
        own = "utf-8" if marks & _UTF8 else "cp1252" if marks & _LATIN1 else self.encoding
        for encoding in (own, "utf-8", "cp1252"):  # R does not check that the mark is true
            try:
                return node.value.decode(encoding)
            except (UnicodeDecodeError, LookupError):
                continue
        return node.value.decode("latin-1")

    def pairs(self, node: Node | None) -> dict[str, Node]:
        """A pairlist, as attributes and workspaces are kept."""
        found = {}
        while node is not None and node.info.type.name == "LIST":
            found[str(self.text(_resolved(node.tag).value))] = _resolved(node.value[0])
            node = node.value[1]
        return found

    def values(self, node: Node | None) -> list[Any]:
        """A vector as a list, with None for NA among text and integers."""
        kind = "NILVALUE" if node is None else node.info.type.name
        if node is None or kind not in ("STR", "VEC", "LGL", "INT", "REAL", "CPLX"):
            return []
        if kind == "STR":
            return [self.text(each) for each in node.value]
        return [self.values(each) for each in node.value] if kind == "VEC" else node.value.tolist()

    def attribute(self, node: Node, name: str) -> list[Any]:
        return self.values(self.pairs(node.attributes).get(name))

    def is_frame(self, node: Node) -> bool:
        return "data.frame" in self.attribute(node, "class")

    def frames(self, node: Node) -> dict[str, Node]:
        """The data frames in a workspace or a list, or the one that this is."""
        if self.is_frame(node):
            return {"": node}
        found = self.pairs(node)
        if node.info.type.name == "VEC":
            names = self.attribute(node, "names") or list(map(str, range(len(node.value))))
            found = dict(zip(names, node.value, strict=True))
        return {name: each for name, each in found.items() if self.is_frame(each)}

    def columns(self, name: str, node: Node) -> Iterator[tuple[str, pd.Series]]:
        """A data frame or a matrix gives several, named as R prints them."""
        shape = self.attribute(node, "dim")
        if self.is_frame(node):
            for inner, each in zip(self.attribute(node, "names"), node.value, strict=True):
                yield from self.columns(f"{name}.{inner}" if name else str(inner), each)
        elif len(shape) == 2 and shape[1] != 1:
            values, (rows, width) = self.column(name, node), shape
            titles = (self.attribute(node, "dimnames") or [[], []])[1] or range(1, width + 1)
            for at, title in enumerate(titles):
                yield f"{name}.{title}", values[at * rows : (at + 1) * rows].reset_index(drop=True)
        else:
            yield name, self.column(name, node)

    def column(self, name: str, node: Node) -> pd.Series:
        classes, kind = self.attribute(node, "class"), node.info.type.name
        if "integer64" in classes:
            bits = np.ascontiguousarray(node.value, np.float64).view(np.int64)
            return pd.Series(pd.arrays.IntegerArray(bits, bits == np.iinfo(np.int64).min))
        if "factor" in classes:
            return self.factor(node, "ordered" in classes)
        dtype = {"LGL": "boolean", "INT": "Int32", "REAL": "float64"}.get(kind, "object")
        values = pd.Series(self.values(node), dtype=dtype)
        if "Date" in classes or "POSIXct" in classes:
            seconds = values.astype(float) * (86400 if "Date" in classes else 1)
            times = pd.Series((seconds * 1e6).round().to_numpy().astype("datetime64[us]"))
            zone = next(iter(self.attribute(node, "tzone")), "")
            return times.dt.tz_localize("UTC").dt.tz_convert(zone) if zone else times
        if {"haven_labelled", "labelled"} & set(classes):
            self.codings[name] = self.coding(node)
        return values

    def factor(self, node: Node, ordered: bool) -> pd.Series:
        # NA can be a level in R, and not in pandas.
        recoded, levels = pd.factorize(np.array([None, *self.attribute(node, "levels")], object))
        codes = recoded[np.ma.filled(node.value, 0)]
        return pd.Series(pd.Categorical.from_codes(codes, list(levels), ordered))

    def coding(self, node: Node) -> Coding:
        labels = self.pairs(node.attributes).get("labels")
        names = [] if labels is None else self.attribute(labels, "names")
        missing = [(code, code) for code in self.attribute(node, "na_values")]
        if span := self.attribute(node, "na_range"):
            missing.append((span[0], span[1]))
        return Coding(dict(zip(self.values(labels), names, strict=False)), missing)
