"""`--gate` and `--weight`, against figures worked by hand and against `gatekeep`."""

import numpy as np
import pytest
from command_line import refusal, run, run_csv, run_json
from experiment_files import COUNTS, RAW, refused, report
from numpy.testing import assert_allclose

import butables
from butables.api.strategy.wording import OWN_FIGURES

# By Holm's method, their own adjusted p-values are 0.002 and 0.002; 0.03 and 0.03; 0.008 and 0.3.
P = "f,h,p\nmood,a,0.001\npain,a,0.015\nsleep,a,0.004\nmood,b,0.001\npain,b,0.02\nsleep,b,0.3\n"
APPLY = ("apply", "-", "--by", "f", "-m", "holm")
GATES = ("--gate", "pain", "--gate", "sleep", "--gate", "mood")
WEIGHTS = ("--weight", "pain=1/4", "--weight", "sleep=0.25", "--weight", "mood=0.5")


def by_name(printed, key):
    return {family["name"]: family[key] for family in printed["families"]}


def test_a_closed_gate_stops_the_families_behind_it():
    found = run_json(*APPLY, *GATES, stdin=P)
    assert by_name(found, "level") == {"pain": 0.05, "sleep": 0.05, "mood": 0}
    expected = {"pain": [0.03, 0.03], "sleep": [0.03, 0.3], "mood": [0.3, 0.3]}
    assert by_name(found, "adjusted") == expected
    assert by_name(found, "n_rejected") == {"pain": 2, "sleep": 1, "mood": 0}
    assert found["strategy"] == {"families": list(expected), "weights": None}


def test_a_wholly_rejected_family_passes_its_weight_on():
    header, *rows = run_csv(*APPLY, *WEIGHTS, stdin=P)
    columns = dict(zip(header, zip(*rows, strict=True), strict=True))
    assert header[-1] == "level"
    assert_allclose(np.array(columns["level"], float), 0.025)
    assert_allclose(np.array(columns["adjusted"], float), [0.004, 0.06, 0.016, 0.004, 0.06, 0.3])
    assert [row[:2] for row in rows if "rejected" in row] == [
        ["mood", "a"],
        ["sleep", "a"],
        ["mood", "b"],
    ]


def test_the_text_follows_the_strategy_and_claims_its_error_rate():
    printed = run(*APPLY, *GATES, "--explain", stdin=P).stdout
    assert [line for line in printed.splitlines() if line.startswith("Family")] == [
        "Family pain: K = 2, level 0.05, 2 rejected",
        "Family sleep: K = 2, level 0.05, 1 rejected",
        "Family mood: K = 2, not reached, 0 rejected",
    ]
    assert "within each family" not in printed
    explanation = run_json(*APPLY, *GATES, "--explain", stdin=P)["strategy"]["explanation"]
    assert "in a fixed order (pain, sleep, mood)" in explanation
    assert printed.endswith(f"{explanation}\n")


def test_each_column_of_p_values_may_be_a_family():
    wide = "h,mood,pain,sleep\na,0.001,0.015,0.004\nb,0.001,0.02,0.3\n"
    columns = [f"--column={name}" for name in ("mood", "pain", "sleep")]
    found = run_json("apply", "-", *columns, "-m", "holm", *GATES, stdin=wide)
    assert found["families"] == run_json(*APPLY, *GATES, stdin=P)["families"]


@pytest.mark.parametrize("lacking", [["--nan-policy", "omit"], ["--n", 2]])
def test_a_hypothesis_that_was_not_tested_opens_no_gate(lacking):
    source = P.replace("pain,b,0.02\n", "" if "--n" in lacking else "pain,b,NA\n")
    found = run_json(*APPLY, *GATES, *lacking, stdin=source)
    assert by_name(found, "n_rejected") == {"pain": 1, "sleep": 0, "mood": 0}


def test_a_hypothesis_without_its_row_never_opens_a_gate_in_silence():
    found = run_json(*APPLY, *GATES, stdin=P.replace("pain,b,0.02\n", ""))
    assert found["notes"][0].startswith("family 'pain' has no row for 'b'.")
    source = "f,group,x,n\nA,vehicle,50,400\nA,a,99,400\nB,vehicle,50,400\nB,a,99,400\nB,b,99,400\n"
    options = f"{COUNTS} --by f --gate A --gate B"
    assert "family 'A' has no row for 'b'" in report(source, options)["warned"]
    assert "family 'A' has no row for 'b'" in refused(source, f"{options} --arm a --arm b")
    advised = report(f"{source}A,b,NA,NA\n", f"{options} --arm a --arm b --nan-policy omit")
    assert by_name(advised, "n_rejected") == {"A": 1, "B": 0}


