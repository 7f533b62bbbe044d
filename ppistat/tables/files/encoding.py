"""From bytes to text."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from ...errors import PPIError, show, warn
from .conventions import Conventions

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WINDOWS = {0xDC00 + b: bytes([b]).decode("cp1252", "ignore") or chr(b) for b in range(0x80, 0x100)}
#: The code pages that programs save tables in. Rarer ones would only win by chance.
_LATIN_PAGES = ["cp1252", "cp1250", "cp1254", "cp1257", "mac_roman", "cp850"]
_OTHER_PAGES = [
    *("cp1251", "koi8_r", "cp866", "cp1253", "cp1255", "cp1256", "cp874"),
    *("cp932", "euc_jp", "gb18030", "cp949", "cp950"),
]
_LETTER = "A-Za-zÀ-ÖØ-öø-ÿŒœ"
# What Western text has not: a sign inside a word, a capital inside one, or a run of accents.
_NOT_WESTERN = re.compile(
    rf"[{_LETTER}][^\x00-\x7f{_LETTER}’‘´–—…·\xa0\xad°ºªšžŠŽ“”«»][{_LETTER}]"
    r"|[a-z][À-ÖØ-ÞŠŽŒŸ]|[\x80-\x9f]|[£¥³¹¯¼¾][a-z]{3}"
    r"|[^\x00-\x7f\xa0«»“”…–—’]{4}|(?<![A-Za-z])[À-ÿ][¡-ÿ]+(?![A-Za-z¡-ÿ])"
)
_FOREIGN_CELL = re.compile(rb'(?<![^\t;,"\r\n])[^\t;,"\r\n\x80-\xff]*+[\x80-\xff][^\t;,"\r\n]*')
_CONTROL = re.compile(r"[\x01-\x08\x0e-\x19]")
_SAMPLE = 100_000


def decode(content: bytes, conventions: Conventions) -> str:
    """Text with plain line ends and no byte-order mark."""
    name, chosen = conventions.name, conventions.encoding or marked_encoding(content)
    try:
        text = content.decode(chosen or "utf-8")
    except LookupError:
        raise PPIError(f"Unknown encoding={show(chosen)}. Try 'utf-8' or 'cp1252'.") from None
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        if chosen:
            raise PPIError(
                f"Line {line} of {name} is not {chosen}. Give the right encoding=."
            ) from None
        _check_text(content[:_SAMPLE].decode("latin-1"), name)
        guess, text = _legacy(content)
        word = re.search(r"\w*[^\x00-\x7f]+\w*", text.split("\n", line)[line - 1])
        warn(
            f"{name} is not UTF-8, and was read as {guess}: line {line} then has "
            f"{show(word and word[0])}. If that is wrong, give encoding=."
        )
    _check_text(text[:_SAMPLE], name)
    text = text.rstrip("\0\x1a").replace("\ufeff", "")
    text = _unpadded(text)
    return re.sub(r"\r+\n?", "\n", text) if "\r" in text else text


def marked_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32, if the file's start shows it."""
    marked = next((codec for mark, codec in _MARKS if head.startswith(mark)), None)
    head = head[:400]
    if marked is None and head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return marked


def _unpadded(text: str) -> str:
    """Without the NULs with which fixed-width exports fill a cell."""
    return re.sub(r'(?<!\0)\0++(?=[\t;|,"\r\n]|\Z)', "", text) if "\0" in text else text


def _check_text(sample: str, name: str) -> None:
    if "\0" in sample and ("\0" in _unpadded(sample.rstrip("\x1a")) or _CONTROL.search(sample)):
        raise PPIError(
            f"{name} has NUL bytes, so it is neither text nor a format that read_table knows. "
            "Save it as CSV."
        )


def _legacy(content: bytes) -> tuple[str, str]:
    """The likeliest code page, and the text."""
    # What is valid UTF-8 stays so, since one stray byte does not make a file Windows-1252.
    escaped = content.decode("utf-8", "surrogateescape")
    foreign = [found[0] for found in islice(re.finditer(r"[^\x00-\x7f]", escaped), 5000)]
    if sum(ord(letter) in _WINDOWS for letter in foreign) > len(foreign) / 2:
        for page in _other_code_pages(content):
            with suppress(UnicodeDecodeError):
                return re.sub("^cp(?=125)", "Windows-", page), content.decode(page)
    return "Windows-1252", escaped.translate(_WINDOWS)


def _other_code_pages(content: bytes) -> Iterator[str]:
    """Those likelier than Windows-1252, if that gives nonsense. On a few names a guess errs."""
    from charset_normalizer import from_bytes

    cells = list(dict.fromkeys(cell[0] for cell in islice(_FOREIGN_CELL.finditer(content), 2000)))
    western = [cell.decode("ascii", "surrogateescape").translate(_WINDOWS) for cell in cells]
    if sum(bool(_NOT_WESTERN.search(cell)) for cell in western) <= len(western) / 10:
        return
    letters = [sign for sign in "".join(western) if sign.isalpha()]
    latin = sum(map(str.isascii, letters)) > len(letters) / 4
    pages = _LATIN_PAGES + _OTHER_PAGES if latin else _OTHER_PAGES
    matches = list(from_bytes(b" ".join(cells), cp_isolation=pages))
    own = next((match for match in matches if "cp1252" in match.could_be_from_charset), None)
    for match in matches:
        # It must be clearly less of a mess, or make letters of what were stray signs.
        cleaner = own is None or match.chaos < own.chaos - 0.05
        if cleaner or sum(map(str.isalpha, str(match))) > len(letters):
            yield match.encoding
