"""Which format a file has: by its first bytes, or else by its name."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import os
import re
import zipfile
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path, PurePath
from typing import Any

from ...errors import PPIError, import_extra
from .blocks import READ_ERRORS, Opener
from .columnar import read_feather, read_parquet
from .excel import read_excel
from .r_data import read_r
from .roads import Reader, read_json, read_text
from .statistical import read_sas, read_spss, read_spss_portable, read_stata

#: Each reader with the pattern of its files' first bytes, and their suffixes.
_FORMATS: list[tuple[Reader, bytes, tuple[str, ...]]] = [
    # By its bytes alone, since many programs save tab-separated text under the name .xls.
    (read_excel, rb"PK\x03\x04|\xd0\xcf\x11\xe0", ()),
    (read_parquet, rb"PAR1\x15", (".parquet", ".pq")),
    (read_feather, rb"ARROW1\0|\xff{4}", (".feather", ".arrow", ".arrows", ".ipc")),
    (read_stata, rb"<stata_dta>", (".dta",)),
    (read_spss, rb"\$FL[23]", (".sav", ".zsav")),
    (read_spss_portable, rb".{40}ASCII SPSS PORT FILE", (".por",)),
    (read_sas, rb"HEADER RECORD\*{7}LIB|\0{12}\xc2\xea\x81\x60", (".xpt", ".sas7bdat")),
    (read_r, rb"X\n\0\0|RD[XAB][23]\r?\n", (".rds", ".rda", ".rdata")),
    (read_json, rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"', (".json", ".jsonl", ".ndjson")),
]


def _unzstd(content: bytes) -> bytes:
    arrow = import_extra("pyarrow", "arrow", "Reading Zstandard")
    return arrow.CompressedInputStream(arrow.BufferReader(content), "zstd").read()


_COMPRESSED: dict[bytes, Callable[[bytes], bytes]] = {
    rb"\x1f\x8b": gzip.decompress,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.decompress,
    rb"\xfd7zXZ": lzma.decompress,
    rb"\x28\xb5\x2f\xfd": _unzstd,
}
_STREAMED: list[Callable[..., Any]] = [open, gzip.open, bz2.open, lzma.open]
_PACKED = (".gz", ".bz2", ".xz", ".zst", ".zip")


def unpacked(content: bytes, name: str) -> tuple[bytes, str]:
    """The content of a compressed file or an archive, and a name that shows its format."""
    if name.lower().endswith(".zip"):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = [
                m for m in archive.namelist() if not re.search(r"/$|^__MACOSX|\.DS_Store", m)
            ]
            if len(members) != 1:
                raise PPIError(f"{name} holds {len(members)} files. Unpack it, and name the table.")
            content = archive.read(members[0])
        if PurePath(members[0]).suffix and not name.startswith(members[0]):
            name = f"{name}/{members[0]}"
    for start, decompress in _COMPRESSED.items():
        if re.match(start, content):
            return unpacked(decompress(content), name.removesuffix(".zip"))
    return content, name


def streamable(path: Path) -> tuple[Reader, Opener] | None:
    """A file's reader and a way to its unpacked bytes, if they can be read bit by bit."""
    if not os.path.isfile(path) or path.name.lower().endswith(
        ".zip"
    ):  # a pipe can be read only once
        return None
    for unpack in _STREAMED:
        with suppress(*READ_ERRORS), unpack(path, "rb") as file:
            start = file.read(1000)
            if not any(re.match(packed, start) for packed in _COMPRESSED):
                return reader_for(start, path.name), partial(unpack, path, "rb")
    return None


def reader_for(content: bytes, name: str) -> Reader:
    suffixes = [suffix for suffix in PurePath(name.lower()).suffixes if suffix not in _PACKED]
    by_start = [read for read, start, _ in _FORMATS if re.match(start, content[:1000], re.S)]
    by_name = [read for read, _, known in _FORMATS if suffixes and suffixes[-1] in known]
    return (by_start or by_name or [read_text])[0]
