"""`against-control --intervals`, against SciPy, statsmodels and Python's own results table."""

import numpy as np
import pytest
from command_line import run, run_csv
from experiment_files import COUNTS, LONG, RAW, SAMPLES, refused, report
from numpy.testing import assert_allclose
from scipy import stats

import butables

BOTH = "--intervals simultaneous"
CLICKS = "f,group,x,n\n1,vehicle,50,400\n1,a,80,400\n2,vehicle,30,300\n2,b,0,300\n2,c,45,310\n"
# BU rejects the second arm, whose simultaneous interval holds 0.
DISAGREEING = "group,mean,sd,n\nvehicle,0,1,50\na,0.9,1,50\nb,0.42,1,50\n"
SUMMARIES = "--group group --control vehicle --mean mean --sd sd --n n"


def text(source, options):
    return run("against-control", "-", *options.split(), stdin=source).stdout


def columns(source, options):
    header, *rows = run_csv("against-control", "-", *options.split(), stdin=source)
    assert len(set(header)) == len(header)
    return dict(zip(header, map(list, zip(*rows, strict=True)), strict=True))


def test_simultaneous_intervals_are_dunnetts_and_separate_ones_are_t_intervals():
    found = report(LONG, f"{RAW} {BOTH}")
    dunnett = report(LONG, f"{RAW} -m dunnett")
    assert (found["method"], found["intervals"]) == ("bu", "simultaneous")
    assert_allclose([found["low"], found["high"]], [dunnett["low"], dunnett["high"]], rtol=1e-6)
    found = report(LONG, f"{RAW} --intervals separate --alpha 0.1")
    reach = stats.t.ppf(0.95, 9) * np.array(found["standard_error"])
    assert_allclose(found["high"], found["estimate"] + reach)
    assert (found["n"], found["control_n"], found["confidence_level"]) == ([4, 4], 4, 0.9)
    assert found["control_sd"] == pytest.approx(np.std(SAMPLES["vehicle"], ddof=1))


def test_each_family_of_counts_gets_newcombes_interval():
    proportion = pytest.importorskip("statsmodels.stats.proportion")
    found = columns(CLICKS, f"{COUNTS} --by f --intervals separate")
    assert (found["events"], found["control_n"]) == (["80", "0", "45"], ["400", "300", "300"])
    for row in range(3):
        counts = (int(found[name][row]) for name in ("events", "n", "control_events", "control_n"))
        expected = proportion.confint_proportions_2indep(*counts, method="newcomb")
        assert_allclose([float(found[end][row]) for end in ("low", "high")], expected, atol=1e-9)


@pytest.mark.parametrize("ratio", [False, True])
@pytest.mark.parametrize("alternative", ["two-sided", "less"])
def test_the_table_is_the_one_that_python_prints(ratio, alternative):
    result = butables.against_control(SAMPLES, control="vehicle", alternative=alternative)
    summary = result.summary(ratio=ratio)
    options = f"{RAW} {BOTH} --alternative {alternative}" + " --ratio" * ratio
    printed = [line.split() for line in text(LONG, options).splitlines()]
    for line in [*str(summary).splitlines()[3:6], summary.notes[0]]:
        assert line.split() in printed
    found, cells = report(LONG, options), columns(LONG, options)
    for name in ("mean", "sd", "estimate", "low", "high"):
        expected = summary.columns[name][1:]
        assert_allclose(np.array(cells[name], float), expected)
        assert_allclose(
            np.array(found[name], float), np.where(np.isinf(expected), np.nan, expected)
        )
    assert (
        (found["standard_error"] == [None, None]) == ratio == (found["measure"] == "ratio of means")
    )


@pytest.mark.parametrize("more", ["", "-m dunnett", "-m auto --margin 0.1", "--compare", "--welch"])
def test_new_columns_and_keys_go_at_the_end(more):
    for read in (columns, lambda *given: report(*given)["families"][0]):
        plain, full = (list(read(LONG, f"{RAW} {more} {flag}")) for flag in ("", BOTH))
        assert full[: len(plain)] == plain
        assert {"n", "low", "high", "interval_disagrees", "intervals"} <= set(full)


def test_a_disagreement_is_marked_in_every_format():
    options = f"{SUMMARIES} {BOTH}"
    assert report(DISAGREEING, options)["interval_disagrees"] == [False, True]
    assert columns(DISAGREEING, options)["interval_disagrees"] == ["False", "True"]
    for more in ("", "--compare", "--explain", "--no-adjusted"):
        printed = text(DISAGREEING, f"{options} {more}")
        assert printed.count("rejected !") == printed.count("\n! ") == 1


def test_a_family_that_is_not_tested_has_no_interval():
    source = f"{CLICKS}3,vehicle,5,50\n4,a,5,50\n"
    options = f"{COUNTS} --by f --nan-policy omit {BOTH} --ratio"
    assert [f["low"] for f in report(source, options)["families"]][2:] == [[], [None]]
    assert columns(source, options)["low"][-1] == ""
    *_, armless, uncontrolled, _ = text(source, options).split("\n\n")
    assert (armless.splitlines()[0], len(armless.splitlines())) == ("Family 3: not tested", 3)
    assert [line.split()[0] for line in uncontrolled.splitlines()[2:]] == ["vehicle", "a"]


def test_where_there_is_no_ratio():
    assert "--ratio needs --intervals" in refused(LONG, f"{RAW} --ratio")
    error = refused("blocks.csv", f"{RAW} --block block {BOTH} --ratio")
    assert "--ratio is not possible here" in error
    assert "logarithms of the values" in error


@pytest.mark.slow
def test_the_plot_is_a_forest_plot_for_each_family(tmp_path, monkeypatch):
    matplotlib = pytest.importorskip("matplotlib")
    monkeypatch.setitem(matplotlib.rcParams, "svg.fonttype", "none")
    text(CLICKS, f"{COUNTS} --by f {BOTH} --ratio --plot {tmp_path / 'forest.svg'}")
    assert (tmp_path / "forest.svg").read_text().count("Risk ratio against vehicle") == 2


def test_two_valued_columns_say_which_tests_they_got_and_how_to_get_the_others():
    zeros = "group,y\n" + "vehicle,0\nvehicle,1\nvehicle,0\na,1\na,1\na,0\n" * 10
    truths = zeros.replace("0", "FALSE").replace("1", "TRUE")
    assert "got t tests. For tests of counts, give them as TRUE and FALSE." in text(zeros, RAW)
    assert "For t tests, give them as 0 and 1." in text(truths, RAW)
    assert (report(zeros)["df"], report(truths)["df"]) == (58, None)
    assert "got t tests" in report(zeros)["remarks"][0]
    assert "remarks" not in report(LONG)


def test_counts_say_that_the_signs_can_differ_where_both_are_shown():
    source, note = "group,x,n\nvehicle,0,20\na,1,400\n", "signs can differ"
    options = f"{COUNTS} -m holm"
    found = report(source, options)
    assert found["estimate"][0] > 0 > found["statistic"][0]
    assert note in found["remarks"][0]
    assert (
        note in run("against-control", "-", *options.split(), "--format=csv", stdin=source).stderr
    )
    counted = [text(source, f"{options} {more}").count(note) for more in ("", "--explain", BOTH)]
    assert counted == [1, 1, 0]
    assert "remarks" not in report(source, f"{options} {BOTH} --ratio")
