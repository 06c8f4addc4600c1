import math

import numpy as np
import pytest
from scipy import stats

import butables
from butables import sample_size


def test_two_arms_need_about_the_events_of_schoenfelds_formula():
    schoenfeld = 4 * (2.212 + stats.norm.ppf(0.8)) ** 2 / math.log(0.7) ** 2  # Dunnett's value
    everyone = sample_size(hazard_ratios=[0.7, 0.7], event_rate=1, method="dunnett")
    assert everyone.events == everyone.total
    assert 2 * everyone.sizes[1] == pytest.approx(schoenfeld, abs=2)
    # Arms with fewer events than the control carry a little less information.
    plan = sample_size(hazard_ratios=[0.7, 0.7], event_rate=0.4, method="dunnett")
    size, arm = plan.sizes[1], 1 - 0.6**0.7
    assert schoenfeld < size * (0.4 + arm) < 1.03 * schoenfeld
    assert plan.events == pytest.approx(size * (0.4 + 2 * arm))
    assert plan.hazard_ratios == (0.7, 0.7)


def test_non_inferiority_of_one_arm_follows_the_normal_formula():
    options = {"margin": math.log(1.3), "alternative": "less", "alpha": 0.025, "power": 0.9}
    plan = sample_size(hazard_ratios=1, event_rate=0.2, **options)
    events = 4 * (stats.norm.ppf([0.975, 0.9]).sum() / math.log(1.3)) ** 2
    assert plan.events == pytest.approx(events, rel=0.003)
    assert "the arm's hazard ratio is at least 1.3." in plan.explain()


def test_a_margin_that_looks_like_a_ratio_is_warned_of():
    options = {"hazard_ratios": 1, "event_rate": 0.5, "alternative": "less", "method": "holm"}
    with pytest.warns(butables.AssumptionWarning) as caught:
        sample_size(**options, margin=1.3)
    advised = float(str(caught[0].message).rpartition("give margin=")[2])
    assert "(hazard ratio 1.3)" in repr(sample_size(**options, margin=advised))


@pytest.mark.slow
def test_counting_on_exponential_survival_times_gives_the_power():
    plan = sample_size(hazard_ratios=[0.7, 0.75], event_rate=0.3, allocation=[4, 3, 4])
    rng, hazards = np.random.default_rng(0), -math.log(0.7) * np.array([1, 0.7, 0.75])
    times = [rng.exponential(1 / h, (10_000, n)) for h, n in zip(hazards, plan.sizes, strict=True)]
    events = np.column_stack([(group < 1).sum(axis=1) for group in times])
    logs = np.log(events / np.column_stack([np.minimum(group, 1).sum(axis=1) for group in times]))
    z = (logs[:, 1:] - logs[:, :1]) / np.sqrt(1 / events[:, 1:] + 1 / events[:, :1])
    expected = events.mean(axis=0).round()
    reject = butables.against_control_from_t(z, sizes=expected, df=math.inf).reject
    assert plan.method == "auto"
    assert plan.powers["as planned"].arms == pytest.approx(reject.mean(axis=0), abs=0.02)
