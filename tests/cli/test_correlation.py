"""`apply --statistic --correlation`."""

import itertools
import json
from pathlib import Path

import numpy as np
import pytest
from command_line import refusal, run, run_csv, run_json
from numpy.testing import assert_allclose
from scipy import stats

import butables

MATRIX = Path(__file__).parents[2] / "examples" / "platform_matrix.csv"
R = np.loadtxt(MATRIX, delimiter=",", skiprows=1, usecols=range(1, 5))
T = {"A": 2.71, "B": 0.12, "C": 2.24, "D": -0.42}
TRIAL = "arm,t\n" + "".join(f"{arm},{t}\n" for arm, t in T.items())
APPLY = "apply", "-", "--statistic=t", "--correlation"


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "r.csv").write_text(text, encoding="utf-8")
        return tmp_path / "r.csv"

    return save


def test_the_default_is_auto_and_gives_what_python_gives():
    options = "--df=40", "--alternative=greater", "--alpha=0.1"
    whole = run_json(*APPLY, MATRIX, *options, stdin=TRIAL)
    expected = butables.apply_estimates([*T.values()], R, df=40, alternative="greater", alpha=0.1)
    (family,) = whole["families"]
    assert family["adjusted"] == expected.adjusted.tolist()
    assert_allclose(family["p"], stats.t.sf([*T.values()], 40))
    assert (whole["method"], family["method"], whole["df"]) == ("bu", "bu", 40)
    assert whole["assumption"] == expected.assumption
    assert "Method bu (chosen by auto)" in run(*APPLY, MATRIX, stdin=TRIAL).stdout


def test_max_t_and_its_intervals_match_scipy_s_normal_integral():
    header, *rows = run_csv(*APPLY, MATRIX, "-m", "max-t", "--alternative=greater", stdin=TRIAL)
    assert header[:-1] == ["arm", "t", "k", "adjusted", "decision", "column", "low", "high"]
    null = stats.multivariate_normal(cov=R, seed=0)
    for _, t, _, adjusted, _, _, low, high, _ in rows:
        assert float(adjusted) == pytest.approx(1 - null.cdf([float(t)] * 4), abs=5e-4)
        assert null.cdf([float(t) - float(low)] * 4) == pytest.approx(0.95, abs=5e-4)
        assert high == "inf"


def test_no_order_of_the_rows_changes_a_result():
    orders = enumerate(itertools.permutations(T))
    text = "f,arm,t\n" + "".join(f"f{f},{a},{T[a]}\n" for f, order in orders for a in order)
    expected = butables.apply_estimates([*T.values()], R).adjusted
    families = run_json(*APPLY, MATRIX, "--by=f", stdin=text)["families"]
    assert len(families) == 24
    for family in families:
        assert_allclose(np.array(family["adjusted"])[np.argsort(family["labels"])], expected, 1e-6)


def test_wide_data_and_numbers_as_labels_are_matched_too(saved):
    matrix = saved(",10,20,50\n10,1,0.6,0\n20,0.6,1,0.2\n50,0,0.2,1\n")
    r = [[1, 0, 0.2], [0, 1, 0.6], [0.2, 0.6, 1]]
    expected = butables.apply_estimates([2.5, 2.1, 0.3], r).adjusted
    long = run(*APPLY, matrix, "--format=json", stdin="dose,t\n50,2.5\n10,2.1\n20,0.3\n")
    assert_allclose(json.loads(long.stdout)["families"][0]["adjusted"], expected)
    assert long.stderr == ""
    columns = [f"--statistic={dose}" for dose in (50, 10, 20)]
    text = "id,50,10,20\nx,2.5,2.1,0.3\n"
    wide = run_json("apply", "-", "--rows", *columns, "--correlation", matrix, stdin=text)
    assert_allclose(wide["families"][0]["adjusted"], expected)


def test_matching_by_position_is_warned_of(saved):
    assert "statistics have no labels" in run(*APPLY, MATRIX, stdin="t\n1\n2\n3\n4\n").stderr
    assert "it has no names" in run(*APPLY, saved("1,0.5\n0.5,1"), stdin="g,t\na,1\nb,2").stderr


def test_a_missing_statistic_leaves_its_row_of_the_matrix_out():
    text = TRIAL.replace("0.12", "NA")
    (family,) = run_json(*APPLY, MATRIX, "--nan-policy=omit", stdin=text)["families"]
    expected = butables.apply_estimates([2.71, 2.24, -0.42], R[np.ix_([0, 2, 3], [0, 2, 3])])
    assert family["adjusted"].pop(1) is None
    assert_allclose(family["adjusted"], expected.adjusted)


def test_a_comparison_has_each_method_once():
    (family,) = run_json(*APPLY, MATRIX, "--compare", stdin=TRIAL)["families"]
    assert list(family["compare"])[:3] == ["bu", "step-down-max-t", "max-t"]
    for method, outcome in family["compare"].items():
        alone = butables.apply_estimates([*T.values()], R, method=method)
        assert outcome["adjusted"] == alone.adjusted.tolist()


