import shutil
from pathlib import Path

import numpy as np
import pytest
from command_line import refusal, run, run_csv, run_json
from statsmodels.stats.multitest import multipletests

import butables
from butables.cli import decisions

STATINS = Path(__file__).parents[3] / "examples" / "statin_trials.csv"


def words(text):
    return [" ".join(line.split()) for line in text.splitlines()]


def test_the_statin_trials():
    done = run("apply", STATINS)
    lines = words(done.stdout)
    assert lines[0].startswith("Method bu, alpha 0.05, objective mix (prior 0.5), table ")
    assert lines[1] == "Assumes independent p-values."
    assert lines[2] == "P-values from column 'p'."
    assert lines[4:7] == [
        "K = 4, theta -2.766, 3 rejected",
        "trial p adjusted decision",
        "PROVE IT 0.05315 0.05315 not rejected",
    ]
    assert done.stderr == ""
    (family,) = run_json("apply", STATINS, "--method", "hommel")["families"]
    assert family["reject"] == [False, False, True, False]


def test_a_file_stdin_and_typed_values_agree():
    typed = run_json("apply", "-p", "0.05315,0.047871", "-p", "0.000828 0.034689")["families"][0]
    piped = run_json("apply", "-", stdin=STATINS.read_bytes())["families"][0]
    assert piped == run_json("apply", STATINS)["families"][0]
    assert typed == {**piped, "labels": None}


@pytest.mark.parametrize(
    "options",
    [{"alpha": 0.1, "theta": 2.5}, {"objective": "single", "power": 0.3}, {"prior": 0.25}],
)
def test_design_options_reach_the_procedure(options):
    args = [f"--{name}={value}" for name, value in options.items()]
    (family,) = run_json("apply", "-p", "0.03,0.01,0.3", *args)["families"]
    result = butables.apply([0.03, 0.01, 0.3], **options)
    assert family["theta"] == result.theta
    assert family["adjusted"] == pytest.approx(result.adjusted)


@pytest.mark.parametrize("method", ["bu", "improved-hommel", "holm"])
def test_a_grouped_run_equals_separate_runs(method, monkeypatch):
    monkeypatch.setattr(decisions, "_BATCH_VALUES", 20)
    rng = np.random.default_rng(1)
    groups, p = rng.integers(0, 40, 150), rng.random(150) ** 5
    p[::11] = np.nan
    text = "g,p\n" + "".join(f"{g},{x}\n" for g, x in zip(groups, p, strict=True))
    args = ("apply", "-", "--by", "g", "--nan-policy", "omit", "--method", method)
    families = run_json(*args, stdin=text)["families"]
    rows = np.array(run_csv(*args, stdin=text)[1:])
    assert [family["name"] for family in families] == list(dict.fromkeys(map(str, groups)))
    for family in families:
        mine = groups == int(family["name"])
        alone = butables.apply(p[mine], method=method, nan_policy="omit")
        assert (family["k"], family["n_rejected"]) == (alone.k, alone.n_rejected)
        assert family["theta"] == (alone.theta if alone.k else None)
        assert [bool(reject) for reject in family["reject"]] == alone.reject.tolist()
        assert (rows[mine, -3] == "rejected").tolist() == alone.reject.tolist()
        np.testing.assert_allclose(np.array(family["adjusted"], float), alone.adjusted, rtol=1e-6)


def test_families_of_one_size_share_a_call(monkeypatch):
    shapes = []

    def recording(p, **options):
        shapes.append(p.shape)
        return butables.apply(p, **options)

    monkeypatch.setattr("butables.cli.report.build.apply", recording)
    text = "g,p\n" + "".join(f"{i % 1000},0.01\n" for i in range(2500))
    run("apply", "-", "--by", "g", stdin=text)
    assert shapes == [(500, 3), (500, 2)]


@pytest.mark.slow
def test_output_is_whole_across_blocks():
    p = np.random.default_rng(2).random((9000, 5)) ** 4
    text = "".join(",".join(map(repr, row)) + "\n" for row in p.tolist())
    args = ("apply", "-", "--rows", "--method", "bonferroni")
    counts = (p * 5 <= 0.05).sum(axis=1).tolist()
    assert [f["n_rejected"] for f in run_json(*args, stdin=text)["families"]] == counts
    assert [int(row[6]) for row in run_csv(*args, stdin=text)[1:]] == counts
    lines = run(*args, stdin=text).stdout.splitlines()
    assert [int(line.split()[-2]) for line in lines if line.startswith("Family")] == counts


def test_the_cochrane_outcomes_under_a_workbook_name(cochrane_path, tmp_path):
    path = shutil.copy(cochrane_path, tmp_path / "pvalues.xlsx")
    families = run_json("apply", path, "--rows", "--power", "0.3", "--compare")["families"]
    assert [(f["name"], f["k"]) for f in families] == [(str(i), 5) for i in range(1, 249)]
    assert sum(f["n_rejected"] for f in families) == pytest.approx(1.746 * 248, abs=2.5)
    assert round(np.mean([f["compare"]["gou"]["n_rejected"] for f in families]), 3) == 1.681
    assert "candidates: 'V1', 'V2', 'V3', 'V4', 'V5'" in refusal("apply", path)


