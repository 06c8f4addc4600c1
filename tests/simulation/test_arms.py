import csv
import json
import math
import re
import warnings
from concurrent.futures import ThreadPoolExecutor
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from command_line import refusal, run, run_csv, run_json
from scipy import stats

import butables
from butables import against_control_from_counts, simulate

SMALL = ["simulate", "--sizes", "12,6,8", "--difference=1,-1", "--runs", 300, "-m", "dunnett"]


@pytest.mark.parametrize(("alternative", "difference"), [("greater", 1), ("less", -1)])
def test_one_arm_has_the_power_of_a_t_test(alternative, difference):
    study = simulate(
        sizes=[4, 8], difference=difference, alternative=alternative, methods="dunnett", runs=40_000
    )
    exact = stats.nct.sf(stats.t.isf(0.05, 10), 10, 1 / math.sqrt(1 / 4 + 1 / 8))
    assert study["dunnett", 1].tpr == pytest.approx(exact, abs=0.008)
    assert study["dunnett", 0].fwer == pytest.approx(0.05, abs=0.004)


def test_unequal_arms_are_drawn_with_their_own_correlations():
    study = simulate(sizes=[2, 2, 30, 30], false_nulls=0, methods="dunnett", runs=40_000)
    assert study["dunnett", 0].fwer == pytest.approx(0.05, abs=0.004)
    assert study.rho == pytest.approx((2 * math.sqrt(0.5 * 30 / 32) + 30 / 32) / 3)


def test_harmful_and_idle_arms_are_true_nulls():
    design = {"sizes": [50] * 4, "difference": [3, -3, 0], "methods": "step-down-dunnett"}
    one, two = (simulate(**design, alternative=a, runs=4000) for a in ("greater", "two-sided"))
    assert one.false_nulls == (0, 3)
    assert one.estimates[1].tpr == two.estimates[1].tpr == 1
    assert one.estimates[1].fwer == pytest.approx(0.028, abs=0.008)
    assert two.estimates[1].fwer == pytest.approx(0.05, abs=0.01)


def test_every_output_counts_only_the_nulls_that_are_false():
    study = simulate(sizes=[50, 30, 30, 30], difference=[0.7, 0.6, 0], methods="holm", runs=200)
    assert study["holm", 3] is study["holm", 2] is study.estimates[1]
    assert study.to_frame().false_nulls.tolist() == [0, 2]
    assert repr(study).splitlines()[-1].split()[:2] == ["2", "holm"]
    line = [
        "simulate",
        "--sizes",
        "50,30,30,30",
        "--difference",
        "0.7,0.6,0",
        "-m",
        "holm",
        "--runs",
        "200",
    ]
    text = run(*line).stdout
    assert re.findall(r"^(\d) +holm", text, re.MULTILINE) == ["0", "2"]
    assert "Never false: 1 of the 3 nulls" in text
    assert [one["false_nulls"] for one in run_json(*line)["estimates"]] == [0, 2]
    columns = [(row[1], row[-1]) for row in run_csv(*line)]
    assert columns == [("false_nulls", "setting"), ("0", "0"), ("2", "3")]


@pytest.mark.filterwarnings("ignore::butables.AssumptionWarning")
@pytest.mark.parametrize("margin", [0, 0.1])
def test_rates_are_drawn_and_decided_as_raw_counts_are(margin):
    sizes, rates = [60, 40, 50], [0.3, 0.6, 0.3 + margin]
    options = {"margin": margin, "alternative": "greater"}
    study = simulate(sizes=sizes, rates=rates, methods="holm", runs=20_000, **options)
    for key, truth in ((0, [0.3, rates[2], rates[2]]), (1, rates)):
        events = np.random.default_rng(0).binomial(sizes, truth, (20_000, 3))
        reject = against_control_from_counts(events, sizes, method="holm", **options).reject
        assert study["holm", key].fwer == pytest.approx(reject[:, key:].any(1).mean(), abs=0.007)
    assert study["holm", 1].tpr == pytest.approx(reject[:, 0].mean(), abs=0.015)


def test_rates_are_matched_by_label_and_reach_the_command():
    sizes, rates = {"p": 60, "a": 40, "b": 50}, {"b": 0.5, "p": 0.3, "a": 0.3}
    study = simulate(sizes=sizes, rates=rates, methods="holm", runs=200)
    assert study.describe().endswith("rate 0.3, alpha = 0.05, two-sided, true rates 0.3, 0.5")
    printed = run_json("simulate", "--sizes=60,40,50", "--rates=.3,.3,.5", "-mholm", "--runs=200")
    assert printed["estimates"][1] == study["holm", 1]._asdict()


def test_a_margin_moves_the_null():
    moved = simulate(sizes=[9] * 3, difference=[0, -1], margin=-1, methods="holm", runs=200)
    plain = simulate(sizes=[9] * 3, difference=[1, 0], methods="holm", runs=200)
    assert moved["holm", 1] == plain["holm", 1]


