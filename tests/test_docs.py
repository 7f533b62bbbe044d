"""The manual's examples run, and print what it shows. UPDATE_DOCS=1 rewrites what it shows."""

import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest

from ppistat.cli import main
from ppistat.covariance import COVARIANCES
from ppistat.equation.options import UNPOOLED_REFUSES
from ppistat.methods import METHODS
from ppistat.tables import limits

ROOT = Path(__file__).parents[1]
EXAMPLE = re.compile(r"```(python|console|r)\n(.*?)```\n(?:\n```text\n(.*?)```\n)?", re.S)
DOCS = ROOT / "docs"
TEXTS = {
    page: page.read_text("utf-8") for page in (ROOT / "README.md", *sorted(DOCS.rglob("*.md")))
}
IN_R = [page for page, text in TEXTS.items() if "```r\n" in text]
IN_PYTHON = [page for page, text in TEXTS.items() if "```python" in text and page not in IN_R]


def name(page):
    return page.relative_to(ROOT).as_posix()


def check(page, run):
    """`run(language, code)` gives an example's output, or None to pass over it."""

    def rerun(match):
        language, code, shown = match.groups()
        output = run(language, code)
        if output is None or (shown is None and not output):
            return match[0]
        return f"```{language}\n{code}```\n\n```text\n{output}```\n"

    text = page.read_text("utf-8")
    fresh = EXAMPLE.sub(rerun, text)
    if os.environ.get("UPDATE_DOCS"):
        page.write_text(fresh, "utf-8")
    else:
        assert fresh == text
    if page.parent != ROOT:
        keep_pictures(text)


def keep_pictures(text):
    """A picture beside examples is one that they draw."""
    for picture in re.findall(r"\]\([./]*images/(.*?)\)", text):
        assert Path(picture).exists()
        if os.environ.get("UPDATE_DOCS"):
            shutil.copy(picture, DOCS / "images")


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {}

    def run(language, code):
        if language == "r":
            return None
        if language == "python":
            exec(code, names)
        else:
            assert not any(main(shlex.split(line)[1:]) for line in code.splitlines())
        out, err = capsys.readouterr()
        assert not err
        return out

    return run


@pytest.mark.parametrize("page", IN_PYTHON, ids=name)
def test_examples_print_what_is_shown(page, run):
    check(page, run)


def test_the_first_picture_is_the_demo_s(run):
    assert "worth 352, which is 2.3 times" in run("console", "ppistat demo --plot demo.png")
    keep_pictures(TEXTS[DOCS / "index.md"])


@pytest.mark.parametrize("page", IN_R, ids=name)
def test_the_examples_in_r(r_environment, run, page):
    def both(language, code):
        if language != "r":
            return run(language, code)
        return subprocess.run(
            ["Rscript", "-e", code], env=r_environment, capture_output=True, text=True, check=True
        ).stdout

    check(page, both)


def test_the_stated_limits_are_the_real_ones():
    table = TEXTS[DOCS / "reference" / "limits.md"].partition("| What | Limit |")[2]
    stated = [int(number.replace(",", "")) for number in re.findall(r"\| ([\d,]+) \|", table)]
    assert stated == [value for name, value in vars(limits).items() if name.isupper()]


def test_the_table_of_pairings_is_what_methods_and_covariances_state():
    refusers = {}
    for argument, table in (("method", METHODS), ("cov_type", COVARIANCES)):
        for name, part in table.items():
            for feature in part.refuses:
                refusers.setdefault((feature.words, argument), []).append(f'`"{name}"`')
    lines = ["| This | Is refused by |", "| --- | --- |"] + [
        f"| {words} | `{argument}` {', '.join(names)} |"
        for (words, argument), names in refusers.items()
    ]
    lines += [f"| {feature.words} | `pool=False` |" for feature in UNPOOLED_REFUSES]
    page = DOCS / "reference" / "limits.md"
    text = page.read_text("utf-8")
    fresh = text.partition(lines[0])[0] + "\n".join(lines) + "\n"
    if os.environ.get("UPDATE_DOCS"):
        page.write_text(fresh, "utf-8")
    else:
        assert fresh == text