def test_beyond_the_table_auto_steps_down_and_bu_is_left_out_of_a_comparison(saved):
    matrix = saved("\n".join(",".join(map(str, row)) for row in np.eye(11)))
    done = run(*APPLY, matrix, "--compare", stdin="t\n" + "1.5\n" * 11)
    assert "Method step-down-max-t (chosen by auto)" in done.stdout
    assert "bu is left out of the comparison" in done.stderr


@pytest.mark.parametrize(
    ("options", "stated", "words"),
    [
        ([], None, "z statistics, with the correlations in"),
        (["--known", "--df=30"], False, "on 30 degrees of freedom, with the known correlations"),
        (["--estimated"], True, "estimated from the data, so the error rate is approximate"),
    ],
)
def test_the_report_says_whether_the_correlation_was_known(options, stated, words):
    assert words in run(*APPLY, MATRIX, *options, stdin=TRIAL).stdout
    assert run_json(*APPLY, MATRIX, *options, stdin=TRIAL)["correlation_is_estimated"] is stated


def test_a_doubt_is_raised_once_and_counts_no_batch():
    text = "f,arm,t\n" + "".join(f"{o},{a},{T[a]}\n" for o in ("ABCD", "DCBA") for a in o)
    (note,) = run_json(*APPLY, MATRIX, "--by=f", "--alpha=0.4", stdin=text)["notes"]
    assert note.startswith("step-down-max-t was used in place of BU")


def test_labels_match_however_their_accents_are_stored(saved):
    matrix = saved(",Z\u00fcrich,b\nZ\u00fcrich,1,0.5\nb,0.5,1")
    assert run(*APPLY, matrix, stdin="g,t\nb,1\nZu\u0308rich,2").stderr == ""


def test_the_matrix_is_never_overwritten(saved):
    matrix = saved(MATRIX.read_text())
    assert "is an input" in refusal(*APPLY, matrix, "-o", matrix, "--force", stdin=TRIAL)


@pytest.mark.parametrize(
    ("matrix", "text", "cause"),
    [
        (",a,b\na,4,1\nb,1,4", "g,t\na,1\nb,2", "If it holds covariances"),
        (",a,b\na,NA,0.5\nb,0.5,1", "g,t\na,1\nb,2", "row 1, column 1 has no number"),
        (",a,b\na,1,0.5\nb,0.2,1", "g,t\na,1\nb,2", "symmetric"),
        (",a,b\na,1,0\nb,0,1", "g,t\na,1\nc,2", "names 'b', but the statistics are labelled"),
        (",a,b\na,1,0\nb,0,1", "g,t\na,1\nb,2\nc,3", "has no entry for 'c'"),
        (",a,b\na,1,0\nb,0,1", "g,t\na,1\nb,2\na,3", "more than one test is labelled 'a'"),
        ("1,0.2\n0.2,1", "t\n1\n2\n3", "is for 2 tests, but the family has 3"),
    ],
)
def test_a_matrix_that_does_not_fit_is_refused(saved, matrix, text, cause):
    assert cause in refusal(*APPLY, saved(matrix), stdin=text)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--statistic=t"], "--statistic needs --correlation"),
        (["--correlation", MATRIX], "--correlation needs --statistic"),
        (["--df=3"], "--df needs"),
        (["--known"], "--estimated/--known needs"),
        (["--statistic=t", "--tables=a.h5", "--alternative=less"], "--alternative needs"),
        (["-m", "auto"], "--method auto needs"),
        (["--statistic=t", "--correlation", MATRIX, "--tables=a.h5"], "not both"),
        (["--statistic=t", "--correlation", MATRIX, "--theta=3"], "--theta is for p-values"),
        (["--statistic=t", "--correlation", MATRIX, "-m", "gou"], "needs independent tests"),
        (["--statistic=t", "--correlation=-"], "both be standard input"),
    ],
)
def test_options_that_do_not_go_together_are_refused(options, cause):
    assert cause in refusal("apply", "-", *options, stdin=TRIAL)


@pytest.mark.parametrize(
    "matrix",
    [",1,2,3\n1,1,.6,0\n2,.6,1,-.2\n3,0,-.2,1\n", "1,2,3\n1,.6,0\n.6,1,-.2\n0,-.2,1\n"],
)
def test_numbered_tests_are_matched_by_their_numbers(matrix, saved):
    whole = run_json(*APPLY, saved(matrix), "--label=id", stdin="id,t\n3,-2.6\n1,0.3\n2,2.4\n")
    expected = butables.apply_estimates(
        [-2.6, 0.3, 2.4], [[1, 0, -0.2], [0, 1, 0.6], [-0.2, 0.6, 1]]
    )
    assert_allclose(whole["families"][0]["adjusted"], expected.adjusted)
    assert "by number" in whole["notes"][0]
