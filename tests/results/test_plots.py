import sys

import numpy as np
import pytest
from matplotlib import pyplot

from ppistat import PPIError, ppi_mean, ppi_ols
from tests.helpers import close, split

pyplot.switch_backend("Agg")


@pytest.fixture
def results(labeled, unlabeled):
    yield ppi_ols("y ~ x + z", labeled, unlabeled, "y_hat").fit()
    pyplot.close("all")


def test_coefficients_stand_beside_their_labels_only_intervals(results):
    axes = results.plot(alpha=0.1).axes
    for at, fit in enumerate((results, results.model.fit("classical"))):
        drawn = [segment[:, 0] for ax in axes for segment in ax.collections[at].get_segments()]
        close(drawn, fit.conf_int(0.1))


def test_labels_against_predictions(results, labeled):
    close(results.plot("predictions").axes[0].collections[0].get_offsets(), labeled[["y_hat", "y"]])


def test_width_against_labels(results):
    plan = results.plan(0.15, term="x")
    ours, alone, *_ = plan.plot().axes[0].lines
    assert np.interp(plan.n_labeled, *ours.get_data()) == pytest.approx(0.15, rel=0.01)
    assert (alone.get_ydata() > ours.get_ydata()).all()


def test_a_name_is_not_read_as_math(rows):
    figure = (
        ppi_mean("y", *split(rows.assign(g="$\\nonsense " + rows.g + "$")), "y_hat", by="g")
        .fit()
        .plot()
    )
    figure.canvas.draw()
    assert "nonsense north" in figure.axes[0].get_yticklabels()[0].get_text()


def test_a_missing_extra_names_what_to_install(results, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(PPIError, match=r"ppistat\[plot\]"):
        results.plot()


def test_results_are_a_table_in_a_notebook(results):
    assert "<table" in results._repr_html_() and "Intercept" in results._repr_html_()
