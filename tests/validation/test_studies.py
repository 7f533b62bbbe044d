"""A small seeded part of each study that needs no outside data."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from validation import auto_simulated, coverage, paper_tables, runner, sampling
from validation.league import matches, standings
from validation.league.scenarios import KINDS, SIMULATED


def test_the_true_means_of_the_paper_s_experiments():
    assert list(paper_tables.TRUTH.values()) == pytest.approx([0.032209, 0.131028], abs=1e-6)


def test_the_paper_s_tables_at_n_50_and_a_resumed_run(tmp_path):
    arguments = ["--replications", "200", "--replications-2000", "0", "--labels", "50"]
    arguments += ["--jobs", "1", "--output", str(tmp_path)]
    assert paper_tables.main(arguments) == 0
    first = pd.read_csv(tmp_path / "paper_tables.csv")
    assert len(first) == 14 and first["agrees"].all()

    lost, *kept = sorted(tmp_path.glob("batches/*/*.csv"))
    lost.unlink()
    written = [path.stat().st_mtime_ns for path in kept]
    paper_tables.main(arguments)
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "paper_tables.csv"), first)
    assert written == [path.stat().st_mtime_ns for path in kept]


def test_a_study_runs_as_a_program_in_several_processes(tmp_path):
    command = f"-m validation.weights --replications 1 --jobs 2 --output {tmp_path}"
    subprocess.run([sys.executable, *command.split()], cwd=runner.HERE.parent, capture_output=True)
    assert len(pd.read_csv(tmp_path / "weights.csv")) > 0


def replicate(study, count, **cell):
    return pd.DataFrame(
        [row for k in range(count) for row in study(np.random.default_rng(k), **cell)]
    )


@pytest.mark.parametrize("estimand", coverage.ESTIMANDS)
@pytest.mark.parametrize("predictor", ["good", "bad"])
def test_the_default_fit_covers(estimand, predictor):
    rows = replicate(coverage.simulated, 200, estimand=estimand, predictor=predictor)
    assert rows["covered"].mean() == pytest.approx(0.95, abs=runner.slack(200))
    assert rows["rejected"].mean() == pytest.approx(0.05, abs=runner.slack(200))


def test_auto_with_a_learned_predictor_is_narrower_and_covers():
    means = (
        replicate(auto_simulated.learned, 200, experiment=2)
        .groupby("method")[["covered", "width"]]
        .mean()
    )
    assert means.loc["auto", "covered"] > 0.95 - runner.slack(200)
    assert means.loc["auto", "width"] < 0.6 * means.loc["ppi", "width"]


@pytest.mark.parametrize("scheme", sampling.SCHEMES)
def test_every_way_to_draw_labels_covers(scheme):
    rows = replicate(sampling.draws, 40, scheme=scheme, n=500, clusters=50, methods=("ppi", "auto"))
    # Pooled over the estimands, whose misses are about as many as those of three independent ones.
    assert (rows.groupby("method")["covered"].mean() > sampling.LEAST - runner.slack(3 * 40)).all()
    assert (rows["warning"].dropna() != "none").mean() < 0.02


@pytest.mark.filterwarnings("ignore::ppistat.PPIWarning")  # as in the league itself
def test_a_short_league():
    """Pooled over the simulated scenarios at their fewest labels, since each has few draws."""
    rows = pd.concat(
        pd.DataFrame(
            matches.play(np.random.default_rng(k), name, 1, n, None, matches.CORRECTED)
        ).assign(scenario=name, n=n, replication=k)
        for name in SIMULATED
        for n in KINDS[name].sizes[:1]
        for k in range(12)
    )
    table = standings.standings(rows.reset_index(drop=True))
    assert len(table) == len(SIMULATED)
    assert table["coverage"].mean() > standings.COVERAGE - runner.slack(12 * len(table))
    assert table["over_labels"].max() < 1.1 and table["over_labels"].median() < 0.7
