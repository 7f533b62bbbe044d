import json
from pathlib import Path

import pandas as pd
import pytest
from scipy import stats

from validation import against_r

HERE = Path(__file__).parent


@pytest.mark.parametrize("part", ["paper", "glm", "survey", "phases", "weights"])
def test_the_stored_outputs_of_r_agree(part):
    cases = [c for c in against_r.all_cases() if c.name.startswith(part) and not c.needs_r]
    table = against_r.compare(
        cases, json.loads(against_r.STORED.read_text()), stats.norm.ppf(0.975)
    )
    assert set(table["case"]) == {case.name for case in cases}
    assert table[~table["agrees"]].to_dict("records") == []


def run(adapter, output):
    status = against_r.main(
        ["--code", str(HERE / "second"), "--adapter", str(adapter), "--output", str(output)]
    )
    return status, pd.read_csv(output / "against_r.csv")


def test_a_second_implementation_passes(r, tmp_path):
    status, table = run(HERE / "second" / "adapter.R", tmp_path)
    assert status == 0 and len(table) == 48


def test_a_wrong_implementation_fails(r, tmp_path):
    status, table = run(HERE / "wrong" / "adapter.R", tmp_path)
    assert status == 1 and (table["agrees"] == (table["quantity"] == "estimate")).all()


def test_an_adapter_that_answers_nothing_fails(r, tmp_path):
    (tmp_path / "adapter.R").write_text("ppi_fixed <- function(...) NULL\n")
    assert run(tmp_path / "adapter.R", tmp_path)[0] == 1
