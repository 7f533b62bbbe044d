"""The help is complete, its examples run, and the demo's claims are true."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest

from ppistat.cli import demo, main
from ppistat.cli.arguments import parser
from ppistat.cli.catalog import COMMANDS

PARSERS = parser()._subparsers._group_actions[0].choices


@pytest.fixture
def files(tmp_path, monkeypatch, rows):
    """The files that the examples name."""
    monkeypatch.chdir(tmp_path)
    rows = rows.rename(columns={"y_hat": "yhat", "g": "region", "t": "size", "b_hat": "judge"})
    rows = rows.assign(id=rows.index, system=rows["region"], filter=1 * (rows["x"] > 0))
    rows = rows.assign(replied=rows["b"], passed=rows["b"], vote=rows["b"][:300])
    rows.assign(y=rows["y"][:300]).to_csv("rows.csv")
    rows[["id", "judge", "system", "filter"]].to_csv("log.csv", index=False)
    rows[["id", "passed"]][:300].to_csv("labels.csv", index=False)
    rows.groupby("region").sample(50, random_state=0).to_csv("sample.csv")
    rows[["yhat", "region"]].to_csv("frame.csv")
    battles = rows.assign(model_a=rows["system"], model_b=np.roll(rows["system"], 1))
    battles.query("model_a != model_b").to_csv("battles.csv")
    Path("own.py").write_text("def spread(rows): return rows['y'].std()\n")


@pytest.mark.parametrize("name", COMMANDS)
def test_every_flag_has_help(name):
    assert [each.dest for each in PARSERS[name]._actions if not each.help] == []
    for each in PARSERS[name]._actions:
        if each.dest == "method":
            assert "auto is recommended" in each.help


@pytest.mark.parametrize("name", [name for name in COMMANDS if name != "demo"])
def test_the_examples_run_as_the_help_prints_them(name, files, capsys):
    text = PARSERS[name].format_help().replace("\\\n", "")
    lines = re.findall(r"^  ppistat (.*)", text, re.M)
    assert len(lines) == len(COMMANDS[name].examples) > 0
    for line in lines:
        assert not main(shlex.split(line))
        out, err = capsys.readouterr()
        assert out and not err


def test_the_demo_shows_a_real_gain():
    shown, rows = demo.Demo.run(), demo.digits()
    low, high = shown.intervals[["conf_low", "conf_high"]].T.to_numpy()
    assert list((low <= shown.truth) & (shown.truth <= high)) == [False, True, True]
    assert shown.truth == rows["high"].mean() and shown.covered >= 0.92 * demo.DRAWS
    assert shown.typical.effective_n["high"] >= 2 * demo.LABELS
    # Without ppistat: a regression estimator keeps 1 − r² of the variance, on the unlabeled share.
    kept = 1 - rows.corr().iloc[0, 1] ** 2 * (1 - demo.LABELS / len(rows))
    assert shown.typical.effective_n["high"] == pytest.approx(demo.LABELS / kept, rel=0.1)
    assert "misses the true 50.0%" in shown.text()
