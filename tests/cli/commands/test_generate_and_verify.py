import doctest
import subprocess
import sys
from dataclasses import replace

import pytest
from command_line import refusal, run, run_json
from reference import write_table

from butables.api import generation
from butables.storage.table import load_table, read_table


@pytest.mark.parametrize(
    "options",
    [
        "--k-max 3 --alpha 0.05:0.05 --theta -3 --objective avg --objective mix",
        "--k-max 3 --alpha 0.05 --theta-prior -2:3,-4",
        "--k-max 3 --alpha 0.05 --power 0.5 --method improved-hommel",
        "--thetas 2,3,4 --labels a,b,c",
    ],
)
@pytest.mark.slow
def test_a_generated_table_verifies_and_applies(tmp_path, options):
    out = tmp_path / "t.h5"
    built = run_json("generate", "--out", out, *options.split())
    assert built["table_id"] == read_table(out).table_id
    assert run_json("verify", out, "--seed", 1)["passed"]
    method = "improved-hommel" if "hommel" in options else "bu"
    applied = run_json("apply", "-p", "1e-4,.6,.9", "--tables", out, "--method", method)
    assert applied["families"][0]["reject"] == [True, False, False]


@pytest.mark.parametrize("flag", ["-o", "--out", "--output"])
@pytest.mark.slow
def test_generate_takes_the_usual_spellings_and_warns_of_rho(tmp_path, flag):
    design = ["--k-max", 2, "--alpha", 0.05, "--theta", 3, "--rho", 0.5, "-m", "bu"]
    (line,) = run("generate", flag, tmp_path / "t.h5", *design).stderr.splitlines()
    assert line.startswith("Warning: ")
    assert "butables against-control" in line
    assert read_table(tmp_path / "t.h5").entries[0].design.null.rho == 0.5


@pytest.mark.slow
def test_the_examples_in_the_help_and_the_docstrings_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("generate", "verify"):
        examples = run(name, "--help").stdout.partition("Example")[2]
        program, *arguments = examples.splitlines()[1].split()
        assert program == "butables"
        assert "audit passed" in run(*arguments).stdout
    outcome = doctest.testmod(generation)
    assert outcome.attempted
    assert not outcome.failed


@pytest.mark.parametrize("options", ["--alpha 1:2:3", "--theta x", "--k-max 999999999"])
def test_generate_refuses_bad_options(tmp_path, options):
    assert refusal("generate", "--out", tmp_path / "t.h5", *options.split())


@pytest.mark.parametrize("name", ["bu-mix-0.75", "bu-single", "bu-avg", "improved-hommel-mix-0.5"])
@pytest.mark.slow
def test_verify_fails_thresholds_lowered_by_two_percent_and_rehashed(tmp_path, name):
    surface = next(entry for entry in load_table().entries if entry.design.name == name)
    # The first knots will do, and large families are dear to measure.
    thresholds, margin = 0.98 * surface.thresholds[..., :7], surface.margin[..., :7]
    surface = replace(surface, k=surface.k[:7], thresholds=thresholds, margin=margin)
    lowered = write_table(tmp_path / "t.h5", surface)
    result = run("verify", lowered, "--seed", 1, "--effort", 0.02, status=1)
    assert "is intact" in result.stdout
    assert f"may exceed alpha in {name}" in result.stderr


@pytest.mark.slow
def test_verify_fails_a_damaged_table_and_refuses_a_missing_one(tmp_path, small_table):
    assert "audit passed" in run("verify", small_table, "--seed", 1).stdout
    (tmp_path / "cut.h5").write_bytes(small_table.read_bytes()[:-100])
    assert "truncated" in run("verify", tmp_path / "cut.h5", status=1).stderr
    assert "no such file" in refusal("verify", tmp_path / "absent.h5")


@pytest.mark.parametrize(
    ("missing", "arguments", "extra"),
    [
        ("numba", ["generate", "--out", "t.h5"], "[generator]"),
        ("numba", ["verify"], "[generator]"),
        ("distributed", ["generate", "--out", "t.h5", "--scheduler", "127.0.0.1:1"], "[cluster]"),
    ],
)
@pytest.mark.slow
def test_a_missing_extra_is_named(tmp_path, missing, arguments, extra):
    code = f"import sys; sys.modules['{missing}'] = None; import butables.cli.main as m; m.main()"
    result = subprocess.run(
        [sys.executable, "-c", code, *arguments], cwd=tmp_path, capture_output=True, text=True
    )
    assert result.returncode == 2
    assert extra in result.stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--k-max 1000000", "--k-max is 1,000,000, above"),
        ("--theta 2 --theta-prior 2:1", "--theta and --theta-prior each"),
        ("--recipe any.json --k-max 3 --alpha-step 1", "drop --alpha-step, --k-max"),
        ("--max-hours 0.001", "raise --max-hours"),
        ("--workers 1 --scheduler elsewhere", "--workers sets local processes, and --scheduler"),
    ],
)
def test_an_error_names_flags(tmp_path, options, words):
    assert words in refusal("generate", "--output", tmp_path / "t.h5", *options.split())


def test_an_error_in_a_recipe_names_its_keys(tmp_path):
    recipe = tmp_path / "recipe.json"
    recipe.write_text('{"designs": [{"k_max": 1}]}')
    error = refusal("generate", "--output", tmp_path / "t.h5", "--recipe", recipe)
    assert f"{recipe}: k_max is 1" in error