def test_a_setting_stays_the_key_where_it_is_also_a_count():
    design = {"sizes": [20] * 5, "difference": [0, 1, 1, -1], "alternative": "greater"}
    study = simulate(**design, false_nulls=[2, 3, 4], methods="holm", runs=50)
    assert [study["holm", key].false_nulls for key in (1, 2, 3, 4)] == [1, 1, 2, 2]
    shown = [row.split("  ")[0] for row in repr(study).splitlines()[2:]]
    assert shown == ["1", "2 of the first 3", "2 of the first 4"]


@pytest.mark.parametrize("name", ["difference", "effect"])
@pytest.mark.parametrize("kind", [dict, pd.Series, lambda d: pd.Series(d).to_xarray()])
def test_labelled_effects_go_to_their_own_arms(name, kind):
    def study(sizes, effects):
        return simulate(sizes=sizes, **{name: effects}, false_nulls=2, methods="holm", runs=200)

    expected = study([30, 10, 40], [0, 1])
    for sizes in ({"p": 30, "a": 10, "b": 40}, {"a": 10, "p": 30, "b": 40}):
        for effects in permutations({"a": 0, "b": 1}.items()):
            assert study(kind(sizes), kind(dict(effects))) == expected
    with pytest.raises(ValueError, match=f"{name} has no entry for"):
        study(kind({"p": 30, "a": 10, "b": 40}), kind({"a": 0, "c": 1}))


@pytest.mark.slow
def test_bu_beats_step_down_when_half_of_four_arms_work():
    methods = ["bu", "step-up-dunnett", "step-down-dunnett"]
    study = simulate(sizes=[20] * 5, df=math.inf, false_nulls=2, methods=methods, runs=40_000)
    assert study["bu", 2].tpr == pytest.approx(0.799, abs=0.01)
    assert study["step-down-dunnett", 2].tpr == pytest.approx(0.740, abs=0.007)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"k": 3}, "sizes has 3 entries; expected 4"),
        ({"sizes": [5]}, "expected two or more"),
        ({"sizes": [1, 1]}, "every group has one observation"),
        ({"rho": 0.5}, "rho does not go with sizes"),
        ({"theta": 3}, "theta does not go with sizes"),
        ({"methods": "bu:power=0.3"}, "there is no power to set"),
        ({"methods": "gou"}, "gou needs independent tests"),
        ({"difference": [1, 2, 3]}, "difference holds 3 values"),
        ({"difference": 1, "effect": 2}, "only one of"),
        ({"rates": [0.1, 0.2]}, "rates has 2 entries; expected 3"),
        ({"rates": [0.1, 0.2, 0.3], "df": 9}, "do not go with rates"),
        ({"rates": [0.1, 0.2, 0.3], "effect": 2}, "only one of"),
        ({"margin": 0.1}, "margin needs difference or rates"),
        ({"sizes": None, "k": 2, "rates": [0.1, 0.2, 0.3]}, "rates is for arms"),
        ({"sizes": None}, "give k, sizes or tables"),
        ({"sizes": None, "k": 2}, "dunnett is for arms that share a control"),
        ({"sizes": None, "k": 2, "df": 9}, "df is for arms that share a control"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        simulate(**{"sizes": [5, 5, 5], "methods": "dunnett", **options})


def test_the_command_prints_what_python_returns():
    study = simulate(sizes=[12, 6, 8], difference=[1, -1], runs=300, methods="dunnett")
    printed = run_json(*SMALL)
    assert (printed["sizes"], printed["df"], printed["difference"]) == ([12, 6, 8], 23, [1, -1])
    assert printed["estimates"][1] == study.estimates[1]._asdict()
    assert run(*SMALL).stdout.startswith("K = 2 of size 6, 8 against a control of 12, df 23, ")
    assert "step-down-dunnett" in run(*SMALL[:-2]).stdout
    assert "--sizes" in refusal("simulate")


@pytest.mark.parametrize("flag", ["-o", "--out", "--output"])
def test_output_takes_its_format_from_the_name_and_overwrites_only_if_forced(flag, tmp_path):
    path = tmp_path / "study.csv"
    assert run(*SMALL, flag, path).stdout == ""
    assert next(csv.DictReader(path.read_text().splitlines()))["sizes"] == "12 6 8"
    assert "--force" in refusal(*SMALL, flag, path)
    run(*SMALL, flag, path, "--force", "--format", "json")
    assert json.loads(path.read_text())["k"] == 2
    assert "is an input" in refusal(*SMALL, "-m", f"bu:tables={path}", flag, path, "--force")


def test_simulating_rates_does_not_silence_another_thread(monkeypatch):
    def few_events():
        butables.against_control_from_counts([1, 2], [20, 20], method="holm")

    def beside_another_thread(*counts, **options):
        with ThreadPoolExecutor(1) as pool:
            doubts.append(pool.submit(few_events).exception())
        return butables.against_control_from_counts(*counts, **options)

    doubts = []
    monkeypatch.setattr(
        "butables.simulation.arms.against_control_from_counts", beside_another_thread
    )
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        butables.simulate(sizes=[20, 20], rates=[0.05, 0.1], methods="holm", runs=10)
        with pytest.raises(butables.AssumptionWarning):
            few_events()
    assert {type(doubt) for doubt in doubts} == {butables.AssumptionWarning}