def test_a_missing_value_stops_the_run_or_reads_not_tested():
    assert "value 2: the p-value is missing" in refusal("apply", "-p", "0.01,NA")
    args = ("apply", "-p", "0.01,NA", "--nan-policy", "omit")
    for more in ([], ["--explain"], ["--compare"], ["--format", "csv"]):
        text = run(*args, *more).stdout
        assert "not tested" in text
        assert "not rejected" not in text
    (family,) = run_json(*args)["families"]
    assert (family["k"], family["p"], family["reject"]) == (1, [0.01, None], [True, None])
    assert "K = 0" in run("apply", "-p", "NA", "--nan-policy", "omit").stdout


def test_bounds_are_shown_as_bounds():
    args = ("apply", "-p", "1e-12,0.8,0.9")
    lines = words(run(*args).stdout)
    assert "H1 1e-12 <= 3e-12 rejected" in lines
    assert "H2 0.8 > 0.5 not rejected" in lines
    assert lines[-1].startswith("Where > is shown, the table ends")
    assert "H2 0.8 1 not rejected" in words(run(*args, "-m", "holm").stdout)
    assert [row[-3] for row in run_csv(*args)] == ["adjusted", "3e-12", "1.0", "1.0"]
    assert run_json(*args)["families"][0]["adjusted_is_bound"] == [True] * 3


def test_rounding_never_contradicts_a_decision():
    assert "H1 0.0500001 0.0500001 not rejected" in words(run("apply", "-p", "0.0500001").stdout)


def test_adjusted_values_can_be_skipped():
    assert run_csv("apply", "-p", "0.01", "--no-adjusted")[0] == ["p", "k", "theta", "decision"]
    assert "adjusted" not in run("apply", STATINS, "--no-adjusted", "--compare").stdout


def test_slow_adjustment_is_announced(monkeypatch):
    monkeypatch.setattr("butables.cli.commands.apply._MANY_P_VALUES", 3)
    assert "--no-adjusted" in run("apply", STATINS).stderr
    assert run("apply", STATINS, "--no-adjusted").stderr == ""


def test_labels_cannot_act_on_the_terminal():
    text = run("apply", "-", "--by", "g", stdin='g,n,p\n\x1b[2J,"a\nb",0.1\n\x1b[2J,c,0.1').stdout
    assert r"Family \x1b[2J: K = 2" in text
    assert r"a\nb  0.1" in text


def test_explain_is_the_explanation_of_each_family():
    text = "g,a,b\nx,0.01,0.3\ny,0.04,0.05"
    expected = [butables.apply(p).explain(["a", "b"]) for p in ([0.01, 0.3], [0.04, 0.05])]
    printed = run("apply", "-", "--rows", "--explain", stdin=text).stdout
    assert all(explanation in printed for explanation in expected)
    families = run_json("apply", "-", "--rows", "--explain", stdin=text)["families"]
    assert [family["explanation"] for family in families] == expected


def test_compare():
    (family,) = run_json("apply", STATINS, "--compare")["families"]
    assert len(family["compare"]) == 8
    for method in ("hommel", "holm", "holm-sidak", "bonferroni"):
        adjusted = multipletests(family["p"], method=method)[1]
        assert family["compare"][method]["adjusted"] == pytest.approx(adjusted)
    assert "before seeing the data" in run("apply", STATINS, "--compare").stdout
    done = run("apply", STATINS, "--compare", "--format", "csv")
    assert "bu_adjusted,bu_decision" in done.stdout
    assert "before seeing the data" in done.stderr


def test_compare_leaves_out_a_method_that_the_table_lacks():
    printed = run_json("apply", "-", "--compare", stdin="0.2\n" * 101)
    assert "improved-hommel" not in printed["families"][0]["compare"]
    assert printed["notes"][0].startswith("improved-hommel is left out")


@pytest.fixture(scope="module")
def unequal(tmp_path_factory):
    path = tmp_path_factory.mktemp("unequal") / "table.h5"
    run("generate", "--out", path, "--thetas=-4,-1", "--labels", "large,small", "--workers", "1")
    return path


@pytest.mark.slow
def test_an_unequal_table_is_matched_by_label(unequal):
    text = "g,site,p\nx,large,0.04\nx,small,0.3\ny,small,0.3\ny,large,0.04"
    x, y = run_json("apply", "-", "--by", "g", "--tables", unequal, stdin=text)["families"]
    assert (x["theta"], y["theta"]) == ([-4, -1], [-1, -4])
    assert (
        x["reject"] == y["reject"][::-1] == butables.apply(x["p"], tables=unequal).reject.tolist()
    )
    wide = run("apply", "-", "--rows", "--tables", unequal, stdin="small,large\n0.3,1e-4").stdout
    assert "theta (-1, -4)" in wide
    assert "large 0.0001 <= 0.0002 rejected" in words(wide)
    message = refusal("apply", "-", "--by", "g", "--tables", unequal, stdin=text + "\nz,big,0.1")
    assert "family 'z': the table has no hypothesis labelled 'big'" in message
    assert "by position" in run("apply", "-p", "0.1,0.2", "--tables", unequal).stderr
    assert "K = 2; alpha 0.05; theta: large -4, small -1" in run("info", unequal).stdout


