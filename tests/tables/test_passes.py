"""What a fit costs a stream: passes, calls of the predictor, and threads."""

import threading
from collections import Counter

import duckdb
import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression

from ppistat import CrossFit, PPIError, families, ppi_glm, ppi_logit, ppi_ols
from ppistat.core import pools, threads
from ppistat.tables import passes
from ppistat.tables.kept import ChunkStore
from ppistat.tables.sources import streams
from tests.helpers import same_fit, simulate, split

CLUSTERS = {"cov_type": "cluster", "cov_kwds": {"groups": "site"}}


@pytest.fixture
def streamed(monkeypatch, tmp_path):
    """Writes rows to a file that is read anew, in small chunks, on each pass."""
    monkeypatch.setattr(passes, "_HELD_BYTES", 0)
    monkeypatch.setattr(streams, "_CHUNK_CELLS", 2**17)

    def write(rows):
        rows.to_parquet(tmp_path / "rows.parquet", index=False)
        return tmp_path / "rows.parquet"

    return write


@pytest.fixture(scope="module")
def many():
    return split(simulate(300_000)[["x", "z", "g", "b", "b_hat"]], 1000)


@pytest.mark.parametrize("method", ["ppi", "calibrated", "auto"])
def test_a_logit_takes_three_passes_and_is_exact(many, streamed, monkeypatch, method):
    labeled, unlabeled = many[0], many[1].sort_values("g")
    monkeypatch.setattr(passes, "_SAMPLE_STEP", 2)  # about as many rows as a large stream leaves
    calls, reduce = [], streams.StreamSource.reduce
    monkeypatch.setattr(
        streams.StreamSource, "reduce", lambda *given: calls.append(1) or reduce(*given)
    )
    ours = ppi_logit("b ~ x + z + g", labeled, streamed(unlabeled), "b_hat").fit(method)
    assert len(calls) == 3
    monkeypatch.setattr(pools, "_SAMPLE_FROM", np.inf)
    same_fit(ours, ppi_logit("b ~ x + z + g", labeled, unlabeled, "b_hat").fit(method))


def test_no_digit_depends_on_the_number_of_threads(many, streamed, monkeypatch):
    results = []
    for count in (1, 3):
        monkeypatch.setattr(threads, "thread_count", lambda count=count: count)
        for rows in (many[1], streamed(many[1])):
            results.append(ppi_logit("b ~ x + z", many[0], rows, "b_hat").fit("auto").conf_int())
    assert results[0].equals(results[2]) and results[1].equals(results[3])


@pytest.mark.parametrize("form", ["frame", "file", "query"])
def test_a_function_is_called_once_on_each_row_and_in_this_thread(streamed, form):
    rows = pd.concat(split(simulate(20_000))).assign(id=range(20_000))
    rows.loc[[5, 900], "x"] = np.nan
    seen, callers = Counter(), set()

    def judge(frame):
        seen.update(frame.id)
        callers.add(threading.current_thread())
        return frame.c_hat.where(frame.id % 50 != 7)

    table = {"frame": rows, "file": streamed(rows)}.get(
        form, duckdb.read_parquet(str(streamed(rows)))
    )
    given = {"family": "multinomial", "missing_predictions": "fill"}
    with pytest.warns(match="Dropped 2 rows"):
        ours = ppi_glm("c ~ center(x)", data=table, predictor=judge, **given)
        ours.fit("auto")
        assert len(seen) == 19_998 and set(seen.values()) == {1} and len(callers) == 1
        clustered = ours.fit(**CLUSTERS)
        assert form == "query" or set(seen.values()) == {1}
        column = ppi_glm("c ~ center(x)", data=rows.assign(j=judge), predictor="j", **given)
    same_fit(clustered, column.fit(**CLUSTERS))


def test_a_learner_predicts_each_row_once(streamed):
    labeled, unlabeled = split(simulate(5000))
    counts = []

    class Counting(LinearRegression):
        def predict(self, X):
            counts.append(len(X))
            return super().predict(X)

    learner = CrossFit(Counting(), folds=2, features=["b_hat"])
    ours = ppi_logit("b ~ x", labeled, streamed(unlabeled), learner).fit("auto")
    assert sum(counts) <= 2 * 5000 + 300
    same_fit(ours, ppi_logit("b ~ x", labeled, unlabeled, learner).fit("auto"))


def test_the_users_own_code_stays_in_this_thread(streamed):
    labeled, unlabeled = split(simulate(40_000))
    callers = set()

    def mine(values):
        callers.add(threading.current_thread())
        return values

    ppi_ols("y ~ mine(x)", labeled, streamed(unlabeled), "y_hat").fit()
    family = families.Custom(
        lambda params, exog, endog: mine(exog) * (endog - exog @ params)[:, None]
    )
    ppi_glm("y ~ x", labeled, streamed(unlabeled), "y_hat", family=family).fit()
    assert callers == {threading.current_thread()}


def test_kept_predictions_follow_other_cuts_and_refuse_another_order():
    rows, store = simulate(1000), ChunkStore(["x", "g"])
    for part in (rows[:400], rows[400:]):
        store.put(part, part.y)
    pd.testing.assert_series_equal(store.get(rows[250:600]), rows.y[250:600])
    with pytest.raises(PPIError, match="another order"):
        store.get(rows[::-1].reset_index(drop=True)[250:600])
