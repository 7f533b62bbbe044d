"""MkDocs hooks, which typeset formulas and give style.css what it needs to fit any screen."""

import html
import itertools
import re

from latex2mathml.converter import convert

FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.S)
OUTPUT = re.compile(r'<div class="(language-(text|pycon) highlight)">(.*?)</div>', re.S)
TABLE = re.compile(r"<table>.*?</table>", re.S)


def on_page_content(content: str, **_: object) -> str:
    content = FORMULA.sub(as_mathml, content)
    content = OUTPUT.sub(with_its_width, content)
    return TABLE.sub(with_named_cells, content)


def as_mathml(found: re.Match[str]) -> str:
    """Browsers draw MathML themselves, so a page needs no script for it."""
    display = "block" if found[1] == "div" else "inline"
    # The prime's glyph is raised already, and would be raised again as a superscript.
    return convert(html.unescape(found[2]).strip().replace("'", "′"), display=display)


def with_its_width(found: re.Match[str]) -> str:
    """Code and sentences may wrap. Printed tables must not, so their type shrinks to fit."""
    lines = text_of(found[3]).splitlines()
    tabular = [
        line for line in lines if not (line.startswith((">>>", "...")) or line.endswith("."))
    ]
    columns = max(map(len, [" ", *tabular]))
    return f'<div class="{found[1]} output" style="--columns: {columns}">{found[3]}</div>'


def with_named_cells(found: re.Match[str]) -> str:
    """On a phone a wide table becomes a list, in which each cell shows its column's name."""
    names = [text_of(cell) for cell in re.findall(r"<th\b[^>]*>(.*?)</th>", found[0], re.S)]
    each = itertools.cycle(names)
    table = re.sub(r"<td\b", lambda _: f'<td data-name="{html.escape(next(each))}"', found[0])
    return f'<div class="table {"wide" if len(names) > 2 else "narrow"}">{table}</div>'


def text_of(markup: str) -> str:
    return html.unescape(re.sub(r"<[^>]+>", "", markup))
