import io

import numpy as np
import pytest
from numpy.testing import assert_allclose

from butables import against_control_from_stats, against_control_from_t

LABELS = ["$c$", r"$\frac$", "b", "gone"]


def drawn(method, **options):
    result = against_control_from_stats(
        [0, 3, 0.5, None], 1, 6, labels=LABELS, nan_policy="omit", method=method, **options
    )
    ax = result.plot()
    ax.figure.savefig(io.BytesIO(), format="png", dpi=40)
    bars = np.array([line[:, 0] for lines in ax.collections for line in lines.get_segments()])
    return result, ax, bars


def test_estimates_are_drawn_with_their_decisions_and_literal_labels():
    result, ax, bars = drawn("step-down-dunnett")
    points = {line.get_label(): line.get_xydata().tolist() for line in ax.lines}
    assert (points["rejected"], points["not rejected"]) == ([[3, 1]], [[0.5, 2]])
    assert [t.get_text() for t in ax.get_yticklabels()] == [r"$\frac$", "b", "gone (not tested)"]
    assert_allclose(np.diff(bars).ravel(), 2 * result.standard_error[:2])
    assert "from $c$\nbars: ± one standard error" in ax.get_xlabel()


def test_single_step_draws_its_intervals_and_an_open_end_runs_to_the_edge():
    result, ax, bars = drawn("dunnett", alternative="greater")
    assert_allclose(bars[:, 0], result.confidence_interval().low[:2])
    assert_allclose(bars[:, 1], ax.get_xlim()[1])
    assert "simultaneous 95% confidence" in ax.get_xlabel()


def test_without_estimates_the_statistics_are_drawn():
    options = {"rho": 0.5, "method": "holm", "alternative": "greater", "nan_policy": "omit"}
    ax = against_control_from_t(np.linspace(-1, 1, 99), **options).plot()
    assert (ax.get_xlabel(), ax.lines[-1].get_xdata()[0]) == ("z statistic", -1)
    with pytest.raises(ValueError, match="nothing to plot"):
        against_control_from_t([np.nan], **options).plot()
