import io
import lzma
import pickle
from pathlib import Path

import pytest

import butables
from butables import sample_size


@pytest.fixture(scope="module")
def plan():
    arms = {"all": 4, "b\x1b[2J": 6, "idle": 0}
    return sample_size(arms, sd=10, control_ratio=2, method="step-down-dunnett")


def test_the_frame_and_the_text_hold_every_power(plan):
    frame, (planned, best, every) = plan.to_frame(), plan.powers.values()
    assert frame.loc[("arm", "all"), "as planned"] == planned.arms[0] == plan.power
    assert frame.loc["goal", "all are as good"].tolist() == list(every[:4])
    assert (planned.works, best.works) == ((True, True, False), (False, True, False))
    heading, *lines = repr(plan).splitlines()
    size = plan.sizes[1]
    assert (
        heading
        == f"Plan: {size} subjects in each arm and {2 * size} in the control ({5 * size} in all)"
    )
    cells = f"all 4 {planned.arms[0]:.3f} ({best.arms[0]:.3f}) {every.arms[0]:.3f}"
    assert lines[4].split() == cells.split()
    assert "\x1b" not in repr(plan) + plan.explain()


def test_the_paragraph_says_all_that_fixes_the_size(plan):
    for words in (
        "3 arms with one shared control",
        f"({plan.total} in all)",
        "standard deviation of 10",
        "4 (all)",
        "will be controlled at alpha = 0.05",
        "step-down Dunnett test",
        f"two-sided t tests with a pooled variance, on {plan.total - 4} degrees of freedom",
        f"at least 80% to find each working arm; they give {plan.power:.1%}",
        f"{plan.powers['only the best works'].each:.1%} if only the best",
    ):
        assert words in plan.explain()


def test_a_plan_pickles_as_plain_state(plan):
    stored = pickle.dumps(plan)
    again = pickle.loads(stored)
    assert (again, repr(again), again.explain()) == (plan, repr(plan), plan.explain())
    assert stored.count(b"butables.") == 1


def test_a_plan_of_each_stored_version_opens_whole():
    pytest.importorskip("numpy._core.numeric", reason="these hold NumPy 2's pickles of arrays")
    here = Path(__file__).parent
    with lzma.open(here.parents[1] / "api/data/release3_models.pickle.xz") as file:
        first = pickle.loads(pickle.load(file)["others"]["plan for rates"])
    assert (first.analysed, first.allocation, first.pattern) == (first.sizes, None, None)
    assert first.powers == sample_size(rates=[0.2, 0.3, 0.2], method="dunnett").powers
    # Written by version 1.2.0, from sample_size with these arguments.
    second = pickle.loads((here / "data/plan_version2.pickle").read_bytes())
    assert (second.hazard_ratios, second.event_rate) == ((0.7, 1), 0.4)
    assert (second.allocation, second.dropout) == ((3, 2, 1), 0.1)
    assert "1,241 in all" in second.explain()


@pytest.mark.parametrize(
    ("options", "analysis"),
    [
        (
            {"difference": [2, 2]},
            lambda n, **o: butables.against_control_from_stats([0] * 3, 1, n, **o),
        ),
        (
            {"rates": [0.3, 0.6, 0.3]},
            lambda n, **o: butables.against_control_from_counts([20] * 3, n, **o),
        ),
        (
            {"difference": [1, 1], "shared_control": False},
            lambda n, **o: butables.apply([0.5] * 2, **o),
        ),
        (
            {"difference": [1, 1], "dropout": 0.3},
            lambda n, **o: butables.against_control_from_stats([0] * 3, 1, n, **o),
        ),
    ],
)
def test_a_plans_certificate_is_that_of_its_analysis(options, analysis):
    plan = sample_size(**options, control_ratio=2, alpha=0.04, method="holm")
    theirs = analysis(plan.analysed, alpha=0.04, method="holm").certify(draws=2000)
    assert str(plan.certify(draws=2000)) == str(theirs)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.* deprecated")
def test_the_curves_rise_through_the_plans_own_powers(plan):
    ax = plan.plot()
    ax.figure.savefig(io.BytesIO(), dpi=40)
    for line, power in zip(ax.lines[1:4], plan.powers.values(), strict=True):
        sizes, powers = map(list, line.get_data())
        assert powers[sizes.index(plan.sizes[1])] == power.each
        assert powers == sorted(powers)
    assert len(sample_size(1, method="holm").plot().get_legend().get_texts()) == 2


def test_labelled_rates_say_which_group_is_the_control():
    with pytest.warns(butables.FamilyWarning, match="put it first"):
        plan = butables.sample_size(rates={"a": 0.3, "placebo": 0.1}, method="holm")
    assert (plan.control, plan.labels) == ("a", ("placebo",))
    assert "The first group (a) is the control." in repr(plan)
    assert "0.3 under the control (a), and 0.1 (placebo) in the arm." in plan.explain()


@pytest.mark.parametrize("shared", [True, False])
@pytest.mark.parametrize(
    "effects", [{"rates": [0.05, 0.6, 0.6]}, {"hazard_ratios": [0.2, 0.2], "event_rate": 0.9}]
)
def test_a_certificate_for_events_bounds_only_the_approximation(effects, shared):
    with pytest.warns(butables.AssumptionWarning) as caught:
        plan = sample_size(**effects, shared_control=shared, method="holm")
    certificate = plan.certify(draws=2000)
    assert "bounds only the normal approximation" in certificate.to_dict()["verdict"]
    assert certificate.warnings == tuple(str(warning.message) for warning in caught)


def test_a_plan_with_a_margin_says_where_the_other_arms_are_moved():
    plan = sample_size([0, 1], margin=0.5, alternative="greater", method="holm")
    best = plan.powers["only the best works"].each
    assert (
        f"{best:.1%} if only the best arm works and the others lie at the margin" in plan.explain()
    )
    assert "the other arms lie at the margin" in repr(plan)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.* deprecated")
def test_the_curves_of_an_unequal_split_count_those_enrolled_in_the_smallest_arm():
    arms = {"$a^$": 0.5, "b": 0.5}
    plan = sample_size(arms, allocation=[3, 2, 1], dropout=0.2, method="holm")
    ax = plan.plot()
    ax.figure.savefig(io.BytesIO(), dpi=40)
    sizes, powers = map(list, ax.lines[1].get_data())
    assert powers[sizes.index(plan.sizes[2])] == plan.power
    assert (ax.get_xlabel(), sizes) == ("Subjects in the smallest arm", sorted(sizes))
