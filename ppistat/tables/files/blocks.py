"""A text file as blocks of whole lines."""

from __future__ import annotations

import lzma
import re
import zlib
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import IO

import numpy as np

from .conventions import Conventions

Opener = Callable[[], IO[bytes]]

READ_ERRORS = (OSError, EOFError, zlib.error, lzma.LZMAError)
BLOCK_BYTES = 2 * 2**20
LONGEST_ROW = 16 * 2**20
_MOST_LINES_IN_CELL = 1000


class Unusual(Exception):
    """The file has something that only the careful road can judge."""


def has_arrow() -> bool:
    try:
        import pyarrow.csv  # noqa: F401
    except ImportError:
        return False
    return True


def text_blocks(
    opener: Opener, conventions: Conventions, quotes: bool, share: float = 1
) -> Iterator[bytes]:
    """The file as `decode` gives it, in UTF-8, in blocks of a `share` of the usual size.

    With `quotes`, a block tries to end outside them.
    """
    if (conventions.encoding or "utf8").lower().replace("-", "") not in ("utf8", "utf8sig"):
        raise Unusual
    try:
        with opener() as file:
            while block := file.read(int(BLOCK_BYTES * share)):
                block += _rest_of_line(file)
                if quotes and b'"' in block and block.count(b'"') % 2:
                    block += _rest_of_cell(file)
                if block := _plain(block):
                    yield block
    except (*READ_ERRORS, UnicodeDecodeError):
        raise Unusual from None


def _rest_of_line(file: IO[bytes]) -> bytes:
    if len(line := file.readline(LONGEST_ROW)) == LONGEST_ROW:
        raise Unusual
    return line


def _rest_of_cell(file: IO[bytes]) -> bytes:
    lines = [_rest_of_line(file)]
    while lines[-1].count(b'"') % 2 == 0 and len(lines) < _MOST_LINES_IN_CELL:
        lines.append(_rest_of_line(file))
    return b"".join(lines)


def _plain(block: bytes) -> bytes:
    if not block.isascii() and "\ufeff" in block.decode():
        block = block.replace("\ufeff".encode(), b"")
    if b"\0" in block or block.endswith(b"\x1a"):
        raise Unusual
    if b"\r" not in block:
        return block
    data = np.frombuffer(block, np.uint8)
    if (data.take(np.flatnonzero(data == ord("\r")) + 1, mode="clip") == ord("\n")).all():
        return block.replace(b"\r", b"")
    return re.sub(rb"\r+\n?", b"\n", block)


def with_inner(blocks: Iterable[bytes]) -> Iterator[tuple[bytes, bool]]:
    """Each block, and whether it is neither the first nor among the last two."""
    waiting: deque[bytes] = deque()
    for count, block in enumerate(blocks):
        waiting.append(block)
        if count >= 2:
            yield waiting.popleft(), count > 2
    yield from ((block, False) for block in waiting)
