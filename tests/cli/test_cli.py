import ast
import io
import json
import shlex
from pathlib import Path

import pandas as pd
import pytest

import ppistat
from ppistat import Design, families, ppi_glm, ppi_mean, ppi_ols, ppi_quantile, ppi_total
from ppistat.cli import main
from ppistat.cli.wording import PHRASES
from tests.helpers import close
from tests.prepare.test_weights import FRAME, SAMPLE

PARTS = "--labeled l.csv --unlabeled u.parquet"


@pytest.fixture
def run(labeled, unlabeled, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    labeled.assign(sites=60).to_csv("l.csv", index=False)
    unlabeled.to_parquet("u.parquet")
    pd.concat([labeled, unlabeled]).to_csv("all.csv", sep=";", decimal=",", index=False)

    def run(line):
        try:
            status = main(shlex.split(line))
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (
            'fit "y ~ x" --data all.csv --predictor y_hat',
            lambda *p: ppi_ols("y ~ x", *p, "y_hat").fit(),
        ),
        (
            f'fit "b ~ np.log(t)" {PARTS} --predictor b_hat --family binomial '
            "--link probit --no-pool",
            lambda *p: ppi_glm(
                "b ~ np.log(t)", *p, "b_hat", family=families.Binomial("probit")
            ).fit(pool=False),
        ),
        (
            f'fit "y ~ c" {PARTS} --predictor y_hat --predicted c c_hat --method ppi++',
            lambda *p: ppi_ols("y ~ c", *p, {"y": "y_hat", "c": "c_hat"}).fit("ppi++"),
        ),
        (
            f"mean y {PARTS} --predictor y_hat --predictor x --by g --method auto",
            lambda *p: ppi_mean("y", *p, ["y_hat", "x"], by="g").fit("auto"),
        ),
        (
            "total k --labeled l.csv --population all.csv --predictor k_hat --clusters site",
            lambda *p: ppi_total("k", *p, "k_hat", design=Design(clusters="site")).fit(),
        ),
        (
            f"quantile y {PARTS} --predictor y_hat --q 0.2,0.5 --groups site",
            lambda *p: ppi_quantile("y", *p, "y_hat", q=[0.2, 0.5]).fit(
                cov_type="cluster", cov_kwds={"groups": "site"}
            ),
        ),
    ],
    ids=range(6),
)
def test_each_format_has_the_library_s_numbers(run, labeled, unlabeled, line, expected):
    results, columns = expected(labeled, unlabeled), ["conf_low", "conf_high"]
    assert run(line) == (0, f"{results.summary()}\n", "")
    close(pd.read_csv(io.StringIO(run(f"{line} --format csv")[1]))[columns], results.conf_int())
    close(
        pd.DataFrame(json.loads(run(f"{line} --format json --alpha 0.1")[1])["estimates"])[columns],
        results.conf_int(0.1),
    )
    assert run(f"{line} --format html")[1].startswith("<table")


def test_replicates_calibration_and_totals(run, rows):
    sample, frame = SAMPLE.assign(v=1200 / len(SAMPLE)), FRAME[["g", "y_hat", "t"]]
    sample.to_csv("s.csv", index=False)
    frame.assign(size=1).groupby("g").sum().to_csv("totals.csv")
    known = f"--totals size=1200,y_hat={frame.y_hat.sum()} --predictor y_hat"
    given = {"population": frame, "predictor": "y_hat"}
    fay = ppistat.ReplicateDesign("w", "^rep", "Fay", rho=0.3, mse=True)
    flags = (
        "--{0}weights w --{0}replicates ^rep --{0}replicate-type Fay --{0}rho 0.3 --{0}mse".format
    )
    for line, expected in {
        f"total y --labeled s.csv {known} {flags('')}": ppi_total("y", sample, design=fay, **given),
        f"quantile y --data s.csv --predictor y_hat --by g {flags('survey-')}": ppi_quantile(
            "y", data=sample, predictor="y_hat", by="g", survey=fay
        ),
        "ratio y --denominator t --labeled s.csv --totals totals.csv --by g --predictor y_hat "
        "--weights v --calibrated-to z": ppistat.ppi_ratio(
            "y",
            sample,
            denominator="t",
            by="g",
            design=Design(weights="v", calibrated_to="z"),
            **given,
        ),
    }.items():
        table = pd.read_csv(io.StringIO(run(f"{line} --format csv")[1]))
        close(table[["conf_low", "conf_high"]], expected.fit().conf_int())
    error = run("mean y --data s.csv --survey-weights w --survey-replicates ^rep")[2]
    assert "--survey-replicates and --survey-replicate-type together" in error


def test_output_files_name_what_was_modelled(run, rows, tmp_path):
    words = {0: "correct", 1: "incorrect"}
    rows.assign(b=rows.b[:300].map(words), g="=" + rows.g).to_csv("w.csv", index=False)
    line = "mean b --data w.csv --predictor b_hat --by g --rank --output"
    for name in ("a.csv", "a.json", "a.tex", "a.md", "a.html", "a.txt"):
        assert run(f"{line} {name}")[0] == 0 and "b = incorrect" in (tmp_path / name).read_text()
    run(f"{line} a.xlsx")
    sheets = pd.read_excel("a.xlsx", None)
    assert (
        set(sheets["Sheet"]["name"]) == {"=north", "=south", "=west"} and len(sheets["Notes"]) > 5
    )
    assert "one of the tables" in run(f"{line} w.csv")[2]
    assert run(f"{line} a.csv --alpha 0.95")[2].count("gives 5% intervals") == 1