def test_families_of_one_hypothesis_are_adjusted_without_a_warning():
    source = "f,h,p\nx,a,0.01\ny,b,0.04\n"
    found = run_json(*APPLY, "--weight=x=.5", "--weight=y=.5", stdin=source)
    assert (by_name(found, "adjusted"), found["notes"]) == ({"x": [0.02], "y": [0.04]}, [])


def trial():
    rng, group = np.random.default_rng(3), np.repeat(["vehicle", "low", "high"], 40)
    effect = np.repeat([0, 1, 1], 40)
    data = {
        "group": group,
        "pain": rng.normal(effect),
        "cured": rng.random(120) < 0.3 + 0.2 * effect,
        "mood": rng.normal(effect),
    }
    rows = zip(*(column.tolist() for column in data.values()), strict=True)
    return data, "\n".join([",".join(data), *(",".join(map(str, row)) for row in rows)])


DATA, TRIAL = trial()
NAMES = ("pain", "cured", "mood")
VALUES = "--group group --control vehicle " + " ".join(f"--value {name}" for name in NAMES)
IN_ORDER = f"{VALUES} --gate pain --gate cured --gate mood"


@pytest.mark.parametrize("weights", [None, [0.5, 0.3, 0.2]])
def test_columns_of_measurements_and_counts_give_what_gatekeep_gives(weights):
    results = {
        name: butables.against_control_from_data(DATA, value=name, group="group", control="vehicle")
        for name in NAMES
    }
    strategy = butables.gatekeep(results, weights=weights)
    options = f"{VALUES} --weight mood=.2 --weight pain=.5 --weight cured=.3"
    found = report(TRIAL, options if weights else IN_ORDER)
    assert "normal data" in found["assumption"]
    assert "normal approximation" in found["assumption"]
    for family in found["families"]:
        expected = strategy[family["name"]]
        assert family["reject"] == expected.reject.tolist()
        assert family["adjusted_is_bound"] == expected.adjusted_is_bound.tolist()
        assert_allclose(family["adjusted"], expected.adjusted, rtol=1e-5)
        assert family["level"] == pytest.approx(expected.level)


def test_intervals_are_marked_against_the_strategys_decisions():
    found = report(TRIAL, f"{IN_ORDER} --intervals simultaneous")
    assert (found["name"], found["level"], found["reject"]) == ("mood", 0, [False, False])
    assert min(found["low"]) > 0
    assert found["interval_disagrees"] == [True, True]
    assert found["remarks"][-1] == OWN_FIGURES
    assert "low" not in report(TRIAL, f"{IN_ORDER} -m dunnett")


@pytest.mark.slow
def test_the_plot_is_the_strategys_graph(tmp_path):
    pytest.importorskip("matplotlib")
    run(*APPLY, *GATES, "--plot", tmp_path / "graph.svg", stdin=P)
    assert "not reached" in (tmp_path / "graph.svg").read_text()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ((*GATES, *WEIGHTS), "not both"),
        ((*GATES, "--gate", "appetite"), "--gate 'appetite' names no family"),
        ((*GATES, "--gate", "Pain"), "names the family 'pain' twice"),
        (GATES[:4], "no --gate names 'mood'"),
        ((*WEIGHTS[:4], "--weight", "mood"), "is not NAME=SHARE"),
        ((*WEIGHTS[:4], "--weight", "mood=1/0"), "is not NAME=SHARE"),
        ((*WEIGHTS[:4], "--weight", "mood=0.6"), "the shares in --weight sum to 1.1"),
        ((*WEIGHTS[:4], "--weight", "mood=-1"), "--weight gives 'mood' a share of -1"),
        ((*WEIGHTS[:4], "--weight", "mood=0"), "'mood' can never be tested"),
        ((*GATES, "--compare"), "--gate takes no --compare"),
        ((*GATES, "--certify"), "--gate takes no --certify"),
        ((*WEIGHTS, "--no-adjusted"), "--weight takes no --no-adjusted"),
    ],
)
def test_a_strategy_that_makes_no_sense(options, cause):
    assert cause in refusal(*APPLY, *options, stdin=P)


def test_families_must_come_from_one_place():
    assert "there is only one" in refusal("apply", "-p", "0.01", "--gate", "a")
    assert "needs --gate or --weight" in refused(TRIAL, VALUES)
    assert "takes no --by" in refused(TRIAL, f"{IN_ORDER} --by group")
    assert "given twice to --value" in refused(TRIAL, f"{IN_ORDER} --value 2")
    source = "f,group,y\nx,vehicle,1\nx,vehicle,2\nx,a,3\nz,vehicle,1\n"
    options = f"{RAW} --by f --nan-policy omit --gate x --gate z"
    assert "'z' lacks one" in refused(source, options)
