"""Where the pieces of a file's columns wait until they are needed."""

from __future__ import annotations

import os
import pickle
import tempfile
import threading
import weakref
from collections.abc import Callable
from functools import partial
from typing import TypeVar

from ...errors import PPIError

Piece = TypeVar("Piece")


class Shelf:
    """Keeps pieces in memory."""

    def put(self, piece: Piece) -> Callable[[], Piece]:
        """Returns the function that fetches it."""
        return lambda: piece


class DiskShelf(Shelf):
    """Keeps pieces in a temporary file without a name, which goes with the last of them."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile(prefix="ppistat-")  # noqa: SIM115
        self._lock = threading.Lock()
        weakref.finalize(self, self._file.close)

    def put(self, piece: Piece) -> Callable[[], Piece]:
        content = pickle.dumps(piece, protocol=5)
        with self._lock:
            try:
                start = self._file.seek(0, os.SEEK_END)
                self._file.write(content)
                self._file.flush()
            except OSError as error:
                raise PPIError(
                    f"Cannot keep a large file's columns in {tempfile.gettempdir()}: "
                    f"{error.strerror}. Set TMPDIR to a folder with more room."
                ) from error
        return partial(self._fetch, start, len(content))

    def _fetch(self, start: int, size: int) -> Piece:  # type: ignore[type-var]
        with self._lock:
            self._file.seek(start)
            content = self._file.read(size)
        return pickle.loads(content)
