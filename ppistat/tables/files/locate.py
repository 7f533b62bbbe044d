"""Paths: finding a file to read, and replacing one atomically."""

from __future__ import annotations

import os
import uuid
from pathlib import Path

from ...errors import PPIError, show, suggest


def as_path(path: str | os.PathLike[str]) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise PPIError(f"Expected a file's path, not {show(path)}.")
    return Path(path).expanduser()


def read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except FileNotFoundError:
        near = sorted(each.name for each in path.parent.iterdir()) if path.parent.is_dir() else []
        hint = suggest(path.name, near) if near else ""
        raise PPIError(
            f"There is no file {path}. {hint if hint.startswith('Did') else 'Check the path.'}"
        ) from None
    except OSError as error:
        raise PPIError(f"Cannot read {path}: {error.strerror}.") from error


def is_parquet(path: Path) -> bool:
    if not path.is_file():
        return False
    try:
        with path.open("rb") as file:
            return file.read(5) == b"PAR1\x15" or path.suffix.lower() in (".parquet", ".pq")
    except OSError:
        return False


def write_whole(path: Path, content: bytes) -> None:
    """Write beside the target and then rename, so that a failure leaves the old file as it was."""
    target = path.resolve()
    partial = target.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with partial.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if target.is_file():
            partial.chmod(target.stat().st_mode)
        os.replace(partial, target)
    except OSError as error:
        raise PPIError(f"Cannot write {path}: {error.strerror or error}.") from error
    finally:
        if partial.exists():
            partial.unlink()