def test_margins_ratios_subsets_and_quantile_regression(run, labeled, unlabeled):
    logit = ppi_glm(
        "b ~ x * g", labeled, unlabeled, "b_hat", family="probit", subset="z < 0.9"
    ).fit(cov_type="HC1")
    line = f"fit 'b ~ x * g' {PARTS} --predictor b_hat --family probit --subset 'z < 0.9' "
    line += "--cov-type hc1"
    for command, expected in {
        f"{line} --margins": logit.margins().tidy(),
        f"{line} --exponentiate": logit.tidy(exponentiate=True),
        f"fit 'y ~ x' {PARTS} --predictor y_hat --q 0.3": ppistat.ppi_quantreg(
            "y ~ x", labeled, unlabeled, "y_hat", q=0.3
        )
        .fit()
        .tidy(),
    }.items():
        close(
            pd.read_csv(io.StringIO(run(f"{command} --format csv")[1]))["conf_low"],
            expected["conf_low"],
            1e-6,
        )
    assert "exp(coef)" in run(f"{line} --exponentiate --format latex")[1]


def test_plan_and_plots(run, labeled, unlabeled, tmp_path):
    expected = ppi_mean("y", labeled, unlabeled, "y_hat").fit().plan(0.15)
    assert (
        run(f"plan y {PARTS} --predictor y_hat --width 0.15 --plot plan.svg")[1] == f"{expected}\n"
    )
    reply = json.loads(
        run(f"plan 'y ~ x' {PARTS} --predictor y_hat --power 0.8 --effect 0.1 --format json")[1]
    )
    assert reply["plan"][0]["power"] >= 0.8
    assert run(f"mean y {PARTS} --predictor y_hat --plot fit.png")[0] == 0
    assert (
        b"<svg" in (tmp_path / "plan.svg").read_bytes()
        and (tmp_path / "fit.png").read_bytes()[1:4] == b"PNG"
    )


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("mean y --data al.csv --predictor y_hat", 1, "Did you mean 'all.csv'"),
        ("fit 'y ~ x +' --data all.csv --predictor y_hat", 1, "Cannot read the formula"),
        ("mean y --data all.csv", 1, "Give --predictor, or use --method 'classical'"),
        ("mean y --data all.csv --predictor y_hat --plot none/a.png", 1, "Cannot write"),
        ("mean y --data all.csv --predictor y_hat --plot a.doc", 1, "Cannot draw"),
        ("mean y --data all.csv --method best", 2, "invalid choice"),
        ("", 2, "required"),
    ],
)
def test_an_error_is_one_line(run, line, status, message):
    code, out, err = run(line)
    assert (code, out, err.count("\n")) == (status, "", 1) and message in err


def test_names_are_never_run_and_warnings_stay_off_standard_output(run, rows, tmp_path):
    name = "__import__('os').mkdir('run')"
    rows = rows.assign(y=rows.y[:300], g="=" + rows.g).rename(columns={"y": name})
    rows.loc[1000, "g"] = "<b>"
    rows.to_csv("odd.csv", index=False)
    line = f'mean "{name}" --data odd.csv --predictor y_hat --by g --format'
    status, out, err = run(f"{line} csv")
    assert status == 0 and "\n'=north," in out and err.startswith("ppistat: warning: Domain '<b>'")
    assert "<b>" not in run(f"{line} html")[1] and not (tmp_path / "run").exists()
    assert json.loads(run(f"{line} json")[1])["estimates"][0]["estimate"] is None


def test_two_sheets_of_one_workbook(run, rows):
    rows = rows[:400].assign(id=range(400), y_hat=rows.y_hat.mask(rows.index == 350))
    with pd.ExcelWriter("w.xlsx") as book:
        rows[["id", "y"]][:100].to_excel(book, sheet_name="labels", index=False)
        rows[["id", "y_hat"]].to_excel(book, sheet_name="all", index=False)
    line = "mean y --labeled w.xlsx --sheet labels --population w.xlsx --sheet all --on id "
    status, _, error = run(line + "--predictor y_hat")
    assert status == 1 and "Give --missing-predictions 'fill'" in error
    _, out, _ = run(line + "--predictor y_hat --missing-predictions fill --format json")
    expected = ppi_mean("y", rows[:100], rows[100:], "y_hat", missing_predictions="fill").fit()
    close(json.loads(out)["estimates"][0]["estimate"], expected.params.iloc[0])
    assert "same table" in run("mean y --labeled w.xlsx --unlabeled w.xlsx --sheet all")[2]


def test_a_predictor_beside_a_predicted_part_of_the_outcome(run, labeled, unlabeled):
    _, out, _ = run(f"mean 'y - k' {PARTS} --predictor y_hat --predicted k k_hat --format json")
    expected = ppi_mean("y - k", labeled, unlabeled, {"y": "y_hat", "k": "k_hat"}).fit()
    close(json.loads(out)["estimates"][0]["estimate"], expected.params.iloc[0])


def test_advice_is_in_flags_and_works(run, rows):
    rows.assign(y=rows.y[:300].reindex(rows.index).astype(object).fillna("?")).to_csv("odd.csv")
    line = "mean y --data odd.csv --predictor y_hat"
    assert "list them in --na-values" in run(line)[2]
    assert run(line + " --na-values ?")[0] == 0


def test_every_translated_phrase_is_still_in_some_message():
    files = [path for path in Path(ppistat.__file__).parent.rglob("*.py") if path.stem != "wording"]
    nodes = (node for path in files for node in ast.walk(ast.parse(path.read_text("utf-8"))))
    texts = "\n".join(str(node.value) for node in nodes if isinstance(node, ast.Constant))
    assert [phrase for phrase in PHRASES if phrase not in texts] == []
