"""When two spellings of a level count as the same."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping

# A word processor's quotes and dashes, and characters that do not show.
_TYPOGRAPHY = str.maketrans("‘’“”‐–—−", "''\"\"----", "\u200b\u2060\ufeff\xad")
# Only after a letter: "1." is not "1", and "so..." is not "so".
_FULL_STOP = re.compile(r"(?<=[^\W\d_]) ?[.。]$")
_SCRAMBLED = re.compile(r"[A-Z\d]*[a-z][a-z\d]*[A-Z][A-Za-z\d]*")
# JSON can hold half of an emoji, where an answer was cut off. Arrow's strings cannot.
_HALF_CHARACTER = re.compile(r"[\ud800-\udfff]")
_FEW = 5
_MANY = 1000
_LONGEST_LEVEL = 200


def trimmed(text: str) -> str:
    """Without spaces around it, with plain ones inside, and each accent joined to its letter."""
    text = text.strip()
    if text.isascii():
        return text
    text = _HALF_CHARACTER.sub("\ufffd", text.strip("\u200b").replace("\xa0", " "))
    return unicodedata.normalize("NFC", text)


def folded(text: str) -> str:
    """The same for texts that differ only in case, spaces, a closing full stop or Unicode form.

    >>> folded(" Very  good. "), folded("A+"), folded("1.")
    ('very good', 'a+', '1.')
    """
    plain = unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", text).casefold())
    return _FULL_STOP.sub("", " ".join(plain.translate(_TYPOGRAPHY).split()))


def usual_spellings(counts: Mapping[str, int]) -> dict[str, str]:
    """Each rarer spelling of a level, with the commonest one. Ids and free text have none.

    >>> usual_spellings({"Polite": 9, "polite.": 1, "Rude": 5})
    {'polite.': 'Polite'}
    """
    most_levels = max(_FEW, sum(counts.values()) / 2)
    if mostly_distinct(len(counts), sum(counts.values())):  # spares folding a column of ids
        return {}
    groups: dict[str, list[str]] = {}
    for text in counts:
        prose = len(text) > _LONGEST_LEVEL or "\n" in text or "\t" in text
        groups.setdefault(text if prose else folded(text), []).append(text)
        if len(groups) > most_levels:
            return {}
    if _case_matters(groups):
        return {}
    usual: dict[str, str] = {}
    for texts in groups.values():
        best = min(texts, key=lambda t: (-counts[t], len(t), not t.isascii(), t.swapcase()))
        usual |= {text: best for text in texts if text != best}
    return usual


def mostly_distinct(distinct: int, rows: int) -> bool:
    return distinct > _MANY and distinct > 0.9 * rows


def _case_matters(groups: Mapping[str, list[str]]) -> bool:
    """True of ids such as aB3, even if they recur, and of the genotypes AA, Aa and aa."""
    if len(groups) == 1 and re.fullmatch(r"(\w)\1", next(iter(groups))):
        return True
    texts = [text for group in groups.values() for text in group]
    scrambled = [text for text in texts if _SCRAMBLED.fullmatch(text)]
    if len(groups) <= 4 * _FEW:  # a few such words are names, as ChatGPT is
        scrambled = [text for text in scrambled if not text.isalpha()]
    return len(scrambled) > len(texts) / 5
