import csv
import json

import pytest
from click.testing import CliRunner
from command_line import refusal

import butables
from butables.cli.main import cli

SMALL = "simulate -k 4 --effect 2 --runs 500 --seed 3 --false-nulls 0:1,mix"


def run(line, *more):
    return CliRunner().invoke(cli, [*line.split(), *more])


def test_json_holds_what_python_returns():
    done = run(f"{SMALL} --rho 0.2 --power 0.3 -m gou,bu:objective=single,theta=2:3 --format json")
    methods = ["gou", "bu:objective=single,theta=2:3"]
    study = butables.simulate(
        4, effect=2, runs=500, seed=3, false_nulls=[0, 1, "mix"], rho=0.2, methods=methods
    )
    printed = json.loads(done.stdout, parse_constant=pytest.fail)
    assert [(m["label"], m["theta"]) for m in printed["methods"]] == [
        ("gou", None),
        (methods[1], -2),
    ]
    assert printed["estimates"][0]["tpr"] is None
    assert printed["estimates"][2:] == [estimate._asdict() for estimate in study.estimates[2:]]


def test_csv_has_a_row_for_each_estimate_and_no_formula():
    rows = list(csv.DictReader(run(f"{SMALL} -m holm:label==A1 --format csv").stdout.splitlines()))
    assert [row["false_nulls"] for row in rows] == ["0", "1", "mix"]
    assert (rows[0]["method"], rows[0]["tpr"], float(rows[0]["effect"])) == ("'=A1", "", -2)


def test_text_gives_figures_errors_and_the_design():
    estimate = butables.simulate(4, effect=2, runs=500, seed=3, false_nulls=1)["bu", 1]
    text = run(SMALL, "-m", "bu", "-m", "holm:label=a\x1b[2Jb").output
    assert text.startswith("K = 4, alpha = 0.05, true effect -2, independent tests\n")
    assert f"{estimate.tpr:.4f} ({estimate.tpr_se:.4f})" in text
    assert "bu: objective mix (prior 0.5), theta -2.766" in text
    assert "a\\x1b[2Jb" in text
    assert "nan" not in text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--false-nulls 5", "--false-nulls is 5"),
        ("--false-nulls 3:1", "'3:1' is not"),
        ("--false-nulls 0:99999999999", "is not a number from 0 to K"),
        ("--effect big", "'big' is not a number"),
        ("--effect 1,2", "effect holds 2 values"),
        ("-m bu:tables=absent.h5", "absent.h5"),
        ("-m holm,", "method is ''"),
    ],
)
def test_bad_input_exits_2_with_the_cause(options, message):
    done = run(f"simulate -k 4 {options}")
    assert done.exit_code == 2
    assert message in done.output


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("-k 3 --effect 2 --effect-power 0.5", "give --effect or --effect-power, not both"),
        ("-k 3 --effect-power 2", "--effect-power is 2"),
        ("--sizes 9,9 --rho 0.3", "--rho does not go with --sizes"),
        ("--sizes 9,9 --rates 0.2,0.3 --df 5", "--difference and --df are for means"),
        ("-k 3 --false-nulls 4", "--false-nulls is 4"),
    ],
)
def test_errors_name_flags(options, message):
    assert message in refusal("simulate", *options.split())
