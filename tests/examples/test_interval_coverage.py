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
    # With the tests' correlations, or with no continuity correction, a ratio covers about 91%.
    monkeypatch.setattr(interval_coverage, "COUNTS", {"": ([44] + [110] * 10, [0.6] + [0.1] * 10)})
    pooled = {"": ([10] + [25] * 6, [10] + [1] * 6, 2)}
    rng = np.random.default_rng(0)
    rows = [*interval_coverage.counts(rng, 3000), *interval_coverage.means(pooled, rng, 1500)]
    coverage = np.array([row[2:] for row in rows])
    assert ((coverage > 0.93) & (coverage < 0.98)).all(), coverage
