"""When two spellings of a level count as the same."""

from __future__ import annotations

import re
import unicodedata

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u2060\ufeff\xad"))
# Only after a letter: "1." is not "1", and "so..." is not "so".
_FULL_STOP = re.compile(r"(?<=[^\W\d_]) ?[.。]$")


def folded(text: str) -> str:
    """The same for texts that differ only in case, spaces, a closing full stop or Unicode form.

    >>> folded(" Very  good. "), folded("A+"), folded("1.")
    ('very good', 'a+', '1.')
    """
    plain = unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", text).casefold())
    return _FULL_STOP.sub("", " ".join(plain.translate(_INVISIBLE).split()))
