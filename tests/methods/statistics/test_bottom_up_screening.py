"""A batch of one design is screened, and must be decided as the full closed test decides it."""

import numpy as np
import pytest
from scipy import stats

import butables
from butables.methods.statistics import bottom_up


@pytest.mark.parametrize("alternative", ["two-sided", "greater"])
@pytest.mark.parametrize(
    ("sizes", "df"), [([9, 9, 9], 16), ([20, 60, 20, 30], 4), ([30, 9, 9, 20, 30, 12, 25], np.inf)]
)
def test_screening_changes_no_decision(sizes, df, alternative, monkeypatch):
    rng, shape = np.random.default_rng(0), (2100, len(sizes) - 1)
    t = rng.normal(size=shape) + rng.normal(size=(shape[0], 1)) + rng.choice([0, 0, 2, 3], shape)
    t[:300] *= rng.choice([-9, 1, 9], (300, shape[1]))
    t[300:400, 0] = np.nan
    critical = stats.t.isf(0.025 if alternative == "two-sided" else 0.05, df)
    t[400:600, 0] = critical * (1 + rng.integers(-4, 5, 200) * 2e-16)
    options = {
        "sizes": sizes,
        "df": df,
        "alternative": alternative,
        "nan_policy": "omit",
        "axis": -1,
    }
    screened = butables.against_control_from_t(t, **options).reject
    monkeypatch.setattr(bottom_up, "_FEWEST_SCREENED", np.inf)
    assert (screened == butables.against_control_from_t(t, **options).reject).all()


def test_a_family_on_a_threshold_is_decided_in_a_batch_as_it_is_alone():
    def reject(t):
        return butables.against_control_from_t(t, rho=0.5).reject

    low, high = 1.97, 3.0
    while (middle := (low + high) / 2) not in (low, high):
        low, high = (low, middle) if reject([middle, 0.3, 1.0])[0] else (middle, high)
    batch = np.tile([[low, 0.3, 1.0], [high, 0.3, 1.0]], (300, 1))
    assert reject(batch)[:, 0].tolist() == [False, True] * 300
