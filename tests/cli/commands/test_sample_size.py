import re

import pytest
from command_line import refusal, run, run_csv, run_json

from butables import detectable_effect, sample_size

SMALL = ["sample-size", "--difference", "5,0", "--sd", 10, "-m", "dunnett"]


@pytest.mark.slow
def test_every_format_holds_what_python_returns():
    plan = sample_size([5, 0], sd=10, method="dunnett")
    assert run(*SMALL).stdout == f"{plan!r}\n"
    assert " ".join(run(*SMALL, "--explain").stdout.split()).endswith(plan.explain())
    printed = run_json(*SMALL, "--explain")
    assert (printed["sizes"], printed["power"]) == (list(plan.sizes), plan.power)
    assert printed["explanation"] == plan.explain()
    header, *rows = run_csv(*SMALL)
    row = dict(zip(header, rows[2], strict=True))
    assert (row["truth"], int(row["total"])) == ("all are as good", plan.total)
    assert float(row["arm_2"]) == pytest.approx(plan.powers["all are as good"].arms[1])


@pytest.mark.slow
def test_the_certificate_follows_the_plan():
    line = *SMALL[:-1], "holm", "--certify", "--certify-draws", 100_000
    certificate = sample_size([5, 0], sd=10, method="holm").certify(draws=100_000)
    assert run(*line).stdout.endswith(f"{certificate}\n")


def test_every_option_reaches_the_plan():
    line = (
        "sample-size --rates 0.4,0.2 --power 0.7 --goal any --control-ratio 2 --no-shared-control "
        "--margin -0.05 --alpha 0.025 --alternative less -m holm --seed 3"
    )
    options = {"control_ratio": 2, "shared_control": False, "margin": -0.05, "alpha": 0.025}
    plan = sample_size(
        rates=[0.4, 0.2],
        power=0.7,
        goal="any",
        alternative="less",
        method="holm",
        seed=3,
        **options,
    )
    assert run(*line.split()).stdout == f"{plan!r}\n"


def test_a_survival_plan_adds_its_keys_and_columns_at_the_end():
    line = "sample-size --hazard-ratios 0.7,1 --event-rate 0.4 --allocation 3,2,1 --dropout 0.1"
    options = {"event_rate": 0.4, "allocation": [3, 2, 1], "dropout": 0.1}
    plan, printed = sample_size(hazard_ratios=[0.7, 1], **options), run_json(*line.split())
    assert list(printed).index("power") + 1 == list(printed).index("allocation")
    assert (printed["analysed"], printed["events"]) == (list(plan.analysed), plan.events)
    header, first, *_ = run_csv(*line.split())
    assert header[header.index("error") + 1 :][:2] == ["size_1", "size_2"]
    row = dict(zip(header, first, strict=True))
    assert (row["arm_size"], int(row["size_2"])) == ("", plan.sizes[2])
    assert int(row["analysed_0"]) == plan.analysed[0]


@pytest.mark.slow
def test_sizes_ask_for_the_effect_that_each_method_detects():
    line = "sample-size", "--sizes", "900,500,500", "--rate", 0.2, "--pattern", "1,0", "-mdunnett"
    plan = detectable_effect([900, 500, 500], rate=0.2, pattern=[1, 0], method="dunnett")
    text = run(*line, "--compare").stdout
    assert text.startswith(f"{plan!r}\n")
    assert re.search(r"^bu .* relative lift .*% smaller$", text, re.MULTILINE)
    header, first, *_ = run_csv(*line)
    assert float(first[header.index("lift_1")]) == pytest.approx(plan.lift[0])


@pytest.mark.slow
def test_compare_shows_wins_ties_and_losses():
    text = run("sample-size", "--difference", "0.5,0", "-m", "dunnett", "--compare").stdout
    assert re.search(r"^bu .* \d+ fewer$", text, re.MULTILINE)
    assert re.search(r"^step-down-dunnett .* the same$", text, re.MULTILINE)
    assert re.search(r"^bonferroni .* \d+ more$", text, re.MULTILINE)


@pytest.mark.slow
def test_compare_says_why_a_method_has_no_plan():
    line = *SMALL, "--control-ratio", 0.2, "--compare"
    assert "No plan for bu: " in run(*line).stdout
    compared = run_json(*line)["compare"]
    assert "table" in compared["bu"]["error"]
    assert compared["holm"]["total"] > compared["dunnett"]["total"]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.* deprecated")
def test_the_figure_is_written_and_never_over_a_file(tmp_path):
    path = tmp_path / "plan.svg"
    run(*SMALL, "--plot", path)
    assert b"Subjects in each arm" in path.read_bytes()
    assert "--force" in refusal(*SMALL, "--plot", path)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("", "give either --difference, for means, --rates"),
        (
            "--rates 0.1,0.2 --known-sd",
            "--sd and --known-sd are for means, and do not go with --rates",
        ),
        ("--difference 1 --allocation 1,1 --control-ratio 2", "--allocation or --control-ratio"),
        ("--difference 1 --no-shared-control -m dunnett", "not go with --no-shared-control"),
        ("--hazard-ratios 0.7", "--hazard-ratios needs --event-rate"),
        ("--sizes 9,9 --difference 1", "--difference does not go with --sizes"),
        ("--sizes 9,9 --control-ratio 2", "--control-ratio does not go with --sizes"),
        ("--difference 1 --rate 0.2", "--rate needs --sizes"),
        ("--difference 0,0", "no arm works"),
        ("--rates 30%,40%", "is not a number"),
        ("--difference 1 --explain --format csv", "CSV cannot hold"),
    ],
)
def test_bad_input_exits_2_with_the_cause(options, message):
    assert message in refusal("sample-size", *options.split())
