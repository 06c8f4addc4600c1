"""A quick run of the counting behind the reporting guide, on its hardest designs."""

import sys
from pathlib import Path

import numpy as np
import pytest

sys.path.insert(0, str(Path(__file__).parents[2] / "examples"))
import interval_coverage

sys.path.pop(0)


@pytest.mark.slow
def test_intervals_cover_where_the_tests_own_critical_value_would_not(monkeypatch):
    counts = {"": ([100] + [300] * 8, [0.6] + [0.1] * 8), "few": ([200] * 5, [0.4] + [0.003] * 4)}
    counts["large control"] = [20_000] + [200] * 4, [0.06] + [0.003] * 4
    monkeypatch.setattr(interval_coverage, "COUNTS", counts)
    pooled = {"": ([10] + [25] * 6, [10] + [1] * 6, 2)}
    rng = np.random.default_rng(0)
    rows = [*interval_coverage.counts(rng, 3000), *interval_coverage.means(pooled, rng, 1500)]
    coverage = np.array([row[2:] for row in rows])
    assert (coverage > 0.935).all(), coverage
    assert (coverage[[0, -1]].min(axis=1) < 0.96).all(), coverage  # not needlessly wide