@pytest.mark.parametrize(
    ("args", "message"),
    [
        ([], "Give a FILE"),
        (["absent.csv"], "absent.csv: No such file"),
        ([STATINS, "-p", "0.1"], "not both"),
        ([STATINS, "--by", "trial", "--rows"], "not both"),
        ([STATINS, "--by", "p", "--column", "p"], "given twice"),
        ([STATINS, "--column", "p", "--column", "trial"], "Give --column once, or add --rows"),
        ([STATINS, "--column", "n_moderate"], "line 2, column 'n_moderate': '2063' is not"),
        ([STATINS, "--alpha", "5"], "alpha is 5"),
        ([STATINS, "--alpha", "1e-9"], "butables generate"),
        ([STATINS, "--theta", "2", "--power", "0.5"], "one or the other"),
        ([STATINS, "--tables", STATINS], "not an HDF5 file"),
        ([STATINS, "--explain", "--format", "csv"], "--explain needs"),
        ([STATINS, "--sheet", "a"], "not an xlsx workbook"),
        (["-p", "0,03"], "decimal comma"),
        (["-p", "0.1,-0.2"], "value 2: '-0.2' is not"),
        (["-p", ""], "it is empty"),
    ],
)
def test_bad_input(args, message):
    assert message in refusal("apply", *args)


def test_every_format_names_the_column():
    text = "g,x,pval\na,0.5,0.01\nb,0.5,0.02"
    assert "P-values from column 'pval'." in run("apply", "-", stdin=text).stdout
    assert [row[-2] for row in run_csv("apply", "-", stdin=text)] == ["column", "pval", "pval"]
    assert run_json("apply", "-", stdin=text)["column"] == "pval"
    assert run_json("apply", "-", stdin="a,0.5\nb,0.1")["column"] == 2
    assert run_json("apply", "-", "--rows", stdin="a,b\n0.5,0.1")["column"] == ["a", "b"]
    assert run_json("apply", "-p", "0.5")["column"] is None


def test_n_is_each_family_s_full_size():
    text = "g,p\nx,0.001\nx,0.02\ny,0.004"
    x, y = run_json("apply", "-", "--by", "g", "--n", 10, "-m", "Holm", stdin=text)["families"]
    assert (x["k"], y["k"]) == (10, 10)
    assert x["adjusted"] + y["adjusted"] == pytest.approx([0.01, 0.18, 0.04])
    told, padded = (
        run_json("apply", "-p", *more)["families"][0]
        for more in (["0.001,0.02", "--n", 4], ["0.001,0.02,1,1"])
    )
    assert told["adjusted"] == pytest.approx(padded["adjusted"][:2])
    assert "family 'x' has 2 p-values" in refusal("apply", "-", "--by", "g", "--n", 1, stdin=text)
    assert "K = 9" in run("apply", STATINS, "--n", 9, "--explain", "--compare").stdout


def test_sidak_is_a_method_but_not_compared():
    (family,) = run_json("apply", STATINS, "-m", "sidak")["families"]
    assert family["adjusted"] == pytest.approx(multipletests(family["p"], method="sidak")[1])
    assert "sidak" not in run_json("apply", STATINS, "--compare")["families"][0]["compare"]


def test_a_bound_is_rounded_up_and_the_table_s_end_is_shown_as_such():
    assert "H1 1e-12 <= 2.001e-12 rejected" in words(run("apply", "-p", "1.0001e-12,0.8").stdout)
    assert "H1 6e-8 < 1e-7 rejected" in words(run("apply", "-p", "6e-8,1.1e-7,1.2e-7").stdout)


def test_a_family_too_large_for_the_table_is_offered_another_method():
    message = refusal("apply", "-", stdin="0.5\n" * 10_001)
    assert "holm" in message
    assert "hommel" in message


def test_families_of_one_get_only_the_command_s_own_warning():
    assert run("apply", "-", "--by", "g", stdin="g,p\na,0.1\nb,0.2").stderr.count("Warning") == 1


def test_pairs_are_not_independent():
    text = ",a,b\na,1,0.02\nb,0.02,1"
    assert "not independent" in run("apply", "-", "--pairs", stdin=text).stderr
    assert run("apply", "-", "--pairs", "-m", "holm", stdin=text).stderr == ""


@pytest.mark.parametrize("more", [["--format=json", "--compare"], []])
def test_a_long_family_is_the_same_when_written_in_pieces(more, monkeypatch):
    text = "g,x,p\n" + "".join(f"{i % 2},h{i},{i / 16 or 'NA'}\n" for i in range(9))
    args = ("apply", "-", "--by", "g", "--nan-policy", "omit", *more)
    whole = words(run(*args, stdin=text).stdout)
    for module in ("content", "as_text", "as_json"):
        monkeypatch.setattr(f"butables.cli.report.{module}.LONGEST_BLOCK", 2)
    assert words(run(*args, stdin=text).stdout) == whole
