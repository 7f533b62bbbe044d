"""The whole job of evaluating with a judge, by command line alone."""

import csv
import io
import json
import shlex

import numpy as np
import openpyxl
import pandas as pd
import pytest

from ppistat import ppi_bradley_terry, ppi_mean, ppi_metrics, ppi_statistic
from ppistat.cli import main
from tests.api.test_evaluation import battles, classified
from tests.helpers import close

QUALITY = {"large": 1.5, "=medium": 0.0, "small": -1.5}


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        assert main(shlex.split(line)) == status, capsys.readouterr().err
        out, err = capsys.readouterr()
        assert status or not err
        return err or out

    return run


def table(text):
    return pd.read_csv(io.StringIO(text))


def write_log(path):
    """Returns each answer's true grade. The judge is kindest to the worst system."""
    rng, grades = np.random.default_rng(0), {}
    with open(path, "w", encoding="utf-8") as log:
        for prompt in range(600):
            hardness = rng.normal()
            for system, quality in QUALITY.items():
                merit, name = quality - hardness + rng.logistic(), f"{prompt:04}/{system}"
                chance = 1 / (1 + np.exp(0.6 * quality - merit - rng.normal()))
                answer = {"text": f'=1+1 é,\n"{prompt}"', "tags": ["a", "b"]}
                entry = {"id": name, "prompt": prompt, "system": system, "answer": answer}
                print(json.dumps(entry | {"judge": {"pass": chance}}), file=log)
                grades[name] = "yes" if merit > 0 else "no"
    return grades


def test_from_a_log_through_two_sheets_to_a_ranked_table_and_its_picture(run, tmp_path):
    grades = write_log("log.jsonl")
    draw = "sample --data log.jsonl --predictor judge.pass --clusters prompt --outcome ok --on id"
    assert "round 1" in run(f"{draw} --n 150 --random-state 1 --output first.xlsx")
    book = openpyxl.load_workbook("first.xlsx")
    header, *lines = book.active.iter_rows()
    column = {cell.value: at for at, cell in enumerate(header)}
    assert {cell.data_type for line in lines for cell in line} <= {"s", "n"}
    for line in lines:
        line[column["ok"]].value = grades[line[column["id"]].value]
    book.save("first.xlsx")
    assert "may hold labels" in run(f"{draw} --n 150 --output first.xlsx", 1)

    assert "round 2" in run(
        f"{draw} --n 180 --random-state 1 --labeled first.xlsx --output second.csv"
    )
    with open("second.csv", encoding="utf-8-sig", newline="") as file:
        lines = list(csv.DictReader(file))
    assert all(line["answer.text"].startswith("'=") for line in lines)
    with open("second.csv", "w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, lines[0])
        writer.writeheader()
        writer.writerows(
            [line | {"ok": grades[line["id"]].upper()} for line in lines[:120]] + lines[120:]
        )

    fit = (
        "mean ok --labeled first.xlsx --labeled second.csv --population log.jsonl --on id "
        "--predictor judge.pass --by system --method auto"
    )
    text = " ".join(run(f"{fit} --rank --plot board.png").split())
    assert "ok = yes" in text and "(n): 270" in text and "and 2 rounds" in text
    assert (tmp_path / "board.png").read_bytes()[1:4] == b"PNG"
    ranks = table(run(f"{fit} --rank --format csv"))
    assert ranks["name"].tolist() == ["large", "'=medium", "small"]
    assert ranks["rank_low"].tolist() == ranks["rank_high"].tolist() == [1, 2, 3]
    truth = pd.Series(grades).eq("yes").groupby(lambda name: name[5:]).mean()
    for pair in json.loads(run(f"{fit} --pairwise --format json"))["pairs"]:
        assert pair["conf_low"] < truth[pair["a"]] - truth[pair["b"]] < pair["conf_high"]
    plan = fit.replace("mean", "plan", 1) + " --term 'large - small' --width"
    assert "enough" in run(f"{plan} 0.5") and " more." in run(f"{plan} 0.15")


def test_each_new_command_has_the_library_s_numbers(run, tmp_path):
    fights, items = (rows.assign(y=rows["y"][:300]) for rows in (battles()[0], classified()))
    fights.to_csv("fights.csv", index=False)
    items.to_csv("items.csv", index=False)
    (tmp_path / "code.py").write_text("def tie(rows):\n    return rows.y.corr(rows.score)\n")
    means = ppi_mean("y", data=items, predictor="f", by="g").fit()
    metrics = ppi_metrics("y", data=items, predictor="f", classifier="c", score="score", by="g")
    tie = ppi_statistic(lambda d: d.y.corr(d.score), data=items, predictor={"y": "f"}, resamples=50)
    mean = "mean y --data items.csv --predictor f"
    for line, expected in {
        "bradley-terry y --data fights.csv --predictor f --pairwise --adjust bonferroni": (
            ppi_bradley_terry("y", data=fights, predictor="f").fit().pairwise(adjust="bonferroni")
        ),
        "metrics y --data items.csv --predictor f --classifier c --score score --by g "
        "--pairwise --term f1": metrics.fit().pairwise("f1"),
        "statistic code.py:tie --data items.csv --predicted y f --resamples 50": tie.fit().tidy(),
        f"{mean} --by g --transform 'p.iloc[0] / p.iloc[1]'": means.transform(
            lambda p: p.iloc[0] / p.iloc[1]
        ).tidy(),
        f"{mean} --by g --sequential 900": means.conf_int(sequential=900).set_axis(
            ["conf_low", "conf_high"], axis=1
        ),
        f"{mean} --method label-shift": ppi_mean("y", data=items, predictor="f")
        .fit("label-shift")
        .tidy(),
    }.items():
        bounds = ["conf_low", "conf_high"]
        close(table(run(f"{line} --format csv"))[bounds], expected[bounds], 1e-7)
    assert "--classifier" in run("metrics y --data items.csv --predictor f", 1)
    assert "--predicted y yhat" in run("statistic code.py:tie --data items.csv --predictor f", 1)
    assert "--term goes with" in run(f"{mean} --term f1", 1)
