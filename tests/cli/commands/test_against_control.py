import json
import re
from pathlib import Path

import numpy as np
import pytest
from command_line import refusal, run, run_csv, run_json
from experiment_files import RAW as LONG_OPTIONS
from experiment_files import T, report
from numpy.testing import assert_allclose
from scipy import stats

import butables

EXAMPLES = Path(__file__).parents[3] / "examples"
SUMMARIES = "--group=blanket", "--control=b0", "--mean=mean", "--sd=sd", "--n=n"
RECOVERY = "against-control", EXAMPLES / "recovery.csv", *SUMMARIES, "--alternative=less"
RAW = "against-control", "-", "--group=g", "--control=c", "--value=y"
COUNTS = "against-control", "-", "--group=g", "--control=c", "--events=x", "--n=n"
VALUES = "g,y\nc,1\nc,2\nc,3\na,5\na,7\n"


def test_recovery():
    (bu,) = run_json(*RECOVERY)["families"]
    assert (bu["labels"], bu["control"], bu["df"]) == (["b1", "b2", "b3"], "b0", 37)
    assert bu["reject"] == [False, True, True]
    compared = run_json(*RECOVERY, "--compare")["families"][0]["compare"]
    assert compared["step-down-dunnett"]["reject"] == [False, True, False]
    assert_allclose(compared["dunnett"]["adjusted"], [0.24118, 0.00006, 0.09244], atol=1e-4)
    assert "{b1, b3}: score 2.765" in run(*RECOVERY, "--explain").stdout


def test_counts_give_what_python_gives_and_warn_once():
    columns = "--group=dose", "--control=Placebo", "--events=pain_free", "--n=n"
    done = run("against-control", EXAMPLES / "migraine.csv", *columns, "--format=json")
    (family,) = json.loads(done.stdout)["families"]
    with pytest.warns(butables.AssumptionWarning):
        expected = butables.against_control_from_counts(
            [13, 4, 5, 16, 12, 14, 14, 21], [133, 32, 44, 63, 63, 65, 59, 58]
        )
    assert family["adjusted"] == expected.adjusted.tolist()
    assert done.stderr.count("expects only") == 1


@pytest.mark.skipif(not hasattr(stats, "dunnett"), reason="SciPy has dunnett from 1.11")
def test_shuffled_raw_data_in_two_families_match_scipy():
    rng = np.random.default_rng(0)
    data = {(f, g): rng.normal(ord(g) - 98, 1, 8) for f in "xy" for g in "abc"}
    lines = [f"{f},{g},{value!r}" for (f, g), values in data.items() for value in values.tolist()]
    text = "\n".join(["f,g,y", *rng.permutation(lines)])
    for family in run_json(*RAW, "--by=f", "-m", "dunnett", stdin=text)["families"]:
        arms = [data[family["name"], label] for label in family["labels"]]
        expected = stats.dunnett(*arms, control=data[family["name"], "c"])
        assert_allclose(family["statistic"], expected.statistic)
        assert_allclose(family["adjusted"], expected.pvalue, atol=2e-3)
        assert_allclose(family["low"], expected.confidence_interval().low, atol=0.02)


def test_csv_keeps_text_as_text_and_marks_an_untested_arm():
    text = "g;y\nc;1,5\nc;2\nc;2\nc;2,5\n=A1;−7\n=A1;-8\nb;NA\n"
    header, first, second = run_csv(*RAW, "--nan-policy=omit", stdin=text, delimiter=";")
    shown = [first[header.index(name)] for name in ("arm", "k", "estimate", "decision")]
    assert shown == ["'=A1", "1", "-9,5", "rejected"]
    assert (second[0], second[-1]) == ("b", "not tested")


@pytest.mark.parametrize("n", ['"1,200"', "1 200", "1'200", "1200.0", "1.2e3", '"1,200.00"'])
def test_a_size_may_be_written_in_several_ways(n):
    (family,) = run_json(*COUNTS, stdin=f"g,x,n\nc,120,{n}\na,240,{n}\n")["families"]
    assert family["estimate"] == pytest.approx([0.1])


def test_thousands_with_a_decimal_comma():
    text = "g;y\nc;1.000,50\nc;1.001,50\na;-2.000,25\na;-2.001,25\n"
    assert run_json(*RAW, "-m", "holm", stdin=text)["families"][0]["estimate"] == [-3001.75]


@pytest.mark.slow
def test_files_are_written_once_and_never_over_the_input(tmp_path):
    out, figure = tmp_path / "out.json", tmp_path / "out.svg"
    run(*RECOVERY, "-o", out, "--plot", figure, "--no-adjusted")
    assert "adjusted" not in json.loads(out.read_text())["families"][0]
    assert "b3" in figure.read_text()
    assert "exists" in refusal(*RECOVERY, "-o", out)
    (source := tmp_path / "in.csv").write_text(VALUES)
    assert "is an input" in refusal(RAW[0], source, *RAW[2:], "-o", source, "--force")


@pytest.mark.parametrize(
    ("arguments", "text", "cause"),
    [
        (RAW, "g,y\na,1\nb,2\n", "no control 'c'; its groups are 'a', 'b'"),
        (RAW, "g,y\nc,1\na,2\n", "one observation"),
        (RAW, "g,y\nc,1\nc,1\na,2\na,2\n", "variance is zero"),
        (RAW, VALUES + "A,6\n", "spell them alike if they are one group"),
        (RAW, VALUES + ",6\n", "line 7, column 'g': the group's name is missing"),
        (RAW, VALUES + "a,\n", "line 7, column 'y': the value is missing; --nan-policy omit"),
        (RAW, VALUES + "a,<5\n", "'<5' is not a number"),
        (RAW, VALUES + "a,1e999\n", "too large"),
        (RAW, VALUES + 'a,"1,200"\n', "thousands separator"),
        (RAW, VALUES + "b,6\n", "df is 3.*step-down-dunnett"),
        ((*RAW, "--by=f"), "f,g,y\nx,c,1\ny,a,2\n", "family 'y' has no row for the control"),
        ((*RAW, "--mean=y"), VALUES, "Give --value for raw data"),
        ((*RAW[:-1], "--value=g"), VALUES, "two options"),
        (COUNTS, "g,x,n\nc,5,50\na,9,50\nTotal,14,100\n", "line 4: 'Total' seems to be"),
        (COUNTS, "g,x,n\nc,5,50\na,60,50\n", "60 events, more than its size"),
        (COUNTS, "g,x,n\nc,5,50\na,0.2,50\n", "not a whole number"),
        (COUNTS, "g;x;n\nc;5;1.000\na;9;1.000\n", "thousands separator"),
        (COUNTS, "g,x,n\nc,5,50\na,6,50\na,7,50\n", "line 3 and line 4 are both for the group"),
    ],
)
def test_bad_input_is_named(arguments, text, cause):
    assert re.search(cause, refusal(*arguments, stdin=text))


def test_a_family_that_cannot_be_tested_does_not_stop_the_rest():
    found = report("day_zero.csv", f"{LONG_OPTIONS} --by day --nan-policy omit")
    constant, later = found["families"]
    assert (constant["k"], constant["tested"]) == (0, [False, False])
    assert later["statistic"] == pytest.approx(T, abs=1e-3)
    assert "family '0' is not tested: the variance is zero" in found["warned"]
